// The embedded store's specs, and the parts that they share. Call these within its lock.
#pragma once

#include <optional>

#include "common/store/sqlite.h"
#include "common/store/store.h"

namespace kalmand {

void SaveSpec(Sqlite& database, SessionKey key, std::string_view record);

std::optional<std::string> LoadSpec(Sqlite& database, SessionKey key);

// A part goes with the last spec that has it.
void EraseSpec(Sqlite& database, SessionKey key);

}  // namespace kalmand
