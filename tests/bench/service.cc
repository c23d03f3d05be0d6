// The kalmand program, with its store on disk, against an echo of the same messages.
#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <thread>

#include "common/postgres/postgres.h"
#include "kalmand/client.h"
#include "tests/bench/load.h"
#include "tests/bench/problems.h"
#include "tests/bench/rows.h"
#include "tests/support/test_store.h"

namespace kalmand::bench {
namespace {

constexpr double kRate = 10;
constexpr double kSeconds = 5;

class Echo : public Process {
 public:
  Echo() : Process({"kalmand_bench", "--echo"}) {
    if (!Eventually([&] { return output().ends_with('\n'); })) throw std::runtime_error(errors());
  }

  [[nodiscard]] std::string address() const { return output().substr(0, output().size() - 1); }
};

class Ours {
 public:
  // Each creation waits for a commit, so many at once share one.
  explicit Ours(const LoadProfile& profile, const std::string& url = "")
      : server_({"--store", url.empty() ? store_.path().string() : url}) {
    v1::SessionSpec common;
    if (profile.is_inertial) {
      common.set_model_name("inertial_navigator");
      *common.mutable_prior() =
          events::Reset({0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0}).reset();
    } else {
      *common.mutable_model() = Kalman4x2().model;
    }
    std::atomic<int> next = 0;
    Client client(address_);
    std::vector<std::jthread> threads(48);
    for (std::jthread& thread : threads) {
      thread = std::jthread([&] {
        v1::SessionSpec spec = common;
        for (int i = next++; i < profile.connections * profile.sessions; i = next++) {
          spec.set_id(profile.IdOf(i));
          client.CreateSession(spec);
        }
      });
    }
  }

  [[nodiscard]] const std::string& address() const { return address_; }

  // "VmRSS" now, or "VmHWM" at its peak.
  [[nodiscard]] double Megabytes(const std::string& field) const {
    const std::string status = ReadFile(fmt::format("/proc/{}/status", server_.pid()));
    return std::stod(status.substr(status.find(field) + field.size() + 1)) * 1024 / 1e6;
  }

  [[nodiscard]] double ProcessorSeconds() const {
    clockid_t clock = 0;
    timespec time{};
    clock_getcpuclockid(server_.pid(), &clock);
    clock_gettime(clock, &time);
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
  }

 private:
  ScratchDirectory store_;
  ServerProcess server_;
  std::string address_ = server_.grpc_address();
};

// The two take turns. Each side's rate is over all its turns, so that the store's chores count.
Row Throughput(const Plan& plan, const std::string& name, double target,
               const LoadProfile& profile) {
  const Echo echo;
  const Ours ours(profile);
  Load theirs(echo.address(), true, profile);
  Load own(ours.address(), false, profile);
  theirs.Saturate(0.3);
  own.Saturate(0.3);
  const int turns = plan.quick ? 3 : 10;
  double own_rate = 0;
  double their_rate = 0;
  for (int turn = 0; turn < turns; ++turn) {
    own_rate += own.Saturate(1) / turns;
    std::this_thread::sleep_for(std::chrono::milliseconds(100));  // For its last commit.
    their_rate += theirs.Saturate(1) / turns;
  }
  fmt::print("{:<18} {:.0f} events a second, against {:.0f}\n", name, own_rate, their_rate);
  return {name, own_rate / their_rate, target};
}

void AwaitDurable(const Ours& ours) {
  v1::StreamRequest request;
  request.add_batches()->set_session_id(LoadProfile().IdOf(0));
  request.mutable_detail()->set_wait_until_durable(true);
  Stream stream = Client(ours.address()).OpenStream();
  stream.Write(request);
  v1::StreamResponse response;
  stream.Read(response);
}

// Saturates it, and then waits until all is durable. Returns the seconds that both took.
double SaturateDurably(const Ours& ours, Load& load) {
  const auto start = std::chrono::steady_clock::now();
  load.Saturate(3);
  AwaitDurable(ours);
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Row OnPostgres(const std::string& name, const LoadProfile& profile) {
  const Database database;
  const Ours shared(profile, database.url());
  const Ours embedded(profile);
  Load own(shared.address(), false, profile);
  Load theirs(embedded.address(), false, profile);
  double own_seconds = 0;
  double their_seconds = 0;
  for (int turn = 0; turn < 5; ++turn) {
    own_seconds += SaturateDurably(shared, own);
    their_seconds += SaturateDurably(embedded, theirs);
  }
  const auto events = static_cast<double>(own.events());
  const double their_rate = static_cast<double>(theirs.events()) / their_seconds;
  Postgres::Rows size =
      Postgres(database.url(), 1)
          .Query("SELECT pg_total_relation_size('segments') + pg_total_relation_size('snapshots')");
  size.Next();
  fmt::print("{:<18} {:.0f} durable events a second, against {:.0f}; {:.0f} bytes each\n", name,
             events / own_seconds, their_rate, static_cast<double>(size.Count(0)) / events);
  return {name, events / own_seconds / their_rate, 0.5};
}

// How many robots the server's processor time allows for one core, if each sends this many samples
// a message.
double RobotsOnACore(const Plan& plan, int samples) {
  constexpr double kEventsASecond = 205;
  const LoadProfile fleet{.connections = 100, .events = samples, .is_inertial = true};
  const Ours ours(fleet);
  Load load(ours.address(), false, fleet);
  load.Pace(kEventsASecond / samples, 1);
  const double seconds = ours.ProcessorSeconds();
  const long events = load.events();
  const std::vector<double> trips = load.Pace(kEventsASecond / samples, plan.quick ? 2 : 10);
  AwaitDurable(ours);
  const double robots = static_cast<double>(load.events() - events) / kEventsASecond /
                        (ours.ProcessorSeconds() - seconds);
  fmt::print(
      "{:<18} {:.0f} robots on a core with {} a message; median {:.2f} ms and p99 {:.2f} ms\n",
      "stream_inertial", robots, samples, 1e3 * Quantile(trips, 0.5), 1e3 * Quantile(trips, 0.99));
  return robots;
}

Row Inertial(const Plan& plan) {
  RobotsOnACore(plan, 10);
  return {"stream_inertial", RobotsOnACore(plan, 1) / 100, 1};
}

Row Latency() {
  const LoadProfile fleet{.connections = 1000};
  const Echo echo;
  const Ours ours(fleet);
  Load theirs(echo.address(), true, fleet);
  Load own(ours.address(), false, fleet);
  theirs.Pace(kRate, 1);
  own.Pace(kRate, 1);
  std::vector<double> own_trips;
  std::vector<double> their_trips;
  double watched = 0;
  for (int turn = 0; turn < 6; ++turn) {
    std::ranges::copy(theirs.Pace(kRate, kSeconds), std::back_inserter(their_trips));
    Process company({"kalmand_bench", "--company", ours.address()});
    if (!Eventually([&] { return !company.output().empty(); }))
      throw std::runtime_error(company.errors());
    std::ranges::copy(own.Pace(kRate, kSeconds), std::back_inserter(own_trips));
    if (company.Wait() != 0) throw std::runtime_error(company.errors());
    watched += std::stod(company.output());
  }
  fmt::print(
      "{:<18} median {:.2f} ms and p99 {:.2f} ms, against {:.2f} and {:.2f}; {:.0f} MB watched\n",
      "latency_p99", 1e3 * Quantile(own_trips, 0.5), 1e3 * Quantile(own_trips, 0.99),
      1e3 * Quantile(their_trips, 0.5), 1e3 * Quantile(their_trips, 0.99), watched);
  return {"latency_p99", Quantile(their_trips, 0.99) / Quantile(own_trips, 0.99), 0.5};
}

// A request to a machine that has gone to sleep is slow for any server, so the echo is the measure.
Row AfterSilence() {
  const Echo echo;
  const Ours ours({});
  Load theirs(echo.address(), true, {});
  Load own(ours.address(), false, {});
  theirs.Pace(100, 0.2);
  own.Pace(100, 0.2);
  std::vector<double> own_trips;
  std::vector<double> their_trips;
  for (int turn = 0; turn < 7; ++turn) {
    std::this_thread::sleep_for(std::chrono::milliseconds(2550));
    their_trips.push_back(theirs.Pace(1, 1)[0]);
    std::this_thread::sleep_for(std::chrono::milliseconds(2550));
    own_trips.push_back(own.Pace(1, 1)[0]);
  }
  const double own_trip = Quantile(own_trips, 0.5);
  const double their_trip = Quantile(their_trips, 0.5);
  fmt::print("{:<18} {:.2f} ms, against {:.2f}\n", "after_silence", 1e3 * own_trip,
             1e3 * their_trip);
  return {"after_silence", their_trip / own_trip, 0.5};
}

// Each has had 6.4 s of fixes, so its late window and its health's window are full.
Row ManySessions() {
  const LoadProfile profile{.connections = 4, .events = 16, .sessions = 25'000, .batches = 100};
  const Ours ours(profile);
  Load load(ours.address(), false, profile);
  while (load.events() < 6'400'000) load.Saturate(0.1);
  fmt::print("{:<18} {:.0f} MB at the peak\n", "sessions_100k", ours.Megabytes("VmHWM"));
  return {"sessions_100k", 800 / ours.Megabytes("VmHWM"), 1};
}

Row FlatMemory() {
  const LoadProfile profile{.connections = 16, .events = 64};
  const Ours ours(profile);
  Load load(ours.address(), false, profile);
  while (load.events() < 2'000'000) load.Saturate(0.1);
  const double early = ours.Megabytes("VmRSS");
  while (load.events() < 12'000'000) load.Saturate(0.1);
  const double late = ours.Megabytes("VmRSS");
  fmt::print("{:<18} {:.1f} MB after 2 million events, {:.1f} after 12\n", "memory_flat", early,
             late);
  return {"memory_flat", early / late, 0.9};
}

Row Scaling() {
  const auto cost = [](int sessions) {
    const LoadProfile profile{.connections = 100, .sessions = sessions / 100};
    const Ours ours(profile);
    Load load(ours.address(), false, profile);
    load.Saturate(2);
    const double seconds = ours.ProcessorSeconds();
    const long events = load.events();
    load.Saturate(10);
    return (ours.ProcessorSeconds() - seconds) / static_cast<double>(load.events() - events);
  };
  const double few = cost(1000);
  const double many = cost(10'000);
  fmt::print("{:<18} {:.1f} us of the server's time for an event, against {:.1f} at 1,000\n",
             "sessions_10k", 1e6 * many, 1e6 * few);
  return {"sessions_10k", few / many, 0.667};
}

}  // namespace

// In a process of its own, or its threads would do the timed robots' polling.
void KeepCompany(const std::string& address) {
  const LoadProfile heavy{.prefix = fmt::format("particles-{}-", getpid())};
  v1::SessionSpec spec;
  spec.set_id(heavy.IdOf(0));
  *spec.mutable_model() = Particles3x2().model;
  Client(address).CreateSession(spec);
  Load particles(address, false, heavy);
  const Watchers watchers(address, 20, LoadProfile().prefix);
  particles.Pace(kRate, 0.5);
  fmt::print("\n");
  particles.Pace(kRate, kSeconds + 0.2);
  fmt::print("{}\n", watchers.megabytes());
}

void MeasureService(const Plan& plan, std::vector<Row>& rows) {
  if (plan.Wants("stream_single"))
    rows.push_back(Throughput(plan, "stream_single", 0.7, {.connections = 100}));
  if (plan.Wants("stream_batch"))
    rows.push_back(Throughput(plan, "stream_batch", 0.65, {.connections = 16, .events = 64}));
  if (plan.Wants("stream_inertial")) rows.push_back(Inertial(plan));
  if (plan.quick) return;
  if (plan.Wants("latency_p99")) rows.push_back(Latency());
  if (plan.Wants("after_silence")) rows.push_back(AfterSilence());
  if (plan.Wants("sessions_100k")) rows.push_back(ManySessions());
  if (plan.Wants("memory_flat")) rows.push_back(FlatMemory());
  if (plan.Wants("sessions_10k")) rows.push_back(Scaling());
  if (plan.Wants("postgresql_single"))
    rows.push_back(OnPostgres("postgresql_single", {.connections = 100, .sessions = 100}));
  if (plan.Wants("postgresql_batch"))
    rows.push_back(
        OnPostgres("postgresql_batch", {.connections = 16, .events = 64, .sessions = 64}));
}

}  // namespace kalmand::bench
