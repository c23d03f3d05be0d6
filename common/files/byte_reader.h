// Streams of bytes: files, parts of other streams, and compressed data.
#pragma once

#include <cstdint>
#include <cstring>
#include <memory>
#include <string>
#include <string_view>

namespace kalmand {

// Buffered and forward only. A view that it returns lasts until the next call.
class ByteReader {
 public:
  ByteReader() = default;
  ByteReader(const ByteReader&) = delete;
  ByteReader& operator=(const ByteReader&) = delete;
  virtual ~ByteReader() = default;

  // Fewer only at the end. The buffer grows as data comes, so a false count costs nothing.
  std::string_view Peek(std::size_t count) {
    if (end_ - begin_ < count) Refill(count);
    return {buffer_.data() + begin_, std::min(count, end_ - begin_)};
  }
  std::string_view Take(std::size_t count) {
    const std::string_view bytes = Peek(count);
    begin_ += bytes.size();
    position_ += bytes.size();
    return bytes;
  }
  // From 1 to `most` bytes, or none at the end.
  std::string_view PeekSome(std::size_t most) {
    return Peek(std::min(most, Peek(1).empty() ? 0 : end_ - begin_));
  }
  // Returns how many there were.
  std::uint64_t Skip(std::uint64_t count);

  [[nodiscard]] std::uint64_t position() const { return position_; }
  // Whether the data ended in the middle of a compressed stream, or before a stated length.
  [[nodiscard]] bool is_cut_short() const { return is_cut_short_; }

 protected:
  // Returns 0 only at the end.
  virtual std::size_t Produce(char* out, std::size_t most) = 0;
  virtual std::uint64_t Discard(std::uint64_t count);
  void MarkCutShort() { is_cut_short_ = true; }

 private:
  void Refill(std::size_t count);

  std::string buffer_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  std::uint64_t position_ = 0;
  bool is_cut_short_ = false;
};

// The next so many bytes of another reader, which must outlive it.
class PartReader final : public ByteReader {
 public:
  PartReader(ByteReader& whole, std::uint64_t length) : whole_(whole), left_(length) {}

 private:
  std::size_t Produce(char* out, std::size_t most) override;
  std::uint64_t Discard(std::uint64_t count) override;

  ByteReader& whole_;
  std::uint64_t left_;
};

// A little-endian number at this offset, which must lie within the bytes.
template <typename Number>
Number NumberAt(std::string_view bytes, std::size_t offset = 0) {
  Number number{};
  std::memcpy(&number, bytes.data() + offset, sizeof number);
  return number;
}

template <typename Number>
void AppendBytesOf(Number number, std::string& bytes) {
  bytes.append(reinterpret_cast<const char*>(&number), sizeof number);
}

}  // namespace kalmand
