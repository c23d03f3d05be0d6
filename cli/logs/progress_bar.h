#pragma once

#include <string>

namespace kalmand {

// One line on standard error, drawn only if that is a terminal.
class ProgressBar {
 public:
  ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() { Hide(); }

  // A negative share shows the count alone.
  void Show(double share, const std::string& count);
  // Call before writing anything else.
  void Hide();

 private:
  bool on_terminal_;
  bool visible_ = false;
};

}  // namespace kalmand
