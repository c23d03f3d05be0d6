#include "cli/tune/trial_replay.h"

#include "core/timeline/heading_search.h"
#include "core/timeline/skipping_fold.h"

namespace kalmand {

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
    }
    SkippingFold fold(engine_, state, outliers);
    for (const Action& action : stretch.actions) {
      if (number == most) return;
      if (after(number++, action, fold.Take(action, report) ? &report : nullptr, state))
        fold.Save();
    }
  }
}

std::vector<ReadingFit> TrialReplay::Run(const std::vector<double>& parameters, bool wary,
                                         std::size_t most, const Headings& headings) const {
  std::vector<ReadingFit> readings;
  Fold(parameters, wary, most,
       [&](std::size_t number, const Action& action, const StepReport* report, FoldState& state) {
         if (action.kind != Action::Kind::kUpdate) return false;
         ReadingFit& reading = readings.emplace_back();
         if (report != nullptr && report->innovation.measured > 0) {
           const Innovation& innovation = report->innovation;
           reading = {innovation.nis, innovation.log_likelihood,
                      static_cast<double>(innovation.measured)};
         }
         if (state.other_hypotheses.empty()) return false;
         const auto found = headings.find(number);
         KeepHypothesis(found == headings.end() ? std::nullopt : found->second, state);
         return true;
       });
  return readings;
}

TrialReplay::Headings TrialReplay::FindHeadings(const std::vector<double>& parameters) const {
  Headings headings;
  if (!engine_.model().heading_search) return headings;
  bool was_open = false;
  Fold(parameters, false, SIZE_MAX,
       [&](std::size_t number, const Action& /*action*/, const StepReport* /*report*/,
           const FoldState& state) {
         const bool is_open = !state.other_hypotheses.empty();
         if (is_open && !was_open) headings[number];
         if ((is_open || was_open) && state.hypothesis)
           headings.rbegin()->second = state.hypothesis;
         was_open = is_open;
         return false;
       });
  return headings;
}

}  // namespace kalmand
