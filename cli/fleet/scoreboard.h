// The fleet's errors against the truth.
#pragma once

#include <mutex>
#include <string>
#include <vector>

#include "cli/fleet/fleet.h"
#include "cli/fleet/simulated_robot.h"

namespace kalmand {

// Gathers every robot's results into lines of a table. Thread-safe.
class Scoreboard {
 public:
  static std::string Header();

  void AddRoundTrip(const std::vector<v1::Outcome>& outcomes, double seconds);
  void AddScore(const Score& score);

  // For what was added since the last line; "" if nothing was.
  std::string TakeLine(double elapsed_seconds);
  [[nodiscard]] std::string Summary() const;
  [[nodiscard]] FleetTotals totals() const;

 private:
  mutable std::mutex mutex_;
  FleetTotals recent_;
  FleetTotals totals_;
  std::vector<double> round_trips_;  // The recent ones.
};

}  // namespace kalmand
