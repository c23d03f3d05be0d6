#include "cli/fleet/fleet.h"

#include <chrono>
#include <future>
#include <ostream>
#include <thread>

#include "cli/fleet/scoreboard.h"
#include "kalmand/client.h"

namespace kalmand {
namespace {

using Clock = std::chrono::steady_clock;

double SecondsSince(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

class Fleet {
 public:
  Fleet(const std::string& server, const FleetOptions& options, const std::atomic<bool>& stop)
      : server_(server), options_(options), stop_(stop) {}

  FleetTotals Run(std::ostream& out) {
    const Clock::time_point start = Clock::now();
    std::vector<std::future<void>> robots;
    robots.reserve(options_.robots);
    for (std::size_t i = 0; i < options_.robots; ++i) {
      robots.push_back(std::async(std::launch::async, &Fleet::RunRobotOrStopAll, this, i));
    }
    std::string header = Scoreboard::Header();
    const auto print_line = [&] {
      const std::string line = scoreboard_.TakeLine(SecondsSince(start));
      if (!line.empty()) out << std::exchange(header, "") << line << std::flush;
    };
    Clock::time_point next_line = start + std::chrono::seconds(1);
    for (std::future<void>& robot : robots) {
      while (robot.wait_until(next_line) == std::future_status::timeout) {
        print_line();
        next_line += std::chrono::seconds(1);
      }
      robot.get();
    }
    if (!header.empty()) print_line();
    out << scoreboard_.Summary();
    return scoreboard_.totals();
  }

 private:
  void RunRobotOrStopAll(std::size_t index) try { RunRobot(index); } catch (...) {
    failed_ = true;
    throw;
  }

  void RunRobot(std::size_t index) {
    v1::SessionSpec spec;
    spec.set_id(options_.prefix + std::to_string(index + 1));
    (*spec.mutable_labels())["fleet"] = "simulated";
    *spec.mutable_model() = RoverModel();
    Client client(server_, {.credentials = options_.credentials});
    Session session = client.Open(spec);

    // A session left by an earlier run goes on from its own clock.
    const v1::Estimate last = client.GetEstimate(spec.id()).estimate();
    const std::chrono::nanoseconds now = std::chrono::system_clock::now().time_since_epoch();
    const std::chrono::nanoseconds tick(ToNanos(1 / options_.rate));
    SimulatedRobot robot((options_.seed << 20U) + index,
                         last.has_time_ns() ? last.time_ns() + tick.count() : now.count(),
                         tick.count());

    FaultyLink link(options_.faults, (options_.seed << 20U) + index);

    // Robots take turns within a tick, as unrelated ones would.
    Clock::time_point due = Clock::now() + tick / options_.robots * index;
    const std::int64_t ticks = std::llround(options_.duration * options_.rate);
    for (std::int64_t i = 0; (options_.duration == 0 || i < ticks) && !stop_ && !failed_; ++i) {
      if (!options_.fast) std::this_thread::sleep_until(std::exchange(due, due + tick));
      const std::vector<v1::Event> events = link.Pass(robot.Tick());
      const Clock::time_point sent = Clock::now();
      const std::vector<v1::Outcome> outcomes = session.Apply(events);
      scoreboard_.AddRoundTrip(outcomes, SecondsSince(sent));
      // Until a session follows a clock jump, its estimate is of an earlier moment.
      const v1::Estimate& estimate = outcomes.back().estimate();
      if (estimate.time_ns() == link.now()) scoreboard_.AddScore(robot.Judge(estimate));
    }
    session.Flush();
  }

  const std::string& server_;
  const FleetOptions& options_;
  const std::atomic<bool>& stop_;
  std::atomic<bool> failed_ = false;
  Scoreboard scoreboard_;
};

}  // namespace

FleetTotals RunFleet(const std::string& server, const FleetOptions& options,
                     const std::atomic<bool>& stop, std::ostream& out) {
  return Fleet(server, options, stop).Run(out);
}

}  // namespace kalmand
