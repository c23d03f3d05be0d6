// What is legal in a model's description, but is probably not what its author meant.
#pragma once

#include <string>
#include <vector>

#include "core/model/model.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {

// Each begins with its field. `model` is what `spec` compiled to.
std::vector<std::string> FindLikelyMistakes(const v1::Model& spec, const Model& model);

}  // namespace kalmand
