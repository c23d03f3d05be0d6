#pragma once

#include <yaml-cpp/yaml.h>

#include <string_view>

namespace kalmand {

// YAML, or JSON if `source` ends in .json. Throws an Error that begins with `source`, and gives the
// line and column.
YAML::Node LoadYaml(std::string_view text, std::string_view source);

[[noreturn]] void RejectAt(std::string_view source, const YAML::Mark& mark,
                           const std::string& problem);

}  // namespace kalmand
