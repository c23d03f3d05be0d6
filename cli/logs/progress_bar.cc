#include "cli/logs/progress_bar.h"

#include <fmt/core.h>
#include <unistd.h>

#include <iostream>

namespace kalmand {

ProgressBar::ProgressBar() : on_terminal_(isatty(STDERR_FILENO) == 1) {}

void ProgressBar::Show(double share, const std::string& count) {
  constexpr std::size_t kWidth = 30;
  if (!on_terminal_) return;
  std::string bar;
  if (share >= 0) {
    const std::string filled(static_cast<std::size_t>(share * kWidth), '#');
    bar = fmt::format("[{:<{}}] {:3.0f}%  ", filled, kWidth, 100 * share);
  }
  std::cerr << fmt::format("\r{}{}\x1b[K", bar, count);
  visible_ = true;
}

void ProgressBar::Hide() {
  if (visible_) std::cerr << "\r\x1b[K";
  visible_ = false;
}

}  // namespace kalmand
