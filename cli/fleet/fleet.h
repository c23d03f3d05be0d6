// kalmanctl fleet: simulated robots that stream to a server.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <string>

#include "cli/fleet/faults.h"
#include "kalmand/credentials.h"

namespace kalmand {

struct FleetOptions {
  std::size_t robots = 5;
  double rate = 10;      // Ticks a second, for each robot.
  double duration = 30;  // Simulated seconds; 0 for no end.
  bool fast = false;     // Do not wait for the real clock.
  std::uint64_t seed = 1;
  std::string prefix = "rover-";
  std::string group = {};  // If there is one, they are a team: see team.h.
  Faults faults = {};
  Credentials credentials = {};
};

// Sums over the estimates that were compared with the truth.
struct FleetTotals {
  std::size_t estimates = 0;
  double squared_distance = 0;
  double nees = 0;
  std::size_t events = 0;
  std::size_t gated = 0;
  std::size_t refused = 0;
};

// Runs simulated robots against a server, each on its own thread and connection, until the
// duration is over or `stop` is set. Prints a line each second. Throws the first robot's Error.
FleetTotals RunFleet(const std::string& server, const FleetOptions& options,
                     const std::atomic<bool>& stop, std::ostream& out);

}  // namespace kalmand
