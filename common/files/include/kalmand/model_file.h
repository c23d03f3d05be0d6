// Reads models in protobuf's text format. A syntax error throws Error with the line and column;
// the model's meaning is checked when a session is created from it.
#pragma once

#include <string>
#include <string_view>

#include "kalmand/error.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {

// It also reads the files that the model's tables, maps and includes name.
v1::Model LoadModel(const std::string& path);

// From ROS map_server's YAML file, for SessionSpec.maps.
v1::Map LoadMap(const std::string& name, const std::string& path);

// `source` names the text in errors. The model may include ready-made parts, but no files.
v1::Model ParseModel(std::string_view text, std::string_view source = "model");

}  // namespace kalmand
