#include "core/timeline/start.h"

#include "core/timeline/at_mean.h"

namespace kalmand {
namespace {

void Await(std::size_t place, FoldState& state) {
  if (!IsUnstarted(place, state))
    state.unstarted.insert(std::ranges::upper_bound(state.unstarted, place), place);
}

// Whether the sensor's start of its k-th state has a slope in this state.
bool StartUses(const Sensor& sensor, std::size_t k, std::size_t place) {
  return sensor.start.has_slope[k + place * sensor.started_states.size()];
}

bool AnyStartUses(const Sensor& sensor, std::size_t place) {
  for (std::size_t k = 0; k < sensor.started_states.size(); ++k) {
    if (StartUses(sensor, k, place)) return true;
  }
  return false;
}

void AwaitDependents(const Model& model, const Sensor& starter, std::size_t place,
                     FoldState& state) {
  for (const Sensor& sensor : model.sensors) {
    for (std::size_t k = 0; &sensor != &starter && k < sensor.started_states.size(); ++k) {
      const std::size_t dependent = sensor.started_states[k];
      if (StartUses(sensor, k, place) && std::ranges::count(starter.started_states, dependent) == 0)
        Await(dependent, state);
    }
  }
}

}  // namespace

void BeginFromPrior(const Engine& engine, std::span<const double> mean,
                    std::span<const double> covariance, std::vector<std::size_t> unstarted,
                    FoldState& state) {
  engine.filter().Reset(mean, covariance, state.belief);
  state.unstarted = std::move(unstarted);
  state.has_started_from_inputs = false;
  state.hypothesis.reset();
  state.other_hypotheses.clear();
  state.alternatives.Drop();
}

Gaussian EditableMoments(const Engine& engine, const Belief& belief) {
  Gaussian moments;
  engine.filter().Summarize(belief, moments);
  for (std::size_t i = 0; i < moments.mean.size(); ++i) {
    if (std::isnan(moments.mean[i])) moments.mean[i] = engine.model().prior.mean[i];
  }
  std::ranges::replace_if(
      moments.covariance, [](double x) { return std::isnan(x); }, 0);
  return moments;
}

void Replace(const Engine& engine, const Gaussian& moments, FoldState& state) {
  engine.filter().Reset(moments.mean, moments.covariance, state.belief);
  for (const Clone& clone : engine.model().clones) Await(clone.copy, state);
  state.alternatives.Drop();
  ++state.discontinuities;
}

bool StartFrom(const Engine& engine, const Reading& reading, FoldState& state) {
  const Model& model = engine.model();
  const Sensor& sensor = *reading.sensor;
  const auto is_unstarted = [&](std::size_t i) { return IsUnstarted(i, state); };
  if (std::ranges::none_of(sensor.started_states, is_unstarted)) return false;

  Gaussian moments = EditableMoments(engine, state.belief);
  const std::size_t n = moments.mean.size();
  const Buffer values = ValuesAt(model, sensor.start, reading.conditions, &reading, moments.mean);
  bool started = false;
  for (std::size_t k = 0; const std::size_t i : sensor.started_states) {
    const double value = values.span()[k++];
    if (!is_unstarted(i) || !std::isfinite(value)) continue;
    for (std::size_t j = 0; j < n; ++j)
      moments.covariance[i * n + j] = moments.covariance[j * n + i] = 0;
    moments.covariance[i * (n + 1)] = sensor.start_stddev
                                          ? *sensor.start_stddev * *sensor.start_stddev
                                          : model.prior.covariance[i * (n + 1)];
    moments.mean[i] = value;
    std::erase(state.unstarted, i);
    if (model.edition > 1) AwaitDependents(model, sensor, i, state);
    started = true;
  }
  if (started) Replace(engine, moments, state);
  return started;
}

void StartFromInputs(const Engine& engine, FoldState& state) {
  const Model& model = engine.model();
  const auto is_unstarted = [&](std::size_t i) { return IsUnstarted(i, state); };
  if (state.has_started_from_inputs || std::ranges::none_of(model.started_states, is_unstarted))
    return;
  Gaussian moments = EditableMoments(engine, state.belief);
  const Buffer values = ValuesAt(model, model.start, ConditionsOf(state), nullptr, moments.mean);
  if (!std::ranges::all_of(values.span(), [](double x) { return std::isfinite(x); })) return;
  for (std::size_t k = 0; const std::size_t i : model.started_states) {
    const double value = values.span()[k++];
    if (is_unstarted(i)) moments.mean[i] = value;
  }
  Replace(engine, moments, state);
  state.has_started_from_inputs = true;
}

// A sensor may read an attitude and fix no part of it, as one on a lever arm does. And what its own
// start is computed from, it measures only against that start.
void KeepPriorOfMeasured(const Model& model, const Sensor& sensor, FoldState& state) {
  if (!sensor.clones.empty()) return;
  std::erase_if(state.unstarted, [&](std::size_t i) {
    return sensor.reads[i] && !model.needs_start[i] && !IsOfQuaternion(model, i) &&
           std::ranges::count(sensor.started_states, i) == 0 && !AnyStartUses(sensor, i);
  });
}

bool AwaitsStart(const Model& model, const FoldState& state) {
  return std::ranges::any_of(state.unstarted,
                             [&](std::size_t i) -> bool { return model.needs_start[i]; });
}

}  // namespace kalmand
