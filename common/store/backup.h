// kalmanctl backup.
#pragma once

#include <filesystem>

#include "common/store/verify.h"

namespace kalmand {

// What a copy with damaged sessions is called, so that it is never taken for a sound one.
inline constexpr const char* kDamagedCopy = "kalmand.db.damaged";

// Copies an embedded store, which may be in use, as of one commit. It syncs the copy and verifies
// it, and only a copy with no problems becomes a store. Throws Error if it made no copy, as when
// `destination` already holds one.
Verification BackUpStore(const std::filesystem::path& directory,
                         const std::filesystem::path& destination);

// Throws Error if there is no embedded store there.
void RequireStoreAt(const std::filesystem::path& directory);

}  // namespace kalmand
