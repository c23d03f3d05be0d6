#pragma once

#include <optional>

#include "core/model/model.h"
#include "kalmand/v1/event.pb.h"

namespace kalmand {

// An event of one model as another would be sent it, by the names of inputs, outputs, states and
// parameters. What the first lacks is not given. None if it is of a sensor that the second lacks.
std::optional<v1::Event> Translate(v1::Event event, const Model& from, const Model& to);

// As in a revision, a value that was given gives way to one that the second model newly states.
bool KeepsParameter(const std::string& name, const Model& from, const Model& to);

// In words, for each input and output that Translate would pass on in the wrong unit.
std::vector<std::string> ChangesOfUnits(const Model& from, const Model& to);

}  // namespace kalmand
