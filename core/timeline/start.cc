#include "core/timeline/start.h"

#include "core/filters/common/evaluator.h"
#include "core/filters/gaussian/quaternion_filter.h"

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

  std::vector<double> point = moments.mean;
  Conditions conditions = reading.conditions;
  const Buffer known = SplitOffReferences(model, conditions.parameters, point);
  conditions.parameters = known.span();
  std::vector<double> arguments(reading.arguments.begin(), reading.arguments.end());
  arguments.insert(arguments.end(), reading.values.begin(), reading.values.end());
  Vector values(sensor.started_states.size());
  Evaluator(sensor.start, conditions, arguments).Evaluate(ViewOf(point), values);

  bool started = false;
  for (Index k = 0; const std::size_t i : sensor.started_states) {
    const double value = values[k++];
    if (!is_unstarted(i) || !std::isfinite(value)) continue;
    for (std::size_t j = 0; j < n; ++j)
      moments.covariance[i * n + j] = moments.covariance[j * n + i] = 0;
    moments.covariance[i * (n + 1)] = model.prior.covariance[i * (n + 1)];
    moments.mean[i] = value;
    std::erase(state.unstarted, i);
    started = true;
  }
  if (started) engine.filter().Reset(moments.mean, moments.covariance, state.belief);
  return started;
}

}  // namespace kalmand
