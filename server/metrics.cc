#include "server/metrics.h"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

#include <array>

#include "core/timeline/timeline.h"

namespace kalmand {
namespace {

// In the order of Method.
constexpr std::array kMethodNames = {
    "CreateSession", "GetSession",     "ListSessions", "DeleteSession", "Stream",    "Apply",
    "GetEstimate",   "WatchEstimates", "GetHistory",   "AnalyzeModel",  "ListModels"};

const prometheus::Histogram::BucketBoundaries kBuckets = {1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3,
                                                          0.01, 0.03, 0.1,  0.3,  1,    3};

void Add(prometheus::Counter& counter, std::uint64_t count) {
  if (count > 0) counter.Increment(static_cast<double>(count));
}

}  // namespace

// Every series is made once: looking one up by its labels allocates and locks.
struct Metrics::Series {
  struct ForMethod {
    prometheus::Histogram* duration = nullptr;
    prometheus::Counter* failures = nullptr;
    prometheus::Gauge* open = nullptr;
  };

  template <typename Metric>
  prometheus::Family<Metric>& Family(prometheus::detail::Builder<Metric> builder, const char* name,
                                     const char* help) {
    return builder.Name(name).Help(help).Register(registry);
  }

  ForMethod& Of(Method method) { return methods[static_cast<std::size_t>(method)]; }

  prometheus::Registry registry;
  prometheus::Family<prometheus::Counter>& events =
      Family(prometheus::BuildCounter(), "kalmand_events_total", "Events, by outcome.");
  prometheus::Counter& applied = events.Add({{"outcome", "applied"}});
  prometheus::Counter& gated = events.Add({{"outcome", "gated"}});
  prometheus::Counter& refused = events.Add({{"outcome", "refused"}});
  prometheus::Counter& duplicate = events.Add({{"outcome", "duplicate"}});
  prometheus::Gauge& sessions =
      Family(prometheus::BuildGauge(), "kalmand_sessions", "Sessions that exist.").Add({});
  prometheus::Gauge& in_memory = Family(prometheus::BuildGauge(), "kalmand_sessions_in_memory",
                                        "Sessions whose state is in memory.")
                                     .Add({});
  prometheus::Gauge& backlog = Family(prometheus::BuildGauge(), "kalmand_store_backlog_bytes",
                                      "Events and snapshots that are not yet durable.")
                                   .Add({});
  prometheus::Histogram& commits =
      Family(prometheus::BuildHistogram(), "kalmand_commit_duration_seconds",
             "Time to write and sync one group commit.")
          .Add({}, kBuckets);
  std::array<ForMethod, kMethodNames.size()> methods;
};

Metrics::Metrics() : series_(std::make_unique<Series>()) {
  auto& durations =
      series_->Family(prometheus::BuildHistogram(), "kalmand_request_duration_seconds",
                      "Time to handle a call, or one message of a stream.");
  auto& failures = series_->Family(prometheus::BuildCounter(), "kalmand_request_failures_total",
                                   "Calls that ended with an error.");
  auto& open = series_->Family(prometheus::BuildGauge(), "kalmand_open_streams", "Open streams.");
  for (std::size_t i = 0; i < kMethodNames.size(); ++i) {
    const std::map<std::string, std::string> labels = {{"method", kMethodNames[i]}};
    const auto method = static_cast<Method>(i);
    const bool streams = method == Method::kStream || method == Method::kWatchEstimates;
    series_->methods[i] = {.duration = &durations.Add(labels, kBuckets),
                           .failures = &failures.Add(labels),
                           .open = streams ? &open.Add(labels) : nullptr};
  }
}

Metrics::~Metrics() = default;

void Metrics::CountEvents(const OutcomeCounts& counts) {
  Add(series_->applied, counts.applied);
  Add(series_->gated, counts.gated);
  Add(series_->refused, counts.refused);
  Add(series_->duplicate, counts.duplicate);
}

void Metrics::AddSessions(int change) { series_->sessions.Increment(change); }

void Metrics::AddOpenStreams(Method method, int change) {
  series_->Of(method).open->Increment(change);
}

void Metrics::ObserveRequest(Method method, bool failed, double seconds) {
  series_->Of(method).duration->Observe(seconds);
  if (failed) series_->Of(method).failures->Increment();
}

void Metrics::ObserveCommit(double seconds) { series_->commits.Observe(seconds); }

void Metrics::SetLoad(std::size_t sessions_in_memory, std::size_t backlog_bytes) {
  series_->in_memory.Set(static_cast<double>(sessions_in_memory));
  series_->backlog.Set(static_cast<double>(backlog_bytes));
}

std::string Metrics::Text() const {
  return prometheus::TextSerializer().Serialize(series_->registry.Collect());
}

}  // namespace kalmand
