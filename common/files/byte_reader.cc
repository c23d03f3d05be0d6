#include "common/files/byte_reader.h"

#include <algorithm>
#include <bit>

namespace kalmand {

static_assert(std::endian::native == std::endian::little, "NumberAt copies bytes as they are");

void ByteReader::Refill(std::size_t count) {
  constexpr std::size_t kLeastBuffer = 1U << 16U;
  std::memmove(buffer_.data(), buffer_.data() + begin_, end_ - begin_);
  end_ -= begin_;
  begin_ = 0;
  while (end_ < count) {
    if (end_ == buffer_.size()) buffer_.resize(std::max(kLeastBuffer, std::min(2 * end_, count)));
    const std::size_t more = Produce(buffer_.data() + end_, buffer_.size() - end_);
    if (more == 0) return;
    end_ += more;
  }
}

std::uint64_t ByteReader::Skip(std::uint64_t count) {
  const std::uint64_t buffered = Take(std::min<std::uint64_t>(count, end_ - begin_)).size();
  if (buffered == count) return count;
  const std::uint64_t before = position_;
  const std::uint64_t discarded = Discard(count - buffered);
  position_ = before + discarded;
  return buffered + discarded;
}

std::uint64_t ByteReader::Discard(std::uint64_t count) {
  std::uint64_t done = 0;
  while (done < count && !Peek(1).empty()) done += Take(PeekSome(count - done).size()).size();
  return done;
}

std::size_t PartReader::Produce(char* out, std::size_t most) {
  if (left_ == 0) return 0;
  const std::size_t count = whole_.PeekSome(std::min<std::uint64_t>(most, left_)).copy(out, most);
  if (count == 0) MarkCutShort();
  left_ -= whole_.Skip(count);
  return count;
}

std::uint64_t PartReader::Discard(std::uint64_t count) {
  const std::uint64_t wanted = std::min(count, left_);
  const std::uint64_t done = whole_.Skip(wanted);
  if (done < wanted) MarkCutShort();
  left_ -= done;
  return done;
}

}  // namespace kalmand
