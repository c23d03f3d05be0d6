// Time is integer nanoseconds, so that epoch stamps lose no digits.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

namespace kalmand {

using Nanos = std::int64_t;

inline constexpr Nanos kSecond = 1'000'000'000;

// Stamps and durations stay within 146 years of zero, so a sum or difference of two cannot
// overflow.
inline constexpr Nanos kTimeLimit = std::numeric_limits<Nanos>::max() / 2;

// The clock of a session that has seen no time yet. It sorts before every stamp.
inline constexpr Nanos kNoTime = std::numeric_limits<Nanos>::min();

inline double ToSeconds(Nanos time) { return static_cast<double>(time) / 1e9; }

// Rounds to the nearest nanosecond, and saturates at kTimeLimit.
inline Nanos ToNanos(double seconds) {
  const auto limit = static_cast<double>(kTimeLimit);
  const Nanos rounded = std::llround(std::clamp(seconds * 1e9, -limit, limit));
  return std::clamp(rounded, -kTimeLimit, kTimeLimit);
}

}  // namespace kalmand
