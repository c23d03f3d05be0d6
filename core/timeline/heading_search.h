// Finds a heading that was not given, by a Gaussian sum. One linearised filter converges only from
// within some 30 degrees, so the estimate splits into N copies, turned by 2 pi / N from each other
// and each at least pi / N wide. Every copy folds every action, and a reading adds its
// log-likelihood to the copy's log odds. Copies that become improbable are dropped, and those that
// converge are merged, so once the heading is known the search costs nothing.
#pragma once

#include "core/timeline/fold.h"

namespace kalmand {

// Step, for a model that has a search.
void StepWithHeadingSearch(const Engine& engine, const Action& action, FoldState& state,
                           StepReport& report, Outliers outliers);

// The estimate's mean, and the whole sum's second moment about it.
void SummarizeEstimate(const Engine& engine, const FoldState& state, Gaussian& summary);
// The same with no copy, where the belief holds them. They point into `state` or `room`.
MomentSpans MomentsOf(const Engine& engine, const FoldState& state, Gaussian& room);

// In hindsight: if the search ends within `later`, keeps only the hypothesis that wins, and returns
// 0. Otherwise it returns how many of those actions are sure not to end it.
std::size_t KeepWinner(const Engine& engine, std::span<const Action> later, FoldState& state);

// Ends an open search in favour of the hypothesis with this number, or else of the estimate.
void KeepHypothesis(std::optional<std::uint8_t> number, FoldState& state);

}  // namespace kalmand
