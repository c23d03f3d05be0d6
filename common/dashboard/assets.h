// The live page's files, built into the programs.
#pragma once

#include <optional>
#include <string_view>

namespace kalmand {

// A file of this folder, or of the chart or map library, as it was at the build.
std::optional<std::string_view> FindAsset(std::string_view name);

}  // namespace kalmand
