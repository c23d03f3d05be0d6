#pragma once

#include <filesystem>
#include <vector>

namespace kalmand {

struct Image {
  std::size_t width = 0;
  std::vector<double> brightness;  // From 0 to 1, with the top row first. The mean of the colours.
  std::vector<bool> is_opaque;     // Empty if all are.
};

// PGM or PNG, by its content. Throws an Error that names the file.
Image ReadImage(const std::filesystem::path& path);

}  // namespace kalmand
