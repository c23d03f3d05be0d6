#pragma once

#include <algorithm>

#include "core/base/nanos.h"

namespace kalmand {

// One is overdue after this many of its long gaps.
inline constexpr Nanos kOverdue = 3;

// When a sensor or a sender reports.
struct Rhythm {
  Nanos last = kNoTime;
  Nanos long_gap = 0;   // About the longest of its recent gaps; 0 if it has had none.
  Nanos usual_gap = 0;  // About their median.

  void Note(Nanos time) {
    if (time <= last) return;
    if (last != kNoTime) {
      const Nanos gap = time - last;
      long_gap = std::max(gap, long_gap - long_gap / 16);
      const Nanos stride = usual_gap / 8 + 1;
      usual_gap = usual_gap == 0 ? gap : std::clamp(gap, usual_gap - stride, usual_gap + stride);
    }
    last = time;
  }
};

}  // namespace kalmand
