#include "core/timeline/signals.h"

#include <numbers>

#include "core/timeline/at_mean.h"

namespace kalmand {

void AdvanceAges(const Model& model, double seconds, std::span<double> inputs) {
  // A vector's components share one age, and follow each other.
  for (std::size_t done = SIZE_MAX; const InputAge& age : model.signals.ages) {
    if (std::exchange(done, age.place) != age.place) inputs[age.place] += seconds;
  }
}

void ResetAges(const Model& model, std::span<const double> sample, std::span<double> inputs) {
  for (const InputAge& age : model.signals.ages) {
    if (!std::isnan(sample[age.input])) inputs[age.place] = 0;
  }
}

void UpdateAverages(std::span<const Average> averages, const Reading* reading, FoldState& state) {
  if (averages.empty()) return;
  const Conditions conditions = ConditionsOf(state);
  // They belong to one sensor, or to the inputs, so they share a layout.
  const VariableLayout& layout = averages[0].function.layout;
  Buffer variables = VariablesOf(layout, conditions, reading);
  Buffer room(state.inputs.size());
  for (const Average& average : averages) {
    const std::span<double> sample = room.span().first(average.function.output_count);
    average.function.value.Run(variables.span(), sample);
    if (!std::ranges::all_of(sample, [](double x) { return std::abs(x) < kLostStddev; })) continue;
    double* const mean = &state.inputs[average.first];
    const double count = ++mean[sample.size()];
    const double gap = conditions.t - std::exchange(mean[sample.size() + 1], conditions.t);
    const double weight = std::max(1 / count, -std::expm1(-gap / average.time_constant));
    for (std::size_t i = 0; i < sample.size(); ++i)
      variables.span()[layout.inputs + average.first + i] = mean[i] +=
          weight * (sample[i] - mean[i]);
  }
}

void NoteAccuracy(const Model& model, const Reading& reading, FoldState& state) {
  if (model.signals.accuracies.empty()) return;
  const std::optional<std::size_t>& place =
      model.signals.accuracies[PlaceOf(*reading.sensor, model)];
  if (!place) return;
  const NoiseOverride& noise = reading.noise;
  const double stddev = !noise.stddevs.empty()      ? noise.stddevs[0]
                        : !noise.covariance.empty() ? std::sqrt(noise.covariance[0])
                                                    : 0;
  state.inputs[*place] = std::isnan(stddev) ? 0 : stddev;
}

void NoteOrigin(const Model& model, FoldState& state) {
  if (!model.signals.origin_latitude || state.origin.empty()) return;
  state.inputs[*model.signals.origin_latitude] = state.origin[0] * std::numbers::pi / 180;
}

}  // namespace kalmand
