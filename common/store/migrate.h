// kalmanctl migrate: copies sessions from one store to another.
#pragma once

#include <string>
#include <vector>

#include "common/store/store.h"

namespace kalmand {

struct Migration {
  std::size_t sessions = 0;           // That the destination now has whole.
  std::uint64_t events = 0;           // That this run copied.
  std::vector<std::string> problems;  // One for each other session.
};

// Copies every session to a shared store, and checks each record on the way. Another run carries on
// from where one stopped. Throws Error if either store fails.
Migration Migrate(Store& source, Store& destination);

}  // namespace kalmand
