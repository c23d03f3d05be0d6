// Groups of 5, 20 and 100 robots among 200 features, against the real time that their events span.

#include <fmt/core.h>
#include <sched.h>

#include <ctime>
#include <map>
#include <thread>

#include "kalmand/client.h"
#include "tests/bench/rows.h"
#include "tests/support/simulated_team.h"
#include "tests/support/system.h"

namespace kalmand::bench {
namespace {

constexpr std::size_t kMarkers = 200;
constexpr double kJitter = 0.1;
constexpr double kWarmUp = 2;  // Seconds, so that the late window is full.

double ProcessorSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

// Every marker is preloaded to a metre, so that the joint covariance has its full size from the
// start.
v1::Event MarkersOf(const std::vector<TeamEvent>& events) {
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
  return event;
}

std::vector<TeamEvent> EventsOf(std::size_t robots, double seconds) {
  return Delay(SimulateTeam({robots, kMarkers, 2, seconds, 50, 15}), kJitter, 1);
}

void Measure(const std::string& name, std::size_t robots, double seconds, std::vector<Row>& rows) {
  const std::vector<TeamEvent> events = EventsOf(robots, kWarmUp + seconds);
  LocalGroup team(robots);
  team.Apply(TeamId(0), MarkersOf(events));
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

double ProcessorSecondsOf(const Process& process) {
  clockid_t clock{};
  timespec time{};
  if (clock_getcpuclockid(process.pid(), &clock) != 0 || clock_gettime(clock, &time) != 0)
    throw std::runtime_error("cannot read the server's processor time");
  return static_cast<double>(time.tv_sec) + ToSeconds(time.tv_nsec);
}

// In real time, with a connection for each robot, and all of the server's threads on one core.
void MeasureServed(const std::string& name, std::size_t robots, double seconds,
                   std::vector<Row>& rows) {
  const std::vector<TeamEvent> events = EventsOf(robots, seconds);
  const ScratchDirectory store;
  cpu_set_t all{};
  cpu_set_t one{};
  sched_getaffinity(0, sizeof(all), &all);
  CPU_SET(static_cast<std::size_t>(sched_getcpu()), &one);
  sched_setaffinity(0, sizeof(one), &one);
  const ServerProcess server({"--store", store.path()});
  sched_setaffinity(0, sizeof(all), &all);

  std::atomic<std::size_t> unused = 0;
  std::vector<Session> sessions;
  for (std::size_t i = 0; i < robots; ++i) {
    v1::SessionSpec spec;
    spec.set_id(TeamId(i));
    spec.set_group("team");
    spec.set_model_name("team_rover");
    sessions.push_back(Client(server.grpc_address()).Open(spec, [&](const v1::Outcome& outcome) {
      if (outcome.status() != v1::Outcome::STATUS_APPLIED) ++unused;
    }));
  }
  sessions[0].Apply(MarkersOf(events));
  const auto start = std::chrono::steady_clock::now();
  const double before = ProcessorSecondsOf(server);
  for (const TeamEvent& sent : events) {
    std::this_thread::sleep_until(
        start + std::chrono::nanoseconds(sent.event.time_ns() - events[0].event.time_ns()));
    if (!sessions[sent.robot].Send(sent.event))
      throw std::runtime_error(name + ": a buffer is full");
  }
  for (Session& session : sessions) session.Flush();
  const double wall =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  const double taken = ProcessorSecondsOf(server) - before;
  fmt::print(
      "{}: {:.0f}% of a core, all durable {:.2f} s after the last was due, {} of {} not applied\n",
      name, 100 * taken / seconds, wall - seconds, unused.load(), events.size());
  rows.push_back({name, seconds / taken, 1});
}

}  // namespace

void MeasureGroups(const Plan& plan, std::vector<Row>& rows) {
  for (const std::size_t robots : {5, 20, 100}) {
    const std::string name = fmt::format("group_{}", robots);
    if (plan.Wants(name)) Measure(name, robots, plan.quick ? 3 : 20, rows);
  }
  if (plan.Wants("group_served")) MeasureServed("group_served", 100, plan.quick ? 3 : 20, rows);
}

}  // namespace kalmand::bench
