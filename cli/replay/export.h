// kalmanctl export: a session's history as a model and a log.
#pragma once

#include <filesystem>
#include <string>

#include "cli/replay/stored_history.h"

namespace kalmand {

struct Exported {
  std::filesystem::path model;
  std::filesystem::path log;
  HistoryExtent extent;
  std::size_t earlier_revisions = 0;
};

// Writes a session as it is now into `directory`, as a model and a log that Replay turns into the
// same estimates. Each earlier revision gets its own in a folder `revision-N`. It overwrites
// nothing, and leaves no file if it throws.
Exported Export(Client& client, const std::string& id, const std::filesystem::path& directory);

}  // namespace kalmand
