// What ties a group to the world: its members' fixes of their positions, and sightings of what was
// surveyed. States go by name, and since members' clocks may differ, time is the count of the
// group's joint steps.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace kalmand {

// Part of the group's fold.
struct References {
  // When a reference last bore out one state, and when another than that one did.
  struct Fit {
    std::string state;
    std::uint64_t serial = 0;
    std::uint64_t step = 0;
    std::uint64_t others_step = 0;
  };
  // How far a member's fixes would take one state, if its group let them.
  struct Claim {
    std::string state;
    std::uint64_t serial = 0;
    double offset = 0;
    std::uint64_t since = 0;  // When they were first rejected.
    std::uint64_t step = 0;
  };

  // Each bit is one of the names.
  void NoteFit(std::uint64_t serial, std::span<const std::string> names, std::uint64_t bits);
  // By another than this party. 0 if there has been none.
  [[nodiscard]] std::uint64_t LastFitOf(const std::string& state, std::uint64_t besides) const;

  // They replace that member's, and are all of one member.
  void NoteClaims(const std::vector<Claim>& own);
  // Of the other members that meanwhile claim nearly the same, the latest `since`. 0 if none does.
  [[nodiscard]] std::uint64_t SecondedSince(const std::vector<Claim>& own) const;

  std::uint64_t now = 0;
  std::uint64_t shifts = 0;  // How often the whole group has followed its fixes.
  std::vector<Fit> fits = {};
  std::vector<Claim> claims = {};  // The latest are last.
};

// Calls `act` with the place of each bit that is set.
template <typename Act>
void ForEachBit(std::uint64_t bits, const Act& act) {
  for (std::size_t place = 0; bits != 0; bits >>= 1U, ++place) {
    if ((bits & 1U) != 0) act(place);
  }
}

}  // namespace kalmand
