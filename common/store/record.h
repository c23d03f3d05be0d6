// The frame around everything that is stored. Records may be joined end to end.
//
//   CRC-32 of the rest (4)   payload's length (4)   session key (8)   position (8)   payload
//
// Numbers are little-endian. A record that is damaged, cut or in the wrong place fails its check.
#pragma once

#include <string>
#include <string_view>

#include "common/store/store.h"

namespace kalmand {

// What comes before a payload.
inline constexpr std::size_t kFrameBytes = 24;

struct Record {
  Position position = 0;
  std::string_view payload;
};

std::string SealRecord(SessionKey key, const Record& record);

// Removes the first record from `bytes`. Throws Error::Code::kDamaged.
Record TakeRecord(SessionKey key, std::string_view& bytes);

// Retention must not cut at one that is not: the history before it is the only way round it.
bool IsSoundSnapshot(SessionKey key, Position position, std::string_view record);

}  // namespace kalmand
