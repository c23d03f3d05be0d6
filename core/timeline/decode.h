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

// The sensor that an update names, or null.
const Sensor* SensorOf(const v1::Event& event, const Model& model);

// `prior`, with what the Reset gives in its place.
Prior DecodeReset(const v1::Reset& reset, const Model& model, const Prior& prior,
                  std::string_view field);

// The model's parameters, with the session's overrides.
std::vector<double> DecodeParameters(const v1::SessionSpec& spec, const Model& model);

Nanos CheckStamp(Nanos time, std::string_view field);

}  // namespace kalmand
