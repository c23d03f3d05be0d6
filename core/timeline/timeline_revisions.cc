// How a timeline takes the place of one with an earlier revision of its model.

#include "core/timeline/timeline.h"

namespace kalmand {

CarriedStates Timeline::ContinueFrom(Timeline& earlier, std::span<const double> stated,
                                     Outcome& outcome) {
  const Model& before = earlier.engine().model();
  const Model& model = engine_->model();
  FoldState state = window_.latest();
  std::string notice;
  CarriedStates carried =
      CarryOver(earlier.engine(), earlier.state(), stated, *engine_, state, notice);
  start_ = state.clock;
  window_ = LateWindow(*engine_, std::move(state));
  clock_watch_ = ClockWatch(model, earlier.clock_watch_);
  statistics_ = CarryOver(before, earlier.statistics_, model);
  outcome.Begin(nullptr);
  outcome.status = Outcome::Status::kApplied;
  outcome.revision = std::move(notice);
  TakeTraces(earlier, carried);
  return carried;
}

void Timeline::CatchUpFrom(Timeline& earlier, const v1::CatchUp& gap, Outcome& outcome) {
  statistics_.gaps = earlier.statistics_.gaps;
  statistics_.missed_events = earlier.statistics_.missed_events;
  outcome.Begin(nullptr);
  CatchUp(gap, outcome);
  outcome.revision = "it took the revision of the robot's model";
  TakeTraces(earlier, {});
}

void Timeline::TakeTraces(Timeline& earlier, const CarriedStates& carried) {
  traces_ = std::move(earlier.traces_);
  if (!traces_) return;
  traces_->earlier.push_back(
      {earlier.engine_, std::exchange(traces_->latest, Trace::Of(window_)), carried});
  traces_->latest.MarkEvent();
}

}  // namespace kalmand
