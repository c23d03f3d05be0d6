// Messages in YAML, and so in JSON, with protobuf's JSON names and values or the schema's own.
#pragma once

#include <google/protobuf/message.h>

#include <string_view>

namespace kalmand {

// By its extension: .json, .yaml or .yml.
bool IsYamlOrJson(std::string_view file_name);

// Throws an Error that begins with `source`, and gives the line and column.
void ParseYaml(std::string_view text, std::string_view source, google::protobuf::Message& message);

}  // namespace kalmand
