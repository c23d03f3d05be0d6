// Turns a model's description into a Model. A bad one throws an Error that names the field.
#pragma once

#include <string>

#include "core/model/model.h"

namespace kalmand {

namespace v1 {
class Adaptation;
class Dynamics;
class Filter;
class Model;
class Sensor;
}  // namespace v1

Model CompileModel(const v1::Model& spec);

// Parts of the above, in their order. `model` has its names, and what the earlier ones gave.
FilterChoice ChooseFilter(const v1::Filter& spec);
void CompileLookups(const v1::Model& spec, Model& model);
void CompilePrior(const v1::Model& spec, Model& model);
Dynamics CompileDynamics(const v1::Dynamics& spec, const std::string& field, const Model& model);
// Sets the model's dynamics as well. CompleteFilter gives each mode the rest of the model.
void CompileModes(const v1::Model& spec, Model& model);
Sensor CompileSensor(const v1::Sensor& spec, const std::string& field, const Model& model,
                     std::vector<Clone> clones);
void CompileFeatures(const v1::Model& spec, Model& model);
// CompileSensor, for one that has a peer or a feature.
Sensor CompileSighting(const v1::Sensor& spec, const std::string& field, const Model& model,
                       const std::vector<Clone>& clones);
// A sensor's gate, and its other defences against bad readings.
void CompileDefences(const v1::Sensor& spec, const std::string& field, Sensor& sensor);
Adaptation ReadAdaptation(const v1::Adaptation& spec, const std::string& field);
// The model's own starts and its heading search, and the list of all states that await something.
void CompileStarts(const v1::Model& spec, Model& model);
// Last: checks that the filter suits the model, and settles what depends on both.
void CompleteFilter(const v1::Model& spec, Model& model);

}  // namespace kalmand
