// kalmanctl fleet --group: simulated robots that see one another, of which only two have GPS.
#pragma once

#include "cli/fleet/fleet.h"

namespace kalmand {

// Of the robots that have no GPS, or of all if there are no more than two.
struct TeamTotals {
  FleetTotals together;
  FleetTotals alone;
};

// Runs them as a group on the server, each on its own connection. Each also runs alone in this
// process, on the same readings less those of its teammates. It ends and prints as RunFleet does.
TeamTotals RunTeam(const std::string& server, const FleetOptions& options,
                   const std::atomic<bool>& stop, std::ostream& out);

}  // namespace kalmand
