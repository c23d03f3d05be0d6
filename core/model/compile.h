// Turns a model's description into a Model. A bad one throws an Error that names the field.
#pragma once

#include <string>

#include "core/model/model.h"

namespace kalmand {

namespace v1 {
class Dynamics;
class Model;
class Sensor;
}  // namespace v1

Model CompileModel(const v1::Model& spec);

// Parts of the above. `model` has its states, inputs and parameters, and for a sensor its dynamics.
Dynamics CompileDynamics(const v1::Dynamics& spec, const Model& model);
Sensor CompileSensor(const v1::Sensor& spec, const std::string& field, const Model& model);

}  // namespace kalmand
