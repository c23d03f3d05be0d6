#pragma once

#include <optional>

#include "core/model/model.h"
#include "kalmand/v1/event.pb.h"

namespace kalmand {

// An event of one model as another would be sent it, by the names of inputs, outputs, states and
// parameters. What the first lacks is not given. None if it is of a sensor that the second lacks.
std::optional<v1::Event> Translate(v1::Event event, const Model& from, const Model& to);

}  // namespace kalmand
