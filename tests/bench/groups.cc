// Groups of 5, 20 and 100 robots among 200 features, against the real time that their events span.

#include <fmt/core.h>

#include <ctime>
#include <map>

#include "kalmand/events.h"
#include "tests/bench/rows.h"
#include "tests/support/simulated_team.h"

namespace kalmand::bench {
namespace {

constexpr std::size_t kMarkers = 200;
constexpr double kJitter = 0.1;
constexpr double kWarmUp = 2;  // Seconds, so that the late window is full.

double ProcessorSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

// Every marker is preloaded to a metre, so that the joint covariance has its full size from the
// start.
void PlaceMarkers(const std::vector<TeamEvent>& events, LocalGroup& team) {
  std::map<std::string, std::array<double, 2>> places;
  for (std::size_t i = 0; i < kMarkers; ++i) places["m" + std::to_string(i)] = {};
  for (const auto& [robot, event, truth] : events) {
    const v1::Update& update = event.update();
    if (update.sensor() != "scanner") continue;
    const double direction = truth[2] + update.values(1);
    places[update.target()] = {truth[0] + update.values(0) * std::cos(direction),
                               truth[1] + update.values(0) * std::sin(direction)};
  }
  v1::Event event;
  for (const auto& [key, place] : places) {
    v1::Feature& feature = *event.mutable_set_features()->add_added();
    feature.set_kind("marker");
    feature.set_key(key);
    feature.mutable_mean()->Add(place.begin(), place.end());
    feature.mutable_stddev()->Resize(2, 1);
  }
  team.Apply(TeamId(0), event);
}

void Measure(const std::string& name, std::size_t robots, double seconds, std::vector<Row>& rows) {
  const std::vector<TeamEvent> events =
      Delay(SimulateTeam({robots, kMarkers, 2, kWarmUp + seconds, 50, 15}), kJitter, 1);
  LocalGroup team(robots);
  PlaceMarkers(events, team);
  const Nanos first = events.front().event.time_ns() + ToNanos(kWarmUp);
  std::array<double, 2> taken{};  // By predicts, and by readings.
  std::array<double, 2> counts{};
  double fused = 0;
  double before = ProcessorSeconds();
  for (const TeamEvent& sent : events) {
    const v1::Outcome outcome = team.Apply(sent);
    const double spent = ProcessorSeconds() - before;
    before += spent;
    if (sent.event.time_ns() < first) continue;
    if (outcome.status() == v1::Outcome::STATUS_REFUSED) throw std::runtime_error(outcome.reason());
    const bool is_reading = sent.event.has_update();
    taken[is_reading ? 1 : 0] += spent;
    ++counts[is_reading ? 1 : 0];
    if (is_reading && outcome.status() == v1::Outcome::STATUS_APPLIED) ++fused;
  }
  if (fused < 0.95 * counts[1]) throw std::runtime_error(name + ": too many readings were gated");
  fmt::print("{}: {:.0f} us a predict, {:.0f} us a reading, {:.1f}% of a core\n", name,
             1e6 * taken[0] / counts[0], 1e6 * taken[1] / counts[1],
             100 * (taken[0] + taken[1]) / seconds);
  rows.push_back({name, seconds / (taken[0] + taken[1]), 1});
}

}  // namespace

void MeasureGroups(const Plan& plan, std::vector<Row>& rows) {
  for (const std::size_t robots : {5, 20, 100}) {
    const std::string name = fmt::format("group_{}", robots);
    if (plan.Wants(name)) Measure(name, robots, plan.quick ? 3 : 20, rows);
  }
}

}  // namespace kalmand::bench
