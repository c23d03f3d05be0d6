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

void AddChangesOfUnits(const std::string& prefix, const Names& from, const Names& from_units,
                       const Names& to, const Names& to_units, Names& changes) {
  for (std::size_t i = 0; i < from.size(); ++i) {
    const std::optional<std::size_t> place = PlaceOfName(to, from[i]);
    if (!place || from_units[i].empty() || to_units[*place].empty() ||
        from_units[i] == to_units[*place])
      continue;
    changes.push_back(prefix + from[i] + " was in " + from_units[i] + " and is now in " +
                      to_units[*place]);
  }
}

}  // namespace

bool KeepsParameter(const std::string& name, const Model& from, const Model& to) {
  const std::optional<std::size_t> before = PlaceOfName(from.parameters, name);
  const std::optional<std::size_t> after = PlaceOfName(to.parameters, name);
  return before && after && from.parameter_values[*before] == to.parameter_values[*after];
}

Names ChangesOfUnits(const Model& from, const Model& to) {
  Names changes;
  AddChangesOfUnits("input ", from.inputs, from.input_units, to.inputs, to.input_units, changes);
  for (const Sensor& before : from.sensors) {
    if (const Sensor* const after = SensorOfName(to, before.name)) {
      AddChangesOfUnits(before.name + ".", before.outputs, before.units, after->outputs,
                        after->units, changes);
    }
  }
  return changes;
}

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
    for (const std::string& name : from.parameters) {
      if (!KeepsParameter(name, from, to)) values.erase(name);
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
