// What the readers of length-prefixed records share.
#pragma once

#include <functional>
#include <string_view>

#include "cli/recordings/recording.h"
#include "common/files/byte_reader.h"

namespace kalmand {

// Thrown where the data ends inside a record.
struct EndsEarly {};

// Throws Error above kMostRecordBytes.
std::string_view TakeWhole(ByteReader& bytes, std::uint64_t count, const Recording& recording);
void SkipWhole(ByteReader& bytes, std::uint64_t count);

template <typename Number>
Number TakeNumber(ByteReader& bytes) {
  const std::string_view raw = bytes.Take(sizeof(Number));
  if (raw.size() < sizeof(Number)) throw EndsEarly();
  return NumberAt<Number>(raw);
}

// After its length, in 32 bits.
std::string_view TakeString(ByteReader& bytes, const Recording& recording);

// Takes a message's bytes if the recording needs them, and otherwise passes over them.
void AddMessage(ByteReader& bytes, std::uint64_t size, Channel& channel, Nanos recorded,
                Recording& recording);

// The same for bytes at hand. rosbag2 may have compressed each ROS 2 message by itself.
void AddPayload(std::string_view payload, Channel& channel, Nanos recorded, Recording& recording);

// Calls `read_record` until the chunk ends. It is `stored` bytes in the file, and `compression` is
// empty, "none", "bz2", "lz4" or "zstd". `check`, if any, sees all of its expanded bytes.
void ReadChunk(ByteReader& file, std::uint64_t stored, std::string_view compression,
               std::uint64_t expanded, const Recording& recording,
               const std::function<void(ByteReader&)>& read_record,
               const std::function<void(std::string_view)>& check = {});

// Runs `read`. A file that was not closed properly may end inside a record, or in zeros that the
// disk never filled in, and that gets a note. In one that was closed, it is damage.
void ReadUpToCut(ByteReader& file, const std::function<bool()>& was_closed, Recording& recording,
                 const std::function<void()>& read);

}  // namespace kalmand
