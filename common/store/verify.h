// Checks what a store holds, without running a filter.
#pragma once

#include <string>
#include <vector>

#include "common/store/record.h"

namespace kalmand {

struct Verification {
  std::size_t sessions = 0;  // Those that are sound.
  std::uint64_t events = 0;  // In sound logs.
  // One for each other session or group.
  std::vector<std::string> problems;
};

// Reads all of an embedded store's database, which nothing else may be using, and changes nothing.
// Throws Error if the damage is to the file's structure, and not to some sessions' records.
Verification VerifyDatabase(const std::string& path);

// The position after a record of a log. Throws Error::Code::kDamaged.
Position EndOf(const Record& record);

// Such as "session 'a'" or "group 'b'".
std::string NameOfStoredId(std::string_view id);

}  // namespace kalmand
