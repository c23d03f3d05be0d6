#include "cli/fleet/team.h"

#include <fmt/core.h>

#include <thread>

#include "cli/fleet/scoreboard.h"
#include "common/files/model_library.h"
#include "kalmand/client.h"
#include "kalmand/events.h"
#include "kalmand/local_session.h"

namespace kalmand {
namespace {

constexpr std::size_t kRobotsWithGps = 2;
constexpr std::int64_t kTicksPerLook = 5;
// Metres.
constexpr double kCameraReach = 12;
constexpr double kRadioReach = 30;
constexpr double kScannerReach = 6;
constexpr double kTooNear = 1;
constexpr std::array<double, 3> kMarkerLines = {-15, 0, 15};

struct Teammate {
  std::string id;
  Session together;
  LocalSession alone;
  SimulatedRobot robot;
  FaultyLink link;
};

class Team {
 public:
  Team(const std::string& server, const FleetOptions& options)
      : options_(options),
        tick_(ToNanos(1 / options.rate)),
        model_(ModelLibrary().Find("team_rover").model) {
    const std::string prefix =
        options.prefix == FleetOptions().prefix ? options.group + "-" : options.prefix;
    std::vector<Session> sessions;
    Nanos last = kNoTime;  // A group left by an earlier run goes on from its own clock.
    for (std::size_t i = 0; i < options.robots; ++i) {
      v1::SessionSpec spec;
      spec.set_id(prefix + std::to_string(i + 1));
      spec.set_group(options.group);
      (*spec.mutable_labels())["fleet"] = "simulated";
      if (i < kRobotsWithGps) (*spec.mutable_labels())["gps"] = "yes";
      *spec.mutable_model() = model_;
      Client client(server, {.credentials = options.credentials});
      sessions.push_back(client.Open(spec));
      const v1::Estimate estimate = client.GetEstimate(spec.id()).estimate();
      if (estimate.has_time_ns()) last = std::max(last, estimate.time_ns());
    }
    const std::chrono::nanoseconds now = std::chrono::system_clock::now().time_since_epoch();
    for (std::size_t i = 0; i < options.robots; ++i) {
      const std::uint64_t seed = (options.seed << 20U) + i;
      robots_.push_back({prefix + std::to_string(i + 1),
                         std::move(sessions[i]),
                         LocalSession(model_),
                         {seed, last == kNoTime ? now.count() : last + tick_, tick_},
                         {options.faults, seed}});
    }
  }

  TeamTotals Run(const std::atomic<bool>& stop, std::ostream& out) {
    const auto start = std::chrono::steady_clock::now();
    const std::int64_t ticks = std::llround(options_.duration * options_.rate);
    const std::int64_t ticks_in_line = std::max<std::int64_t>(std::llround(options_.rate), 1);
    out << Scoreboard::Header();
    for (std::int64_t tick = 0; (options_.duration == 0 || tick < ticks) && !stop; ++tick) {
      if (!options_.fast)
        std::this_thread::sleep_until(start + std::chrono::nanoseconds(tick * tick_));
      Tick(tick);
      if ((tick + 1) % ticks_in_line == 0)
        out << all_.TakeLine(ToSeconds((tick + 1) * tick_)) << std::flush;
    }
    for (Teammate& one : robots_) one.together.Flush();
    const auto error = [](const FleetTotals& totals) {
      return std::sqrt(totals.squared_distance /
                       static_cast<double>(std::max<std::size_t>(totals.estimates, 1)));
    };
    const TeamTotals totals{together_.totals(), alone_.totals()};
    out << all_.Summary()
        << fmt::format("{}: RMS error {:.3f} m alone, and {:.3f} m together\n",
                       robots_.size() > kRobotsWithGps ? "Robots with no GPS" : "Robots",
                       error(totals.alone), error(totals.together));
    return totals;
  }

 private:
  // All move before any looks, so that each sees the others where they are at that moment.
  void Tick(std::int64_t tick) {
    std::vector<std::vector<v1::Event>> sent;
    for (Teammate& one : robots_) {
      const bool has_gps = sent.size() < kRobotsWithGps;
      std::erase_if(sent.emplace_back(one.robot.Tick()), [&](const v1::Event& event) {
        return event.has_update() && !(has_gps && event.update().sensor() == "gps");
      });
    }
    for (std::size_t i = 0; i < robots_.size(); ++i) {
      // Robots take turns to look. None does at the start, when the others have not said where they
      // are.
      if (tick > 0 && (tick + static_cast<std::int64_t>(i)) % kTicksPerLook == 0)
        Look(i, tick, sent[i]);
      Send(robots_[i], sent[i], i >= kRobotsWithGps || robots_.size() <= kRobotsWithGps);
    }
  }

  void Look(std::size_t own, std::int64_t tick, std::vector<v1::Event>& sent) {
    SimulatedRobot& robot = robots_[own].robot;
    const auto sight = [&](const std::string& name, const std::string& target,
                           std::array<double, 2> point, double reach) {
      const double distance =
          std::hypot(point[0] - robot.position()[0], point[1] - robot.position()[1]);
      if (distance > reach || distance < kTooNear) return false;
      const auto& outputs =
          std::find_if(model_.sensors().begin(), model_.sensors().end(),
                       [&](const v1::Sensor& sensor) { return sensor.name() == name; })
              ->outputs();
      std::vector<double> values =
          robot.Sight(point, outputs[0].stddev(), outputs.rbegin()->stddev());
      values.resize(static_cast<std::size_t>(outputs.size()));
      sent.push_back(events::At(sent.front().time_ns(), events::Sighting(name, target, values)));
      return true;
    };
    // Each sensor takes the next teammate that it can reach.
    for (const auto& [name, reach] :
         {std::pair("teammate", kCameraReach), {"radio", kRadioReach}}) {
      for (std::size_t k = 0; k < robots_.size(); ++k) {
        const Teammate& other =
            robots_[(own + static_cast<std::size_t>(tick / kTicksPerLook) + k) % robots_.size()];
        if (sight(name, other.id, other.robot.position(), reach)) break;
      }
    }
    for (int number = 0; const double y : kMarkerLines) {
      for (const double x : kMarkerLines)
        sight("scanner", "m" + std::to_string(++number), {x, y}, kScannerReach);
    }
  }

  void Send(Teammate& one, const std::vector<v1::Event>& sent, bool is_compared) {
    const std::vector<v1::Event> events = one.link.Pass(sent);
    const auto start = std::chrono::steady_clock::now();
    const std::vector<v1::Outcome> outcomes = one.together.Apply(events);
    all_.AddRoundTrip(
        outcomes, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    for (const v1::Event& event : events) {
      if (event.update().target().empty() || event.update().sensor() == "scanner")
        one.alone.Apply(event);
    }
    const v1::Estimate& together = outcomes.back().estimate();
    const v1::Estimate alone = one.alone.estimate();
    if (together.time_ns() != one.link.now() || alone.time_ns() != one.link.now()) return;
    all_.AddScore(one.robot.Judge(together));
    if (!is_compared) return;
    together_.AddScore(one.robot.Judge(together));
    alone_.AddScore(one.robot.Judge(alone));
  }

  const FleetOptions& options_;
  Nanos tick_;
  v1::Model model_;
  std::vector<Teammate> robots_;
  Scoreboard all_;
  Scoreboard together_;
  Scoreboard alone_;
};

}  // namespace

TeamTotals RunTeam(const std::string& server, const FleetOptions& options,
                   const std::atomic<bool>& stop, std::ostream& out) {
  return Team(server, options).Run(stop, out);
}

}  // namespace kalmand
