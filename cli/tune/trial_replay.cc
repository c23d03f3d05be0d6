#include "cli/tune/trial_replay.h"

#include "kalmand/error.h"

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

std::vector<ReadingFit> TrialReplay::Run(const std::vector<double>& parameters, bool wary,
                                         std::size_t most) const {
  std::vector<ReadingFit> readings;
  const Outliers outliers = wary ? Outliers::kFade : Outliers::kLimit;
  FoldState state;
  FoldState next;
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
    for (const Action& action : stretch.actions) {
      if (most-- == 0) return readings;
      const bool is_update = action.kind == Action::Kind::kUpdate;
      if (is_update) readings.emplace_back();
      try {
        Step(engine_, action, next = state, report, outliers);
      } catch (const Error&) {
        continue;
      }
      std::swap(state, next);
      const Innovation& innovation = report.innovation;
      if (is_update && innovation.measured > 0) {
        readings.back() = {innovation.nis, innovation.log_likelihood,
                           static_cast<double>(innovation.measured)};
      }
    }
  }
  return readings;
}

}  // namespace kalmand
