#include "cli/fleet/scoreboard.h"

#include <fmt/core.h>

#include <algorithm>

namespace kalmand {
namespace {

double Average(double sum, const FleetTotals& totals) {
  return sum / static_cast<double>(std::max<std::size_t>(totals.estimates, 1));
}

}  // namespace

std::string Scoreboard::Header() {
  return "  time   events  error (m)  NEES (ideal 3)  latency p50  p99 (ms)  gated  refused\n";
}

void Scoreboard::AddRoundTrip(const std::vector<v1::Outcome>& outcomes, double seconds) {
  const std::scoped_lock lock(mutex_);
  round_trips_.push_back(seconds);
  for (FleetTotals* const totals : {&recent_, &totals_}) {
    totals->events += outcomes.size();
    for (const v1::Outcome& outcome : outcomes) {
      if (outcome.status() == v1::Outcome::STATUS_GATED) ++totals->gated;
      if (outcome.status() == v1::Outcome::STATUS_REFUSED) ++totals->refused;
    }
  }
}

void Scoreboard::AddScore(const Score& score) {
  const std::scoped_lock lock(mutex_);
  for (FleetTotals* const totals : {&recent_, &totals_}) {
    ++totals->estimates;
    totals->squared_distance += score.distance * score.distance;
    totals->nees += score.nees;
  }
}

std::string Scoreboard::TakeLine(double elapsed_seconds) {
  std::unique_lock lock(mutex_);
  const FleetTotals recent = std::exchange(recent_, {});
  std::vector<double> round_trips = std::exchange(round_trips_, {});
  lock.unlock();
  if (round_trips.empty()) return "";
  std::ranges::sort(round_trips);
  const auto milliseconds = [&](std::size_t percentile) {
    return 1000 * round_trips[round_trips.size() * percentile / 100];
  };
  return fmt::format("{:4.0f} s {:8} {:10.3f} {:15.2f} {:12.2f} {:9.2f} {:6} {:8}\n",
                     elapsed_seconds, recent.events,
                     std::sqrt(Average(recent.squared_distance, recent)),
                     Average(recent.nees, recent), milliseconds(50), milliseconds(99), recent.gated,
                     recent.refused);
}

std::string Scoreboard::Summary() const {
  const FleetTotals all = totals();
  return fmt::format("{} events, {} gated, {} refused; RMS error {:.3f} m; average NEES {:.2f}\n",
                     all.events, all.gated, all.refused,
                     std::sqrt(Average(all.squared_distance, all)), Average(all.nees, all));
}

FleetTotals Scoreboard::totals() const {
  const std::scoped_lock lock(mutex_);
  return totals_;
}

}  // namespace kalmand
