#include "common/files/text_file.h"

#include <iconv.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr std::size_t kBlockBytes = 1U << 16U;
constexpr std::size_t kLongestExpandedLine = 64U << 20U;

}  // namespace

class TextFile::Decoder {
 public:
  explicit Decoder(const char* encoding) : converter_(iconv_open("UTF-8", encoding)) {}
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder() { iconv_close(converter_); }

  // Replaces a block with its UTF-8. An empty block is the file's end.
  bool Convert(std::string& block) {
    if (block.empty()) return unfinished_.empty();
    unfinished_ += block;
    block.resize(3 * unfinished_.size());
    char* in = unfinished_.data();
    char* out = block.data();
    std::size_t in_left = unfinished_.size();
    std::size_t out_left = block.size();
    const bool stopped = iconv(converter_, &in, &in_left, &out, &out_left) == std::string::npos;
    if (stopped && errno != EINVAL) return false;  // EINVAL: the block ends inside a character.
    unfinished_.erase(0, unfinished_.size() - in_left);
    block.resize(block.size() - out_left);
    return true;
  }

 private:
  iconv_t converter_;
  std::string unfinished_;
};

TextFile::TextFile(InputFile file) : file_(std::move(file)) {}

TextFile::~TextFile() = default;

bool TextFile::Refill() {
  const bool is_first = file_.bytes().position() == 0;
  buffer_ = file_.bytes().Take(kBlockBytes);
  file_.RefuseBomb();
  const std::size_t count = buffer_.size();
  is_cut_short_ = count == 0 && file_.bytes().is_cut_short();
  position_ = 0;
  if (is_first) {
    if (buffer_.starts_with("\xef\xbb\xbf")) position_ = 3;
    if (buffer_.starts_with("\xff\xfe") || buffer_.starts_with("\xfe\xff")) {
      decoder_ = std::make_unique<Decoder>("UTF-16");
    } else if (count >= 4 && (buffer_[0] == 0) != (buffer_[1] == 0) &&
               (buffer_[0] == 0) == (buffer_[2] == 0) && (buffer_[1] == 0) == (buffer_[3] == 0)) {
      decoder_ = std::make_unique<Decoder>(buffer_[0] == 0 ? "UTF-16BE" : "UTF-16LE");
    }
  }
  if (decoder_ && !decoder_->Convert(buffer_)) Reject(name(), "its UTF-16 is damaged or cut short");
  return count > 0;
}

bool TextFile::ReadLine(std::string& line) {
  line.clear();
  bool ended = false;
  while (!ended) {
    if (position_ == buffer_.size()) {
      if (file_.is_compressed() && line.size() > kLongestExpandedLine)
        Reject(name(), "has a line of more than 64 MiB");
      if (Refill()) continue;
      if (line.empty() || is_cut_short_) return false;
      break;
    }
    if (std::exchange(after_carriage_return_, false) && buffer_[position_] == '\n') {
      ++position_;
      continue;
    }
    const auto start = buffer_.begin() + static_cast<std::ptrdiff_t>(position_);
    const auto end =
        std::find_if(start, buffer_.end(), [](char c) { return c == '\n' || c == '\r' || c == 0; });
    line.append(start, end);
    ended = end != buffer_.end();
    if (ended && *end == 0) {
      Reject(name() + ":" + std::to_string(line_number_ + 1), "has a zero byte, so it is not text");
    }
    after_carriage_return_ = ended && *end == '\r';
    position_ = static_cast<std::size_t>(end - buffer_.begin()) + (ended ? 1 : 0);
  }
  ++line_number_;
  if (IsUtf8(line)) return true;
  if (!line_decoder_) line_decoder_ = std::make_unique<Decoder>("WINDOWS-1252");
  if (!line_decoder_->Convert(line)) {
    Reject(name() + ":" + std::to_string(line_number_),
           "is not UTF-8 or Windows-1252; save it as UTF-8");
  }
  return true;
}

std::string TextFile::ReadRest() {
  std::string text;
  for (std::string line; ReadLine(line);) text += line + '\n';
  if (is_cut_short_) Reject(name(), "its compressed data is cut short");
  return text;
}

}  // namespace kalmand
