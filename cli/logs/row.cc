#include "cli/logs/row.h"

#include <fmt/core.h>

namespace kalmand {

bool Row::Has(Column::Kind kind, std::size_t sensor) const {
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const Column& column = columns[i];
    if (column.kind == kind && column.sensor == sensor && !std::isnan(numbers[i])) return true;
  }
  return false;
}

void Row::Gather(Column::Kind kind, std::size_t sensor, std::size_t count,
                 google::protobuf::RepeatedField<double>& values) const {
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const Column& column = columns[i];
    if (column.kind != kind || column.sensor != sensor || std::isnan(numbers[i])) continue;
    values.Resize(static_cast<int>(count), kNaN);
    values[static_cast<int>(column.index)] = numbers[i];
  }
}

v1::Event& Row::AddEvent(v1::EventBatch& batch) const {
  v1::Event& event = *batch.add_events();
  if (time) event.set_time_ns(*time);
  return event;
}

void Row::AddEvents(v1::EventBatch& batch) const {
  using enum Column::Kind;
  if (Has(kResetMean) || Has(kResetStddev)) {
    v1::Reset& reset = *AddEvent(batch).mutable_reset();
    Gather(kResetMean, 0, model.states.size(), *reset.mutable_mean());
    Gather(kResetStddev, 0, model.states.size(), *reset.mutable_stddevs());
  }
  if (Has(kParameter)) {
    auto& values = *AddEvent(batch).mutable_set_parameters()->mutable_values();
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      if (columns[i].kind != kParameter || std::isnan(numbers[i])) continue;
      values[model.parameters[columns[i].index]] = numbers[i];
    }
  }
  if (Has(kInput) || Has(kNoiseStddev)) {
    v1::Predict& predict = *AddEvent(batch).mutable_predict();
    Gather(kInput, 0, model.inputs.size(), *predict.mutable_inputs());
    Gather(kNoiseStddev, 0, model.dynamics.function.noises.size(),
           *predict.mutable_noise_stddevs());
  }
  for (std::size_t i = 0; i < model.sensors.size(); ++i) {
    const Sensor& sensor = model.sensors[i];
    if (!Has(kValue, i) && !(sensor.is_all_constant() && (Has(kArgument, i) || Has(kTarget, i))))
      continue;
    v1::Update& update = *AddEvent(batch).mutable_update();
    update.set_sensor(sensor.name);
    Gather(kValue, i, sensor.outputs.size(), *update.mutable_values());
    Gather(kStddev, i, sensor.outputs.size(), *update.mutable_stddevs());
    // Always sized, so that the refusal of a missing argument names it.
    update.mutable_arguments()->Resize(static_cast<int>(sensor.arguments.size()), kNaN);
    Gather(kArgument, i, sensor.arguments.size(), *update.mutable_arguments());
    for (std::size_t k = 0; sensor.sighting && k < numbers.size(); ++k) {
      if (columns[k] != Column{kTarget, 0, i} || std::isnan(numbers[k])) continue;
      update.set_target(texts.empty() ? fmt::format("{}", numbers[k]) : texts[k]);
    }
  }
}

}  // namespace kalmand
