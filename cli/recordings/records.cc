#include "cli/recordings/records.h"

#include "common/files/decompress.h"
#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

class MemoryReader final : public ByteReader {
 public:
  explicit MemoryReader(std::string_view bytes) : bytes_(bytes) {}

 private:
  std::size_t Produce(char* out, std::size_t most) override {
    const std::size_t count = bytes_.copy(out, most);
    bytes_.remove_prefix(count);
    return count;
  }

  std::string_view bytes_;
};

class CheckedReader final : public ByteReader {
 public:
  CheckedReader(ByteReader& source, const std::function<void(std::string_view)>& check)
      : source_(source), check_(check) {}

 private:
  std::size_t Produce(char* out, std::size_t most) override {
    const std::size_t count = source_.Take(source_.PeekSome(most).size()).copy(out, most);
    check_({out, count});
    return count;
  }

  ByteReader& source_;
  const std::function<void(std::string_view)>& check_;
};

Codec CodecNamed(std::string_view name, const Recording& recording) {
  if (name == "bz2") return Codec::kBzip2;
  if (name == "lz4") return Codec::kLz4;
  if (name == "zstd") return Codec::kZstd;
  recording.Fail("has a chunk with the unknown compression " + Quoted(name));
}

bool HasOnlyZerosLeft(ByteReader& file) try {
  for (std::string_view block; !(block = file.Take(1U << 16U)).empty();) {
    if (block.find_first_not_of('\0') != std::string_view::npos) return false;
  }
  return true;
} catch (const Error&) {
  return false;
}

}  // namespace

std::string_view TakeWhole(ByteReader& bytes, std::uint64_t count, const Recording& recording) {
  if (count > kMostRecordBytes)
    recording.Fail("a record claims " + Counted(count, "byte") + ", which is more than the limit");
  const std::string_view whole = bytes.Take(count);
  if (whole.size() < count) throw EndsEarly();
  return whole;
}

void SkipWhole(ByteReader& bytes, std::uint64_t count) {
  if (bytes.Skip(count) < count) throw EndsEarly();
}

std::string_view TakeString(ByteReader& bytes, const Recording& recording) {
  return TakeWhole(bytes, TakeNumber<std::uint32_t>(bytes), recording);
}

void AddMessage(ByteReader& bytes, std::uint64_t size, Channel& channel, Nanos recorded,
                Recording& recording) {
  if (recording.Needs(channel, size))
    return AddPayload(TakeWhole(bytes, size, recording), channel, recorded, recording);
  SkipWhole(bytes, size);
  recording.Add(channel, recorded, {});
}

void AddPayload(std::string_view payload, Channel& channel, Nanos recorded, Recording& recording) {
  if (channel.encoding != Encoding::kCdr || payload.starts_with('\0') ||
      CodecOf(payload) != Codec::kZstd)
    return recording.Add(channel, recorded, payload);
  MemoryReader packed(payload);
  const auto expanded = Decompress(packed, Codec::kZstd, channel.place());
  const std::string_view bytes = expanded->Take(kMostRecordBytes + 1);
  if (recording.Needs(channel, bytes.size())) recording.Add(channel, recorded, bytes);
}

void ReadChunk(ByteReader& file, std::uint64_t stored, std::string_view compression,
               std::uint64_t expanded, const Recording& recording,
               const std::function<void(ByteReader&)>& read_record,
               const std::function<void(std::string_view)>& check) {
  if (expanded > kMostChunkBytes)
    recording.Fail("a chunk claims " + Counted(expanded, "byte") +
                   ", which is more than the limit");
  PartReader part(file, stored);
  std::unique_ptr<ByteReader> unpacked;
  if (!compression.empty() && compression != "none")
    unpacked = Decompress(part, CodecNamed(compression, recording), recording.file());
  ByteReader& content = unpacked ? *unpacked : part;
  PartReader bounded(content, expanded);
  CheckedReader checked(bounded, check);
  ByteReader& records = check ? static_cast<ByteReader&>(checked) : bounded;
  try {
    while (records.position() < expanded) read_record(records);
  } catch (const EndsEarly&) {
    if (part.is_cut_short()) throw;
    recording.Fail("a record runs past the end of its chunk, so a length is false");
  }
  if (!content.Peek(1).empty()) recording.Fail("a chunk holds more than it claims");
  SkipWhole(part, stored - part.position());
}

void ReadUpToCut(ByteReader& file, const std::function<bool()>& was_closed, Recording& recording,
                 const std::function<void()>& read) {
  try {
    read();
    return;
  } catch (const EndsEarly&) {
    if (was_closed())
      recording.Fail("a record runs past the end of the file, so a length is false");
  } catch (const Error&) {
    const bool is_at_zeros = !was_closed() && file.Peek(1).starts_with('\0');
    if (!is_at_zeros || !HasOnlyZerosLeft(file)) throw;
  }
  recording.NoteCutOff();
}

}  // namespace kalmand
