#include "cli/tune/trial_replay.h"

#include "core/timeline/heading_search.h"
#include "core/timeline/skipping_fold.h"

namespace kalmand {
namespace {

ReadingFit FitOf(const StepReport* report) {
  if (report == nullptr || report->innovation.measured == 0) return {};
  const Innovation& innovation = report->innovation;
  return {innovation.nis, innovation.log_likelihood, static_cast<double>(innovation.measured)};
}

}  // namespace

TrialReplay::TrialReplay(const Engine& engine, std::span<const Trace> traces) : engine_(engine) {
  for (const Trace& trace : traces) {
    for (const Trace::Stretch& stretch : trace.stretches()) {
      std::vector<Action>& actions = stretches_.emplace_back(stretch).actions;
      std::ranges::stable_sort(actions, {}, &Action::order);
      actions_ += actions.size();
    }
  }
}

template <typename After>
void TrialReplay::Fold(const std::vector<double>& parameters, bool wary, std::size_t most,
                       const After& after) const {
  std::size_t number = 0;
  bool is_searching = false;
  const Outliers outliers = wary ? Outliers::kFade : Outliers::kLimit;
  FoldState state;
  StepReport report;
  for (const Trace::Stretch& stretch : stretches_) {
    if (stretch.follows_on) {
      state.clock = stretch.start.clock;
      for (FoldState& other : state.other_hypotheses) other.clock = state.clock;
    } else {
      state = stretch.start;
      state.parameters = parameters;
      state.alternatives = {};
      state.sensor_noises.clear();
      is_searching = false;
    }
    SkippingFold fold(engine_, state, outliers);
    for (const Action& action : stretch.actions) {
      if (number == most) return;
      const bool is_taken = fold.Take(action, report);
      if (after(Folded{number++, action, is_taken ? &report : nullptr, is_searching}, state))
        fold.Save();
      is_searching = !state.other_hypotheses.empty();
    }
  }
}

std::vector<ReadingFit> TrialReplay::Run(const std::vector<double>& parameters, bool wary,
                                         std::size_t most, const Headings& headings) const {
  std::vector<ReadingFit> readings;
  Fold(parameters, wary, most, [&](const Folded& folded, FoldState& state) {
    if (folded.action.kind == Action::Kind::kUpdate) readings.push_back(FitOf(folded.report));
    if (state.other_hypotheses.empty()) return false;
    const auto found = headings.find(folded.number);
    KeepHypothesis(found == headings.end() ? std::nullopt : found->second, state);
    return true;
  });
  return readings;
}

TrialReplay::Headings TrialReplay::FindHeadings(const std::vector<double>& parameters) const {
  Headings headings;
  if (!engine_.model().heading_search) return headings;
  Fold(parameters, false, SIZE_MAX, [&](const Folded& folded, const FoldState& state) {
    if (!folded.was_searching && !state.other_hypotheses.empty())
      headings[folded.number] = state.hypothesis;
    if (folded.was_searching && state.hypothesis) headings.rbegin()->second = state.hypothesis;
    return false;
  });
  return headings;
}

}  // namespace kalmand
