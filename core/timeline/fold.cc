#include "core/timeline/fold.h"

#include "core/base/work.h"
#include "core/timeline/local_frame.h"
#include "core/timeline/start.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

Conditions ConditionsOf(const FoldState& state) {
  return {.inputs = state.inputs, .parameters = state.parameters, .t = ToSeconds(state.elapsed)};
}

Motion MotionOf(const FoldState& state, double dt) {
  return {.conditions = ConditionsOf(state),
          .noise = {.stddevs = state.noise_stddevs, .covariance = state.noise_covariance},
          .dt = dt};
}

Nanos GapTo(Nanos time, const FoldState& state) {
  const Nanos gap = state.clock == kNoTime ? 0 : time - state.clock;
  if (gap > kTimeLimit - state.elapsed) {
    throw Error(Error::Code::kTooFarAhead, "it is more than 146 years after the session's start");
  }
  return gap;
}

void SetClock(Nanos time, FoldState& state) {
  state.elapsed += GapTo(time, state);
  state.clock = time;
}

// Beyond what the model's expressions and a move's inner steps spend for themselves.
void SpendOnBelief(const Model& model, const FoldState& state) {
  const double each =
      model.filter.weighs_points() ? 10 : static_cast<double>(model.states.size()) / 2;
  WorkLimit::Spend(100 + each * static_cast<double>(state.belief.size()));
}

void Move(const Engine& engine, Nanos time, bool in_whole_seconds, FoldState& state) {
  const Motion motion = MotionTo(engine.model(), time, in_whole_seconds, state);
  SetClock(time, state);
  if (motion.steps == 0) return;
  SpendOnBelief(engine.model(), state);
  if (engine.filter().Predict(motion, state.belief)) ++state.repairs;
  state.recovery.Predict(engine, motion);
}

void Fuse(const Engine& engine, const Action& action, FoldState& state, Outliers outliers,
          Innovation& innovation) {
  const Action::Parts parts = action.parts();
  Reading reading{.sensor = &engine.model().sensors[action.sensor],
                  .conditions = ConditionsOf(state),
                  .noise = {.stddevs = parts.stddevs, .covariance = parts.covariance},
                  .values = parts.values,
                  .arguments = parts.arguments,
                  .outliers = outliers};
  SpendOnBelief(engine.model(), state);
  WorkLimit::Spend(MatrixWork(reading.sensor->function.output_count));
  if (reading.sensor->geodetic) {
    thread_local std::vector<double> local;
    local.assign(parts.values.begin(), parts.values.end());
    ToLocalFrame(*reading.sensor->geodetic, state.origin, local);
    reading.values = local;
  }
  if (!state.unstarted.empty() && StartFrom(engine, reading, state)) {
    state.recovery.DropRival();
    ++state.discontinuities;
  }
  if (engine.filter().Update(reading, state.belief, innovation)) ++state.repairs;
  if (state.recovery.Update(engine, reading, state.elapsed, state.belief, innovation)) {
    state.last_recovered = reading.sensor;
    ++state.recoveries;
    ++state.discontinuities;
  }
}

// The constant readings that have come due since the session was `before` old. They say nothing
// until every state has started, and one that fails must not stop the event that brought it on.
void FuseStandingReadings(const Engine& engine, Nanos before, Outliers outliers, FoldState& state) {
  thread_local Innovation unheard;
  thread_local FoldState trial;
  for (std::uint16_t place = 0; const Sensor& sensor : engine.model().sensors) {
    const std::uint16_t own_place = place++;
    if (sensor.every == 0 || state.elapsed / sensor.every == before / sensor.every) continue;
    if (!state.unstarted.empty()) return;
    Action action(Action::Kind::kUpdate, state.clock, {.values = sensor.constants});
    action.sensor = own_place;
    try {
      Fuse(engine, action, trial = state, outliers, unheard);
    } catch (const Error&) {
      continue;
    }
    state = trial;
  }
}

// Every later event would first have to move under these values, so values that make the
// dynamics singular are refused now, while the session can still do without them.
void Hold(const Engine& engine, std::span<const double> values, std::vector<double>& held,
          const FoldState& state) {
  thread_local std::vector<double> before;
  before = held;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isnan(values[i])) held[i] = values[i];
  }
  if (held == before) return;
  const Dynamics& dynamics = engine.model().dynamics;
  const auto can_move = [&] {
    const auto by = [&](double dt) {
      return engine.filter().CanMove(MotionOf(state, dt), state.belief);
    };
    // Without a period, the next step's length is not known yet.
    return dynamics.period > 0 ? by(dynamics.period) : by(0.1) || by(1e-6);
  };
  if (can_move()) return;
  held.swap(before);
  if (can_move()) {
    throw Error(Error::Code::kNumeric, "the dynamics are singular under these values");
  }
  held.swap(before);
}

}  // namespace

std::size_t FoldState::bytes() const {
  return sizeof(FoldState) + recovery.bytes() +
         sizeof(double) * (inputs.size() + parameters.size() + noise_stddevs.size() +
                           noise_covariance.size() + belief.size());
}

std::int64_t StepsBefore(Nanos elapsed, double period) {
  return std::llround(static_cast<long double>(elapsed) / (period * 1e9));
}

Motion MotionTo(const Model& model, Nanos time, bool in_whole_seconds, const FoldState& state) {
  const Nanos gap = GapTo(time, state);
  Motion motion = MotionOf(state, ToSeconds(gap));
  if (gap == 0) {
    motion.steps = 0;
  } else if (const double period = model.dynamics.period; period > 0) {
    const std::int64_t done = StepsBefore(state.elapsed, period);
    motion.steps = StepsBefore(state.elapsed + gap, period) - done;
    motion.dt = period;
    motion.conditions.t = static_cast<double>(done) * period;
  } else if (in_whole_seconds) {
    motion.steps = (gap + kSecond - 1) / kSecond;
    motion.dt /= static_cast<double>(motion.steps);
  }
  return motion;
}

void MoveTo(const Engine& engine, Nanos time, FoldState& state) {
  Move(engine, time, false, state);
}

void Step(const Engine& engine, const Action& action, FoldState& state, StepReport& report,
          Outliers outliers) {
  const Action::Parts parts = action.parts();
  const Nanos before = state.elapsed;
  if (action.kind == Action::Kind::kReset) {
    SetClock(action.time, state);  // No move: a Reset must work where the dynamics do not.
  } else {
    Move(engine, action.time, action.in_whole_seconds, state);
    if (state.elapsed > before) FuseStandingReadings(engine, before, outliers, state);
  }
  switch (action.kind) {
    case Action::Kind::kPredict:
      state.noise_stddevs.assign(parts.stddevs.begin(), parts.stddevs.end());
      state.noise_covariance.assign(parts.covariance.begin(), parts.covariance.end());
      Hold(engine, parts.values, state.inputs, state);
      break;
    case Action::Kind::kMove:
      break;
    case Action::Kind::kUpdate:
      Fuse(engine, action, state, outliers, report.innovation);
      break;
    case Action::Kind::kReset:
      SpendOnBelief(engine.model(), state);
      engine.filter().Reset(parts.values, parts.covariance, state.belief);
      state.unstarted.assign(parts.arguments.begin(), parts.arguments.end());
      state.recovery.DropRival();
      ++state.discontinuities;
      break;
    case Action::Kind::kSetParameters:
      Hold(engine, parts.values, state.parameters, state);
      break;
  }
}

}  // namespace kalmand
