// A timeline's results as messages. The server and offline replay share these, so they agree.
#pragma once

#include <functional>

#include "core/timeline/timeline.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

void WriteEstimate(const Engine& engine, const FoldState& state, bool with_covariance,
                   v1::Estimate& estimate);

// A smoothed one for each event of the timeline's trace.
std::vector<v1::Estimate> SmoothedEstimates(const Timeline& timeline, bool with_covariance);

void WriteCounts(const OutcomeCounts& counts, v1::OutcomeCounts& message);

void WriteOutcome(const Outcome& outcome, v1::Outcome& message);

// For Detail.health. core/analysis has one.
using HealthJudge = v1::Outcome::Health (*)(const Timeline&);

// Adds the outcome of the event at this index, as the detail asks. A repeat has no `outcome`.
void AnswerEvent(int index, const Outcome* outcome, const v1::Detail& detail,
                 const Timeline& timeline, HealthJudge judge, v1::BatchResult& result);
// After the last of those.
void AnswerBatch(const v1::Detail& detail, const Timeline& timeline, v1::BatchResult& result);

// Applies the batch's events in order, or refuses them all for one reason. `result` must be
// clear. Both return the counts for this batch. The first `repeats` events are answered as
// duplicates.
OutcomeCounts ApplyBatch(const v1::EventBatch& batch, const v1::Detail& detail, Timeline& timeline,
                         v1::BatchResult& result, int repeats = 0,
                         const std::function<void(const Outcome&)>& observer = {},
                         HealthJudge judge = nullptr);
OutcomeCounts RefuseBatch(const v1::EventBatch& batch, const Error& reason,
                          v1::BatchResult& result);
// Those of a batch from `first` to before `end`. Returns how many they are.
std::size_t RefuseEvents(int first, int end, const Error& reason, v1::BatchResult& result);

// About how large a written estimate is.
std::size_t BytesOfEstimate(const Model& model, bool with_covariance);

}  // namespace kalmand
