// Checks events against a model. A bad one throws an Error that names the field.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "core/model/model.h"
#include "core/timeline/action.h"

namespace kalmand {

namespace v1 {
class Event;
class Reset;
class SessionSpec;
}  // namespace v1

// What the event does at `time`. A Predict's dt or steps are left to the caller.
Action DecodeEvent(const v1::Event& event, Nanos time, const Model& model, const Prior& prior);

// A stamped predict or update, with no message around it. Its fields are those of kalmand.v1.Event.
struct PlainEvent {
  Nanos time = 0;
  std::optional<std::string_view> sensor = {};  // None for a predict.
  std::span<const double> values = {};          // Or the inputs.
  std::span<const double> arguments = {};
  std::span<const double> stddevs = {};
};

// `sensor` is what SensorNamed gives, for an update.
Action DecodeEvent(const PlainEvent& event, const Sensor* sensor, const Model& model);

// The sensor that an update names, or null.
const Sensor* SensorNamed(std::string_view name, const Model& model);
const Sensor* SensorOf(const v1::Event& event, const Model& model);

// `prior`, with what the Reset gives in its place.
Prior DecodeReset(const v1::Reset& reset, const Model& model, const Prior& prior,
                  std::string_view field);

// The model's parameters, with the session's overrides.
std::vector<double> DecodeParameters(const v1::SessionSpec& spec, const Model& model);

[[noreturn]] void RejectStamp(Nanos time, std::string_view field);
inline Nanos CheckStamp(Nanos time, std::string_view field) {
  if (time < -kTimeLimit || time > kTimeLimit) RejectStamp(time, field);
  return time;
}

}  // namespace kalmand
