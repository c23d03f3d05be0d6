#pragma once

#include <memory>
#include <optional>
#include <string>

#include "common/files/byte_reader.h"

namespace kalmand {

enum class Codec { kGzip, kZstd, kLz4, kBzip2 };

// By the magic number that begins the data.
std::optional<Codec> CodecOf(std::string_view first_bytes);

// Expands `packed`, which must outlive it, a block at a time. Streams may follow one another.
// Damage throws an Error that begins with `name`.
std::unique_ptr<ByteReader> Decompress(ByteReader& packed, Codec codec, const std::string& name);

}  // namespace kalmand
