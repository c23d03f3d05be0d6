#include "core/timeline/fold.h"

#include "core/base/work.h"
#include "core/timeline/fusion.h"
#include "core/timeline/heading_search.h"
#include "core/timeline/signals.h"
#include "core/timeline/start.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

Motion MotionOf(const Model& model, const FoldState& state, double dt) {
  return {.conditions = ConditionsOf(state),
          .noise = {.stddevs = state.noise_stddevs,
                    .covariance = state.noise_covariance,
                    .scale = ProcessNoiseScale(model, state)},
          .dt = dt};
}

Nanos GapTo(Nanos time, const FoldState& state) {
  const Nanos gap = state.clock == kNoTime ? 0 : time - state.clock;
  if (gap > kTimeLimit - state.elapsed) {
    throw Error(Error::Code::kTooFarAhead, "it is more than 146 years after the session's start");
  }
  return gap;
}

void SetClock(const Model& model, Nanos time, FoldState& state) {
  const Nanos gap = GapTo(time, state);
  if (!model.signals.ages.empty()) AdvanceAges(model, ToSeconds(gap), state.inputs);
  state.elapsed += gap;
  state.clock = time;
}

// Beyond what the model's expressions and a move's inner steps spend for themselves.
void SpendOnBelief(const Model& model, const FoldState& state) {
  const double each =
      model.filter.weighs_points() ? 10 : static_cast<double>(std::ssize(model.states)) / 2;
  WorkLimit::Spend(100 + each * static_cast<double>(std::ssize(state.belief)));
}

void Move(const Engine& engine, Nanos time, bool in_whole_seconds, FoldState& state) {
  const Motion motion = MotionTo(engine.model(), time, in_whole_seconds, state);
  SetClock(engine.model(), time, state);
  if (motion.steps == 0) return;
  SpendOnBelief(engine.model(), state);
  state.alternatives.Predict(engine, motion, state.belief);
  if (engine.filter().Predict(motion, state.belief)) ++state.repairs;
}

// The constant readings that have come due since the session was `before` old. They say nothing
// until every state has started, and one that fails must not stop the event that brought it on.
void FuseStandingReadings(const Engine& engine, Nanos before, Outliers outliers, FoldState& state,
                          StepReport& report) {
  for (std::uint16_t place = 0; const Sensor& sensor : engine.model().sensors) {
    const std::uint16_t own_place = place++;
    if (sensor.every == 0 || state.elapsed / sensor.every == before / sensor.every) continue;
    if (AwaitsStart(engine.model(), state)) return;
    if (sensor.averages.empty() && !MeetsCondition({.sensor = &sensor,
                                                    .conditions = ConditionsOf(state),
                                                    .noise = {},
                                                    .values = sensor.constants,
                                                    .arguments = {}})) {
      continue;
    }
    thread_local StepReport own;
    thread_local FoldState trial;
    Action action(Action::Kind::kUpdate, state.clock, {.values = sensor.constants});
    action.sensor = own_place;
    try {
      SpendOnBelief(engine.model(), state);
      Fuse(engine, action, outliers, trial = state, own);
    } catch (const Error&) {
      continue;
    }
    state = trial;
    // Under a condition, the gate is the rest of the test, so a rejection is no fault.
    if (sensor.condition && own.innovation.gated) continue;
    if (report.standing.size() <= own_place) report.standing.resize(own_place + 1U);
    report.standing[own_place] = own.innovation;
  }
}

void Overwrite(std::span<const double> values, std::vector<double>& held) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isnan(values[i])) held[i] = values[i];
  }
}

// Every later event would first have to move under these values, so values that make the
// dynamics singular are refused now, while the session can still do without them.
void Hold(const Engine& engine, std::span<const double> values, std::vector<double>& held,
          const FoldState& state) {
  thread_local std::vector<double> before;
  before.resize(values.size());
  bool has_changed = false;
  for (std::size_t i = 0; i < values.size(); ++i) {
    before[i] = held[i];
    if (!std::isnan(values[i])) has_changed |= std::exchange(held[i], values[i]) != values[i];
  }
  if (!has_changed) return;
  const Dynamics& dynamics = engine.model().dynamics;
  const auto can_move = [&] {
    const auto by = [&](double dt) {
      return engine.filter().CanMove(MotionOf(engine.model(), state, dt), state.belief);
    };
    // Without a period, the next step's length is not known yet.
    return dynamics.period > 0 ? by(dynamics.period) : by(0.1) || by(1e-6);
  };
  if (can_move()) return;
  std::swap_ranges(before.begin(), before.end(), held.begin());
  if (can_move()) {
    throw Error(Error::Code::kNumeric, "the dynamics are singular under these values");
  }
  std::swap_ranges(before.begin(), before.end(), held.begin());
}

void HoldNoise(const Action::Parts& parts, FoldState& state) {
  state.noise_stddevs.clear();
  state.noise_covariance.clear();
  if (parts.stddevs.empty() && parts.covariance.empty()) return;
  state.noise_stddevs.assign(parts.stddevs.begin(), parts.stddevs.end());
  state.noise_covariance.assign(parts.covariance.begin(), parts.covariance.end());
}

void TakeSample(const Engine& engine, const Action& action, FoldState& state) {
  const Model& model = engine.model();
  const std::span<const double> values = action.parts().values;
  if (values.empty()) return;
  if (!model.signals.ages.empty()) ResetAges(model, values, state.inputs);
  if (action.kind == Action::Kind::kBackdate) {
    Overwrite(values, state.inputs);  // The move to the sample's own time tries them.
  } else {
    Hold(engine, values, state.inputs, state);
  }
  if (!model.averages.empty() && action.kind == Action::Kind::kPredict)
    UpdateAverages(model.averages, nullptr, state);
  if (!model.started_states.empty()) StartFromInputs(engine, state);
}

}  // namespace

std::size_t FoldState::bytes() const {
  std::size_t sum =
      sizeof(FoldState) + alternatives.bytes() + sizeof(RepeatFilter) * repeats.size();
  for (const FoldState& other : other_hypotheses) sum += other.bytes();
  for (const SensorNoise& noise : sensor_noises) sum += noise.bytes();
  return sum + sizeof(double) * (inputs.size() + parameters.size() + noise_stddevs.size() +
                                 noise_covariance.size() + belief.size());
}

double ProcessNoiseScale(const Model& model, const FoldState& state) {
  const std::vector<ProcessNoise>& learnt = state.alternatives.process_noise;
  return learnt.empty() ? 1 : learnt[0].scale(*model.dynamics.adaptation);
}

double SensorNoiseScale(const FoldState& state, std::size_t sensor) {
  return state.sensor_noises.empty() ? 1 : state.sensor_noises[sensor].scale();
}

Nanos LongestLatency(const Model& model, const FoldState& state) {
  double most = 0;
  for (const std::size_t i : model.latency_parameters) most = std::max(most, state.parameters[i]);
  return model.longest_latency + LatencyFromParameter(most);
}

std::int64_t StepsBefore(Nanos elapsed, double period) {
  return std::llround(static_cast<long double>(elapsed) / (period * 1e9));
}

Motion MotionTo(const Model& model, Nanos time, bool in_whole_seconds, const FoldState& state) {
  const Nanos gap = GapTo(time, state);
  Motion motion = MotionOf(model, state, ToSeconds(gap));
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
  for (FoldState& other : state.other_hypotheses) Move(engine, time, false, other);
}

void Step(const Engine& engine, const Action& action, FoldState& state, StepReport& report,
          Outliers outliers) {
  if (engine.model().heading_search) {
    StepWithHeadingSearch(engine, action, state, report, outliers);
  } else {
    StepAlone(engine, action, state, report, outliers);
  }
}

void StepAlone(const Engine& engine, const Action& action, FoldState& state, StepReport& report,
               Outliers outliers) {
  const Nanos before = state.elapsed;
  if (action.kind == Action::Kind::kReset) {
    // No move: a Reset must work where the dynamics do not.
    SetClock(engine.model(), action.time, state);
  } else {
    Move(engine, action.time, action.in_whole_seconds, state);
    if (state.elapsed > before) FuseStandingReadings(engine, before, outliers, state, report);
  }
  switch (action.kind) {
    case Action::Kind::kPredict:
      HoldNoise(action.parts(), state);
      [[fallthrough]];
    case Action::Kind::kBackdate:
      TakeSample(engine, action, state);
      break;
    case Action::Kind::kMove:
      break;
    case Action::Kind::kUpdate:
      SpendOnBelief(engine.model(), state);
      Fuse(engine, action, outliers, state, report);
      break;
    case Action::Kind::kReset: {
      const Action::Parts parts = action.parts();
      SpendOnBelief(engine.model(), state);
      BeginFromPrior(engine, parts.values, parts.covariance,
                     {parts.arguments.begin(), parts.arguments.end()}, state);
      state.repeats.clear();
      ++state.discontinuities;
      break;
    }
    case Action::Kind::kSetParameters:
      Hold(engine, action.parts().values, state.parameters, state);
      break;
  }
}

}  // namespace kalmand
