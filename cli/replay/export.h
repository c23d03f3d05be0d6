// kalmanctl export: a session's history as a model and a log.
#pragma once

#include <filesystem>
#include <string>

#include "kalmand/client.h"

namespace kalmand {

struct Exported {
  std::filesystem::path model;
  std::filesystem::path log;
  std::uint64_t events = 0;
  std::uint64_t dropped = 0;  // By retention. The log begins with the state after them.
  std::string store_problem;  // If there is one, the log lacks the events that are not durable.
  bool has_snapshot = false;  // Of the state that the dropped events left.
};

// Writes a session as it is now into `directory`, as a model and a log that Replay turns into the
// same estimates. It overwrites nothing, and leaves neither file if it throws.
Exported Export(Client& client, const std::string& id, const std::filesystem::path& directory);

}  // namespace kalmand
