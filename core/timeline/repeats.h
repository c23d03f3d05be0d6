// Drivers often publish their last reading again until they have a new one. Fusing each copy would
// count one error many times, and make the estimate too sure by the square root of their number.
#pragma once

#include <bit>
#include <cstdint>
#include <span>

#include "core/base/nanos.h"

namespace kalmand {

// Equal for equal readings, and otherwise almost never.
inline std::uint64_t FingerprintOf(std::span<const double> values,
                                   std::span<const double> arguments) {
  std::uint64_t print = 1;
  for (const std::span<const double> part : {values, arguments}) {
    for (const double number : part) {
      print = (print ^ (std::isnan(number) ? 0x7ffU : std::bit_cast<std::uint64_t>(number))) *
              0x9e3779b97f4a7c15U;
      print ^= print >> 29U;
    }
  }
  return print;
}

// One sensor's last reading. Part of the fold's state.
struct RepeatFilter {
  // A stale one has come again after the window. A receiver that stands still may do that, and so
  // may one that is stuck.
  enum class Kind { kNew, kRepeat, kStale };

  Kind Classify(std::uint64_t print, Nanos elapsed, Nanos window) {
    const bool is_new = print != fingerprint;
    if (!is_new && elapsed - counted < window) return Kind::kRepeat;
    *this = {print, elapsed};
    return is_new ? Kind::kNew : Kind::kStale;
  }

  std::uint64_t fingerprint = 0;
  Nanos counted = 0;  // Since the session's start.
};

}  // namespace kalmand
