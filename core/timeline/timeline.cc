#include "core/timeline/timeline.h"

#include "core/model/fields.h"
#include "core/text.h"
#include "core/timeline/decode.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {
namespace {

std::string Seconds(Nanos duration) { return Exact(ToSeconds(duration)) + " s"; }

FoldState StartingState(const Engine& engine, const v1::SessionSpec& spec, const Gaussian& prior,
                        Nanos start) {
  FoldState state;
  state.clock = start;
  state.inputs.resize(engine.model().inputs.size());
  state.parameters = DecodeParameters(spec, engine.model());
  engine.filter().Reset(prior.mean, prior.covariance, state.belief);
  return state;
}

void CheckGap(Nanos gap, const Model& model) {
  if (gap > model.max_gap) {
    throw Error(Error::Code::kTooFarAhead, "it is " + Seconds(gap) +
                                               " ahead of the session's clock; max_gap is " +
                                               Seconds(model.max_gap));
  }
}

}  // namespace

Timeline::Timeline(std::shared_ptr<const Engine> engine, const v1::SessionSpec& spec)
    : engine_(std::move(engine)),
      prior_(DecodeReset(spec.prior(), engine_->model().prior, "prior")),
      stated_start_(spec.has_start_time_ns() ? CheckStamp(spec.start_time_ns(), "start_time_ns")
                                             : kNoTime),
      window_(*engine_, StartingState(*engine_, spec, prior_, stated_start_)) {}

void Timeline::Apply(const v1::Event& event, Outcome& outcome) {
  outcome.refusal.reset();
  outcome.sensor = nullptr;
  try {
    Fold(event, outcome);
    const bool gated = outcome.sensor != nullptr && outcome.report.innovation.gated;
    outcome.status = gated ? Outcome::Status::kGated : Outcome::Status::kApplied;
  } catch (const Error& error) {
    outcome.status = Outcome::Status::kRefused;
    outcome.refusal = error;
  }
  counts_.Add(outcome.status);
}

void Timeline::Fold(const v1::Event& event, Outcome& outcome) {
  const Model& model = engine_->model();
  const bool moves_on = event.predict().advance_case() != v1::Predict::ADVANCE_NOT_SET;
  Nanos time = event.has_time_ns() ? CheckStamp(event.time_ns(), "time_ns") : state().clock;
  if (moves_on && time == kNoTime) time = 0;

  Action action = DecodeEvent(event, time, model, prior_);
  CheckTime(time);
  const Sensor* const sensor = event.has_update() ? &model.sensors[action.sensor] : nullptr;
  if (moves_on) {
    std::array<Action, 2> actions = {std::move(action), FarEnd(event.predict(), time)};
    window_.Insert(actions, outcome.report);
  } else {
    window_.Insert({&action, 1}, outcome.report);
  }
  outcome.sensor = sensor;
}

void Timeline::CheckTime(Nanos time) const {
  const Model& model = engine_->model();
  const Nanos clock = state().clock;
  if (clock == kNoTime) return;
  CheckGap(time - clock, model);
  if (time >= clock) return;
  const auto too_late = [&](const std::string& why) {
    return Error(Error::Code::kTooLate,
                 "it is " + Seconds(clock - time) + " behind the session's clock" + why);
  };
  if (clock - time > model.late_window) {
    throw too_late("; late_window is " + Seconds(model.late_window));
  }
  if (time < stated_start_) throw too_late(", and before the session's start");
  if (time < window_.earliest_time()) {
    throw too_late(", and events come so fast that the late window holds only " +
                   Seconds(clock - window_.earliest_time()));
  }
}

Action Timeline::FarEnd(const v1::Predict& predict, Nanos from) const {
  const Dynamics& dynamics = engine_->model().dynamics;
  Nanos duration = 0;
  if (predict.has_dt()) {
    duration = ToNanos(NotNegative(predict.dt(), "predict.dt"));
  } else if (dynamics.kind == Dynamics::Kind::kContinuous) {
    Reject("predict.steps", "continuous dynamics have no steps; give dt");
  } else if (dynamics.period > 0) {
    // Aim at the grid of steps, so that a period such as 1/3 s gathers no rounding error.
    const Nanos elapsed =
        state().clock == kNoTime ? 0 : std::max<Nanos>(0, state().elapsed + (from - state().clock));
    const auto step = static_cast<double>(StepsBefore(elapsed, dynamics.period) + predict.steps());
    if (predict.steps() > 0)
      duration = std::max<Nanos>(0, ToNanos(step * dynamics.period) - elapsed);
  } else {
    duration = predict.steps() * kSecond;
  }
  CheckGap(duration, engine_->model());
  Action action(Action::Kind::kMove, CheckStamp(from + duration, "the predict's end"), {});
  action.in_whole_seconds = predict.has_steps();
  return action;
}

FoldState Forecast(const Engine& engine, FoldState state, Nanos time) {
  if (state.clock != kNoTime) {
    if (time < state.clock) {
      throw Error(Error::Code::kTooLate, "it is " + Seconds(state.clock - time) +
                                             " behind the session's clock; a forecast looks ahead");
    }
    CheckGap(time - state.clock, engine.model());
  }
  MoveTo(engine, time, state);
  return state;
}

}  // namespace kalmand
