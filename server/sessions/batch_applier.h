// Applies a batch to a session exactly once: it drops the events that the producer has sent before,
// folds in the rest, and appends those to the log.
#pragma once

#include "kalmand/v1/estimator.pb.h"
#include "server/sessions/request_budget.h"
#include "server/sessions/state_cache.h"

namespace kalmand {

// It lives for one call, under the session's lock.
class BatchApplier {
 public:
  // `state` is the cache's.
  BatchApplier(SessionState& state, StateCache& cache, SessionLog& log, SessionActivity& activity,
               Metrics& metrics)
      : state_(state), cache_(cache), log_(log), activity_(activity), metrics_(metrics) {}

  // Returns the counts for this batch alone. If any events were taken, `reached` is where that
  // leaves the log. If the budget runs out it throws Error, and the events so far stay applied.
  OutcomeCounts Apply(const v1::EventBatch& batch, const v1::Detail& detail, RequestBudget& budget,
                      v1::BatchResult& result, LogHead& reached);

  // Takes the request only if it continues the copy, or has a snapshot. It fails as Apply does.
  OutcomeCounts Forward(const v1::ForwardRequest& request, RequestBudget& budget,
                        ModelCache& models, const SessionState::Reviser& before_taking,
                        v1::ForwardResponse& response);

  // As SessionState::Revise, and then it logs the event.
  void Revise(const v1::Event& event, ModelCache& models,
              const SessionState::Reviser& before_taking);

 private:
  [[nodiscard]] bool HasDiverged(std::uint64_t source) const {
    return state_.position > 0 && state_.source != source;
  }
  // Its repeats get their first answers, and the rest are refused.
  OutcomeCounts AnswerOldLayout(const v1::EventBatch& batch, const v1::Detail& detail, int repeats,
                                v1::BatchResult& result) const;
  OutcomeCounts Fold(const v1::EventBatch& batch, const v1::Detail& detail, int repeats,
                     RequestBudget& budget, v1::BatchResult& result);
  void Log(const v1::EventBatch& batch, int repeats);

  SessionState& state_;
  StateCache& cache_;
  SessionLog& log_;
  SessionActivity& activity_;
  Metrics& metrics_;
  // Of a batch that is forwarded: its source, and the position that it follows in the source's log.
  std::uint64_t source_ = 0;
  Position source_end_ = 0;
};

// Tells the producer how many of its events the session has, and how many are durable.
Producers::Count WriteSequences(Position durable_end, Producers& producers, std::uint64_t producer,
                                v1::BatchResult& result);

// Throws Error unless it has both a producer and a first number, or neither.
void CheckNumbering(const v1::EventBatch& batch);

// About how large the estimates in its reply are.
std::size_t EstimateBytes(const v1::EventBatch& batch, const v1::Detail& detail,
                          const Model& model);

// For a sender of an old layout, which would misread them.
v1::Detail WithoutEstimates(v1::Detail detail);

void LogNotices(const std::string& id, const v1::BatchResult& result);

}  // namespace kalmand
