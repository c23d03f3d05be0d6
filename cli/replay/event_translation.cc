#include "cli/replay/event_translation.h"

#include "core/timeline/decode.h"
#include "core/timeline/revision.h"

namespace kalmand {
namespace {

using Names = std::vector<std::string>;

// A list of the wrong length is left for the model to refuse.
void Reorder(const Names& from, const Names& to, google::protobuf::RepeatedField<double>& numbers) {
  if (from == to || numbers.size() != std::ssize(from) || numbers.empty()) return;
  const std::vector<double> given(numbers.begin(), numbers.end());
  numbers.Clear();
  for (const std::string& name : to) {
    const std::optional<std::size_t> place = PlaceOfName(from, name);
    numbers.Add(place ? given[*place] : kNaN);
  }
}

}  // namespace

// A whole covariance is of the first model's shape, so it gives way to the second's own noise.
std::optional<v1::Event> Translate(v1::Event event, const Model& from, const Model& to) {
  if (event.has_predict()) {
    v1::Predict& predict = *event.mutable_predict();
    Reorder(from.inputs, to.inputs, *predict.mutable_inputs());
    Reorder(from.dynamics.function.noises, to.dynamics.function.noises,
            *predict.mutable_noise_stddevs());
    if (from.states != to.states) predict.clear_process_noise();
  } else if (event.has_reset()) {
    v1::Reset& reset = *event.mutable_reset();
    Reorder(from.states, to.states, *reset.mutable_mean());
    Reorder(from.states, to.states, *reset.mutable_stddevs());
    if (from.states != to.states) reset.clear_covariance();
  } else if (event.has_set_parameters()) {
    auto& values = *event.mutable_set_parameters()->mutable_values();
    // As in a revision, a set value gives way to one that is newly stated.
    for (std::size_t i = 0; i < from.parameters.size(); ++i) {
      const std::optional<std::size_t> place = PlaceOfName(to.parameters, from.parameters[i]);
      if (!place || to.parameter_values[*place] != from.parameter_values[i])
        values.erase(from.parameters[i]);
    }
  } else if (const Sensor* const before = SensorOf(event, from)) {
    const Sensor* const after = SensorOfName(to, before->name);
    if (after == nullptr) return {};
    v1::Update& update = *event.mutable_update();
    update.set_sensor(after->name);
    Reorder(before->outputs, after->outputs, *update.mutable_values());
    Reorder(before->outputs, after->outputs, *update.mutable_stddevs());
    Reorder(before->arguments, after->arguments, *update.mutable_arguments());
    if (before->outputs != after->outputs) update.clear_measurement_noise();
  }
  return event;
}

}  // namespace kalmand
