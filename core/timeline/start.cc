#include "core/timeline/start.h"

#include "core/timeline/at_mean.h"

namespace kalmand {

bool StartFrom(const Engine& engine, const Reading& reading, FoldState& state) {
  const Model& model = engine.model();
  const Sensor& sensor = *reading.sensor;
  const auto is_unstarted = [&](std::size_t i) {
    return std::ranges::binary_search(state.unstarted, i);
  };
  if (std::ranges::none_of(sensor.started_states, is_unstarted)) return false;

  Gaussian moments;
  engine.filter().Summarize(state.belief, moments);
  const std::size_t n = moments.mean.size();
  // What is not yet determined stays so, by its infinite variance.
  for (std::size_t i = 0; i < n; ++i) {
    if (std::isnan(moments.mean[i])) moments.mean[i] = model.prior.mean[i];
  }
  std::ranges::replace_if(
      moments.covariance, [](double x) { return std::isnan(x); }, 0);

  const Buffer values = StartingValuesAt(model, reading, moments.mean);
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
    started = true;
  }
  if (!started) return false;
  engine.filter().Reset(moments.mean, moments.covariance, state.belief);
  for (const Clone& clone : model.clones) {
    if (!is_unstarted(clone.copy))
      state.unstarted.insert(std::ranges::upper_bound(state.unstarted, clone.copy), clone.copy);
  }
  return true;
}

void KeepPriorOfMeasured(const Model& model, const Sensor& sensor, FoldState& state) {
  if (!sensor.clones.empty()) return;
  std::erase_if(state.unstarted, [&](std::size_t i) {
    return sensor.reads[i] && !model.needs_start[i] &&
           std::ranges::count(sensor.started_states, i) == 0;
  });
}

bool AwaitsStart(const Model& model, const FoldState& state) {
  return std::ranges::any_of(state.unstarted,
                             [&](std::size_t i) -> bool { return model.needs_start[i]; });
}

}  // namespace kalmand
