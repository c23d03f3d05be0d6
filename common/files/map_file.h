// Reads the data that a model's maps and tables name by `file`. Each throws an Error that names it.
#pragma once

#include <filesystem>

#include "kalmand/v1/model.pb.h"

namespace kalmand {

// ROS map_server's YAML, and the PGM that it names. The map keeps its name.
void ReadMapFile(const std::filesystem::path& path, v1::Map& map);

// CSV with a header: the key, and then from one to four values. Columns named id, x, y and z may be
// in any order, among others.
void ReadTableFile(const std::filesystem::path& path, v1::Table& table);

}  // namespace kalmand
