#include "common/store/record.h"

#include <zlib.h>

#include "kalmand/error.h"

namespace kalmand {
namespace {

struct FrameField {
  std::size_t offset;
  std::size_t width;

  void Write(std::uint64_t value, std::string& bytes) const {
    for (std::size_t i = 0; i < width; ++i) bytes[offset + i] = static_cast<char>(value >> (8 * i));
  }

  [[nodiscard]] std::uint64_t Read(std::string_view bytes) const {
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < width; ++i) {
      value |= std::uint64_t{static_cast<unsigned char>(bytes[offset + i])} << (8 * i);
    }
    return value;
  }
};

constexpr FrameField kChecksum{0, 4};
constexpr FrameField kLength{4, 4};
constexpr FrameField kKey{8, 8};
constexpr FrameField kPosition{16, 8};

std::uint64_t ChecksumOf(std::string_view record) {
  record.remove_prefix(kChecksum.width);
  return crc32_z(0, reinterpret_cast<const Bytef*>(record.data()), record.size());
}

}  // namespace

WallTime WallNow() {
  return std::chrono::time_point_cast<WallTime::duration>(std::chrono::system_clock::now());
}

std::string SealRecord(SessionKey key, const Record& record) {
  std::string bytes(kFrameBytes, '\0');
  bytes += record.payload;
  kLength.Write(record.payload.size(), bytes);
  kKey.Write(static_cast<std::uint64_t>(key), bytes);
  kPosition.Write(record.position, bytes);
  kChecksum.Write(ChecksumOf(bytes), bytes);
  return bytes;
}

Record TakeRecord(SessionKey key, std::string_view& bytes) {
  if (bytes.size() < kFrameBytes || kLength.Read(bytes) > bytes.size() - kFrameBytes) {
    throw Error(Error::Code::kDamaged, "a record is cut short");
  }
  const std::string_view record = bytes.substr(0, kFrameBytes + kLength.Read(bytes));
  if (kChecksum.Read(record) != ChecksumOf(record)) {
    throw Error(Error::Code::kDamaged, "a record fails its checksum");
  }
  if (kKey.Read(record) != static_cast<std::uint64_t>(key)) {
    throw Error(Error::Code::kDamaged, "a record belongs to another session");
  }
  bytes.remove_prefix(record.size());
  return {.position = kPosition.Read(record), .payload = record.substr(kFrameBytes)};
}

bool IsSoundSnapshot(SessionKey key, Position position, std::string_view record) try {
  return TakeRecord(key, record).position == position;
} catch (const Error&) {
  return false;
}

}  // namespace kalmand
