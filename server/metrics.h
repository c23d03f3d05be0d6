#pragma once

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
};

struct OutcomeCounts;

// The server's Prometheus metrics. No label holds a user's text, so their number is bounded.
// Thread-safe.
class Metrics {
 public:
  Metrics();
  ~Metrics();

  void CountEvents(const OutcomeCounts& counts);
  void AddSessions(int change);
  void AddOpenStreams(Method method, int change);
  // One unary call, or one message of a stream.
  void ObserveRequest(Method method, bool failed, double seconds);

  void ObserveCommit(double seconds);
  void SetLoad(std::size_t sessions_in_memory, std::size_t backlog_bytes);

  // In Prometheus's text format.
  [[nodiscard]] std::string Text() const;

 private:
  struct Series;
  std::unique_ptr<Series> series_;
};

}  // namespace kalmand
