// Compiles the known values that the fold computes for a model: running averages, each input's age,
// each sensor's reported accuracy, and the origin's latitude.
#pragma once

#include "core/model/function_builder.h"

namespace kalmand {

// Gives each signal that the model uses its place. `taken` has the names declared so far.
void ListSignals(const v1::Model& spec, Scope& taken, Model& model);

std::vector<Average> CompileAverages(const google::protobuf::RepeatedPtrField<v1::Average>& specs,
                                     const std::string& field, const Model& model,
                                     FunctionBuilder& builder);

}  // namespace kalmand
