#include "core/timeline/fusion.h"

#include "core/base/work.h"
#include "core/filters/common/innovation.h"
#include "core/timeline/at_mean.h"
#include "core/timeline/local_frame.h"
#include "core/timeline/robust_update.h"
#include "core/timeline/signals.h"
#include "core/timeline/start.h"

namespace kalmand {
namespace {

using Skipped = StepReport::Skipped;

void NoteRecovery(const Sensor& sensor, RecoveryCause cause, FoldState& state) {
  state.last_recovered = &sensor;
  state.last_recovery_cause = cause;
  ++state.recoveries;
  ++state.discontinuities;
  state.alternatives.Drop();
}

void UpdateWithRecovery(const Engine& engine, const Reading& reading, bool is_news,
                        FoldState& state, Innovation& innovation) {
  auto* const recovery = std::get_if<Recovery>(&state.alternatives.recovery);
  thread_local Belief before;
  if (recovery != nullptr && recovery->has_rivals()) before = state.belief;
  if (UpdateRobustly(engine, reading, state.belief, innovation)) ++state.repairs;
  if (recovery == nullptr) {
    auto& first_edition = std::get<FirstEditionRecovery>(state.alternatives.recovery);
    if (first_edition.Update(engine, reading, state.elapsed, state.belief, innovation)) {
      NoteRecovery(*reading.sensor, RecoveryCause::kLost, state);
    }
  } else if (const auto cause = recovery->Update(engine, reading, is_news, state.elapsed, before,
                                                 state.belief, innovation)) {
    NoteRecovery(*reading.sensor, *cause, state);
  }
  for (Relocalization& search : state.alternatives.relocalization) {
    if (search.Update(engine, reading, state.elapsed, state.belief, innovation)) {
      NoteRecovery(*reading.sensor, RecoveryCause::kRelocalized, state);
    }
  }
}

void LearnNoises(const Engine& engine, const Reading& reading, const Innovation& innovation,
                 FoldState& state) {
  for (ProcessNoise& noise : state.alternatives.process_noise)
    noise.Learn(engine, reading, innovation);
  if (!reading.sensor->adaptation) return;
  state.sensor_noises.resize(engine.model().sensors.size());
  state.sensor_noises[PlaceOf(*reading.sensor, engine.model())].Learn(engine, reading, state.belief,
                                                                      innovation);
}

void Start(const Engine& engine, const Reading& reading, FoldState& state) {
  if (state.unstarted.empty() || !StartFrom(engine, reading, state)) return;
  if (auto* const recovery = std::get_if<Recovery>(&state.alternatives.recovery)) {
    recovery->Distrust(engine.model(), *reading.sensor);
  }
}

bool LacksPrevious(const Sensor& sensor, const FoldState& state) {
  return std::ranges::any_of(sensor.clones,
                             [&](const Clone& clone) { return IsUnstarted(clone.copy, state); });
}

void RememberStates(const Engine& engine, const Sensor& sensor, FoldState& state,
                    StepReport& report) {
  report.before_cloning = state.belief;
  WorkLimit::Spend(2 * MatrixWork(engine.model().states.size()));
  engine.filter().CopyStates(sensor.clones, state.belief);
  state.alternatives.CopyStates(engine, sensor.clones);
  for (const Clone& clone : sensor.clones) std::erase(state.unstarted, clone.copy);
}

}  // namespace

bool MeetsCondition(const Reading& reading) {
  const std::optional<Function>& condition = reading.sensor->condition;
  return !condition ||
         std::abs(ValuesOfKnowns(*condition, reading.conditions, &reading).span()[0]) > 0;
}

void Fuse(const Engine& engine, const Action& update, Outliers outliers, FoldState& state,
          StepReport& report, const JointUpdate* joint) {
  const Model& model = engine.model();
  const Sensor& sensor = model.sensors[update.sensor];
  if (sensor.sighting && joint == nullptr) Reject("update", "a sighting needs a group");
  const Action::Parts parts = update.parts();
  WorkLimit::Spend(MatrixWork(sensor.function.output_count));
  report.values.assign(parts.values.begin(), parts.values.end());
  report.fingerprint = FingerprintOf(parts.values, parts.arguments);
  const Reading reading{
      .sensor = &sensor,
      .conditions = ConditionsOf(state),
      .noise = {parts.stddevs, parts.covariance, SensorNoiseScale(state, update.sensor)},
      .values = report.values,
      .arguments = joint == nullptr ? parts.arguments : joint->arguments,
      .outliers = outliers};
  const auto skip = [&](Skipped why) {
    report.skipped = why;
    BeginInnovation(reading, 0, report.innovation);
  };
  report.skipped = Skipped::kNo;
  report.before_cloning.clear();

  if (sensor.geodetic && model.edition > 1 &&
      IsNoFix(*sensor.geodetic, state.origin, parts.values)) {
    return skip(Skipped::kNoFix);
  }
  auto novelty = RepeatFilter::Kind::kNew;
  if (sensor.repeat_window > 0) {
    state.repeats.resize(model.sensors.size());
    novelty = state.repeats[update.sensor].Classify(report.fingerprint, state.elapsed,
                                                    sensor.repeat_window);
    if (novelty == RepeatFilter::Kind::kRepeat) return skip(Skipped::kRepeat);
  }
  if (sensor.geodetic) {
    ToLocalFrame(*sensor.geodetic, state.origin, state.origin_lacks_height, report.values);
    if (model.edition == 1) state.origin_lacks_height = false;
    NoteOrigin(model, state);
  }
  NoteAccuracy(model, reading, state);
  UpdateAverages(sensor.averages, &reading, state);
  if (!MeetsCondition(reading)) return skip(Skipped::kCondition);
  Start(engine, reading, state);

  if (LacksPrevious(sensor, state)) {
    skip(Skipped::kNoPrevious);
  } else {
    const bool is_news = novelty == RepeatFilter::Kind::kNew;
    joint == nullptr ? UpdateWithRecovery(engine, reading, is_news, state, report.innovation)
                     : joint->fuse(reading);
    if (outliers == Outliers::kGate) LearnNoises(engine, reading, report.innovation, state);
    if (!state.unstarted.empty() && report.innovation.measured > 0 && !report.innovation.gated) {
      KeepPriorOfMeasured(model, sensor, state);
    }
  }
  if (!sensor.clones.empty()) RememberStates(engine, sensor, state, report);
}

}  // namespace kalmand
