// The two halves of LoadModel, for callers that also need a model as it was written.
#pragma once

#include <string>
#include <string_view>

#include "kalmand/v1/model.pb.h"

namespace kalmand {

// `source` names the text in errors, and its ending tells the format.
v1::Model ParseAsWritten(std::string_view text, std::string_view source);

// Reads the tables, maps and parts that the model at this path names, and puts them into it.
void ReadFilesOf(v1::Model& model, const std::string& path);

}  // namespace kalmand
