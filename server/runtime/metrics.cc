#include "server/runtime/metrics.h"

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

#include <atomic>
#include <functional>
#include <map>
#include <mutex>
#include <numeric>
#include <thread>

#include "common/runtime/version.h"
#include "core/timeline/outcome.h"

namespace kalmand {
namespace {

using prometheus::MetricType;
using Labels = std::vector<prometheus::ClientMetric::Label>;

// In the order of Method.
constexpr std::array kMethodNames = {
    "CreateSession", "GetSession",  "ListSessions",   "DeleteSession", "Stream",
    "Apply",         "GetEstimate", "WatchEstimates", "GetHistory",    "AnalyzeModel",
    "ListModels",    "Forward",     "GetGroup",       "SetLabels",     "GetServer"};
constexpr std::array kOutcomeNames = {"applied", "gated", "refused", "duplicate"};
constexpr std::array kConditionNames = {"unknown", "healthy", "suspect", "failing"};

constexpr std::array kCallSeconds = {1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3,
                                     0.01, 0.03, 0.1,  0.3,  1.0,  3.0};
constexpr std::array kStepSeconds = {3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0};
constexpr std::array kLateSeconds = {0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0};
constexpr std::array kNisRatios = {0.01, 0.1, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 100.0};

// One thread writes it, and any may read it.
class Count {
 public:
  void operator+=(double more) {
    value_.store(value_.load(std::memory_order_relaxed) + more, std::memory_order_relaxed);
  }
  [[nodiscard]] double value() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<double> value_ = 0;
};

template <const auto& Bounds>
struct Histogram {
  void Observe(double value, double times = 1) {
    std::size_t bucket = 0;
    for (const double bound : Bounds) bucket += value > bound ? 1 : 0;
    buckets[bucket] += times;
    sum += value * times;
  }

  void AddTo(prometheus::ClientMetric& metric) const {
    auto& total = metric.histogram;
    total.bucket.resize(buckets.size());
    std::uint64_t below = 0;
    for (std::size_t i = 0; i < buckets.size(); ++i) {
      total.bucket[i].cumulative_count += below += static_cast<std::uint64_t>(buckets[i].value());
      total.bucket[i].upper_bound = i < Bounds.size() ? Bounds[i] : HUGE_VAL;
    }
    total.sample_count += below;
    total.sample_sum += sum.value();
  }

  std::array<Count, Bounds.size() + 1> buckets;
  Count sum;
};

// The families of one scrape.
class Page {
 public:
  void Begin(const char* name, MetricType type, const char* help) {
    families_.push_back({.name = name, .help = help, .type = type, .metric = {}});
  }

  prometheus::ClientMetric& Add(Labels labels = {}, double value = 0) {
    prometheus::ClientMetric& metric = families_.back().metric.emplace_back();
    metric.label = std::move(labels);
    metric.gauge.value = metric.counter.value = value;
    return metric;
  }

  void Gauge(const char* name, const char* help, double value) {
    Begin(name, MetricType::Gauge, help);
    Add({}, value);
  }

  [[nodiscard]] std::string Text() const {
    return prometheus::TextSerializer().Serialize(families_);
  }

 private:
  std::vector<prometheus::MetricFamily> families_;
};

void AddGauges(const Gauges& gauges, Page& page) {
  const auto in_memory = std::reduce(gauges.by_condition.begin(), gauges.by_condition.end());
  page.Gauge("kalmand_sessions", "Sessions that exist.", static_cast<double>(gauges.sessions));
  page.Gauge("kalmand_sessions_in_memory", "Sessions whose state is in memory.",
             static_cast<double>(in_memory));
  page.Gauge("kalmand_replicas_in_memory", "Other servers' sessions whose state is in memory.",
             static_cast<double>(gauges.replicas));
  page.Begin("kalmand_sessions_by_health", MetricType::Gauge, "Sessions in memory, by condition.");
  for (std::size_t i = 0; i < kConditionNames.size(); ++i) {
    page.Add({{"condition", kConditionNames[i]}}, static_cast<double>(gauges.by_condition[i]));
  }
  page.Gauge("kalmand_store_backlog_bytes", "Events and snapshots that are not yet durable.",
             static_cast<double>(gauges.backlog_bytes));
  page.Gauge("kalmand_durable_lag_seconds", "Age of the oldest change that is not yet durable.",
             gauges.durable_lag);
  page.Gauge("kalmand_store_failing", "1 while the store fails or is damaged.",
             gauges.store_is_failing ? 1 : 0);
  page.Gauge("kalmand_upstream_backlog_events", "Events that are not known to be durable upstream.",
             static_cast<double>(gauges.upstream_backlog));
  page.Gauge("kalmand_upstream_failing",
             "1 while the upstream server is out of reach or refuses a session.",
             gauges.upstream_is_failing ? 1 : 0);
}

}  // namespace

struct alignas(64) Metrics::Tally {
  struct ForMethod {
    Histogram<kCallSeconds> duration;
    Count failures;
    Count open;
  };

  std::array<Count, kOutcomeNames.size()> events;
  Histogram<kNisRatios> nis;
  Histogram<kLateSeconds> lateness;
  Histogram<kStepSeconds> steps;
  Histogram<kCallSeconds> commits;
  std::array<ForMethod, kMethodNames.size()> methods;
};

struct Metrics::Tallies {
  static inline std::atomic<std::uint64_t> made = 0;
  const std::uint64_t serial = ++made;
  std::mutex mutex;
  std::map<std::thread::id, Tally> by_thread;  // Guarded by mutex.
};

Metrics::Metrics() : tallies_(std::make_unique<Tallies>()) { Own(); }

Metrics::~Metrics() = default;

Metrics::Tally& Metrics::Own() {
  thread_local std::pair<std::uint64_t, Tally*> known;
  if (known.second == nullptr || known.first != tallies_->serial) {
    const std::scoped_lock lock(tallies_->mutex);
    known = {tallies_->serial, &tallies_->by_thread[std::this_thread::get_id()]};
  }
  return *known.second;
}

void Metrics::CountEvents(const OutcomeCounts& counts) {
  auto* total = Own().events.begin();
  for (const std::uint64_t count :
       {counts.applied, counts.gated, counts.refused, counts.duplicate}) {
    *total++ += static_cast<double>(count);
  }
}

void Metrics::ObserveEvent(const Outcome& outcome) {
  // One wild reading or stamp would otherwise swamp its sum for good.
  constexpr double kMost = 1e4;
  Tally& own = Own();
  own.lateness.Observe(std::min(ToSeconds(outcome.lateness), kMost));
  const Innovation& innovation = outcome.report.innovation;
  if (outcome.refusal || outcome.sensor == nullptr || innovation.measured == 0 ||
      std::isnan(innovation.nis))
    return;
  own.nis.Observe(std::min(innovation.nis / static_cast<double>(innovation.measured), kMost));
}

void Metrics::ObserveSteps(std::uint64_t events, double seconds) {
  const auto count = static_cast<double>(events);
  if (events > 0) Own().steps.Observe(seconds / count, count);
}

void Metrics::AddOpenStreams(Method method, int change) {
  Own().methods[static_cast<std::size_t>(method)].open += change;
}

void Metrics::ObserveRequest(Method method, bool failed, double seconds) {
  Tally::ForMethod& own = Own().methods[static_cast<std::size_t>(method)];
  own.duration.Observe(seconds);
  if (failed) own.failures += 1;
}

void Metrics::ObserveCommit(double seconds) { Own().commits.Observe(seconds); }

std::string Metrics::Text(const Gauges& gauges) const {
  const std::scoped_lock lock(tallies_->mutex);
  Page page;
  const auto add_count = [&](Labels labels, const auto& pick) {
    double total = 0;
    for (const auto& entry : tallies_->by_thread) total += pick(entry.second).value();
    page.Add(std::move(labels), total);
  };
  const auto add_histogram = [&](Labels labels, const auto& pick) {
    prometheus::ClientMetric& metric = page.Add(std::move(labels));
    for (const auto& entry : tallies_->by_thread) std::invoke(pick, entry.second).AddTo(metric);
  };
  const auto method = [](std::size_t i) { return Labels{{"method", kMethodNames[i]}}; };

  page.Begin("kalmand_build_info", MetricType::Gauge, "Always 1, with the version as a label.");
  page.Add({{"version", Version()}}, 1);
  AddGauges(gauges, page);
  page.Begin("kalmand_events_total", MetricType::Counter, "Events, by outcome.");
  for (std::size_t i = 0; i < kOutcomeNames.size(); ++i) {
    add_count({{"outcome", kOutcomeNames[i]}},
              [&](const Tally& one) -> auto& { return one.events[i]; });
  }
  page.Begin("kalmand_step_duration_seconds", MetricType::Histogram,
             "Time to apply an event: the mean of its batch.");
  add_histogram({}, &Tally::steps);
  page.Begin("kalmand_nis_ratio", MetricType::Histogram, "A reading's NIS over its expectation.");
  add_histogram({}, &Tally::nis);
  page.Begin("kalmand_event_lateness_seconds", MetricType::Histogram,
             "How far an event is behind its session's clock.");
  add_histogram({}, &Tally::lateness);
  page.Begin("kalmand_commit_duration_seconds", MetricType::Histogram,
             "Time to write and sync one group commit.");
  add_histogram({}, &Tally::commits);
  page.Begin("kalmand_request_duration_seconds", MetricType::Histogram,
             "Time to handle a call, or one message of a stream.");
  for (std::size_t i = 0; i < kMethodNames.size(); ++i) {
    add_histogram(method(i), [&](const Tally& one) -> auto& { return one.methods[i].duration; });
  }
  page.Begin("kalmand_request_failures_total", MetricType::Counter,
             "Calls that ended with an error.");
  for (std::size_t i = 0; i < kMethodNames.size(); ++i) {
    add_count(method(i), [&](const Tally& one) -> auto& { return one.methods[i].failures; });
  }
  page.Begin("kalmand_open_streams", MetricType::Gauge, "Open streams.");
  for (const Method stream : {Method::kStream, Method::kWatchEstimates}) {
    const auto i = static_cast<std::size_t>(stream);
    add_count(method(i), [&](const Tally& one) -> auto& { return one.methods[i].open; });
  }
  return page.Text();
}

}  // namespace kalmand
