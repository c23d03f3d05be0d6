// What ties a group to the world: its members' fixes of their positions, and surveyed features.
// Members' clocks may differ, so time here is the count of the group's joint steps.
#pragma once

#include <cstdint>
#include <utility>

namespace kalmand {

// When something last happened, and when it last did to another party than that one.
struct LatestOfTwo {
  std::uint64_t serial = 0;
  std::uint64_t step = 0;
  std::uint64_t others_step = 0;

  void Note(std::uint64_t party, std::uint64_t now) {
    if (std::exchange(serial, party) != party) others_step = step;
    step = now;
  }
  [[nodiscard]] std::uint64_t Besides(std::uint64_t party) const {
    return party == serial ? others_step : step;
  }
};

// Part of the group's fold.
struct References {
  std::uint64_t now = 0;
  LatestOfTwo fits = {};
  LatestOfTwo rejections = {};
  std::uint64_t shifts = 0;  // How often the whole group has followed its fixes.
};

}  // namespace kalmand
