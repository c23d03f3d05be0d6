// What /metrics reports to Prometheus.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>

namespace kalmand {

enum class Method : std::uint8_t {
  kCreateSession,
  kGetSession,
  kListSessions,
  kDeleteSession,
  kStream,
  kApply,
  kGetEstimate,
  kWatchEstimates,
  kGetHistory,
  kAnalyzeModel,
  kListModels,
  kForward,
  kGetGroup,
  kSetLabels,
  kGetServer,
};

struct Outcome;
struct OutcomeCounts;

// What is read off the server at a scrape, and not counted as it happens.
struct Gauges {
  std::size_t sessions = 0;
  std::size_t replicas = 0;
  // Of those in memory, by v1::Condition.
  std::array<std::size_t, 4> by_condition{};
  std::size_t backlog_bytes = 0;
  double durable_lag = 0;  // Seconds.
  bool store_is_failing = false;
  std::uint64_t upstream_backlog = 0;  // Events.
  bool upstream_is_failing = false;
};

// The server's Prometheus metrics. No label holds a user's text, so their number is bounded. Each
// thread counts apart, and a scrape adds them up, so counting takes no lock. Thread-safe.
class Metrics {
 public:
  Metrics();
  ~Metrics();

  void CountEvents(const OutcomeCounts& counts);
  // Its NIS and its lateness.
  void ObserveEvent(const Outcome& outcome);
  // The time that a batch's events took together.
  void ObserveSteps(std::uint64_t events, double seconds);
  void AddOpenStreams(Method method, int change);
  // One unary call, or one message of a stream.
  void ObserveRequest(Method method, bool failed, double seconds);
  // Runs the handler of one, and observes it.
  template <typename Handler>
  void Time(Method method, const Handler& handler) {
    const auto start = std::chrono::steady_clock::now();
    const auto observe = [&](bool failed) {
      ObserveRequest(
          method, failed,
          std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    };
    try {
      handler();
    } catch (...) {
      observe(true);
      throw;
    }
    observe(false);
  }
  void ObserveCommit(double seconds);

  // In Prometheus's text format.
  [[nodiscard]] std::string Text(const Gauges& gauges) const;

 private:
  struct Tally;
  struct Tallies;
  Tally& Own();

  std::unique_ptr<Tallies> tallies_;
};

}  // namespace kalmand
