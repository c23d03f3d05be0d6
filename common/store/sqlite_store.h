// The embedded Store.
#pragma once

#include <filesystem>
#include <memory>

#include "common/store/store.h"

namespace kalmand {

// The embedded store, made if need be. Throws Error if it is in use, damaged or too new.
std::unique_ptr<Store> OpenDirectoryStore(const std::filesystem::path& directory);

// The same tables, ending with the process.
std::unique_ptr<Store> OpenMemoryStore();

}  // namespace kalmand
