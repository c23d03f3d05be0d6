#pragma once

#include <cstdint>

namespace kalmand {

enum class McapOpcode : std::uint8_t {
  kHeader = 1,
  kFooter = 2,
  kSchema = 3,
  kChannel = 4,
  kMessage = 5,
  kChunk = 6,
  kMessageIndex = 7,
  kChunkIndex = 8,
  kStatistics = 11,
  kSummaryOffset = 14,
  kDataEnd = 15,
  kFirstUnknown = 16,
};

}  // namespace kalmand
