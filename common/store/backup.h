// kalmanctl backup.
#pragma once

#include <filesystem>

namespace kalmand {

// Copies an embedded store, which may be in use, as of one commit. The copy is a store, and is
// synced. Throws Error if `destination` already holds one.
void BackUpStore(const std::filesystem::path& directory, const std::filesystem::path& destination);

// Throws Error if there is no embedded store there.
void RequireStoreAt(const std::filesystem::path& directory);

}  // namespace kalmand
