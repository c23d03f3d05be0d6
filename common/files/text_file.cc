#include "common/files/text_file.h"

#include <iconv.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <utility>

#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr std::size_t kBlockBytes = 1U << 16U;

int LeaveOpen(std::FILE* /*file*/) { return 0; }

[[noreturn]] void FailToRead(const std::string& name) {
  Reject(name, "cannot read it: " + std::generic_category().message(errno));
}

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

TextFile::TextFile(const std::string& path)
    : name_(path == "-" ? "standard input" : Printable(path)),
      file_(path == "-" ? stdin : std::fopen(path.c_str(), "rb"),
            path == "-" ? LeaveOpen : std::fclose) {
  if (!file_) FailToRead(name_);
  struct stat status {};
  if (fstat(fileno(file_.get()), &status) == 0 && S_ISREG(status.st_mode)) {
    size_ = static_cast<std::uint64_t>(status.st_size);
  }
}

TextFile::~TextFile() = default;

bool TextFile::Refill() {
  buffer_.resize(kBlockBytes);
  const std::size_t count = std::fread(buffer_.data(), 1, buffer_.size(), file_.get());
  if (std::ferror(file_.get()) != 0) FailToRead(name_);
  buffer_.resize(count);
  position_ = 0;
  if (bytes_read_ == 0) {
    if (buffer_.starts_with("\xef\xbb\xbf")) position_ = 3;
    if (buffer_.starts_with("\xff\xfe") || buffer_.starts_with("\xfe\xff")) {
      decoder_ = std::make_unique<Decoder>("UTF-16");
    } else if (count >= 4 && (buffer_[0] == 0) != (buffer_[1] == 0) &&
               (buffer_[0] == 0) == (buffer_[2] == 0) && (buffer_[1] == 0) == (buffer_[3] == 0)) {
      decoder_ = std::make_unique<Decoder>(buffer_[0] == 0 ? "UTF-16BE" : "UTF-16LE");
    }
  }
  bytes_read_ += count;
  if (decoder_ && !decoder_->Convert(buffer_)) Reject(name_, "its UTF-16 is damaged or cut short");
  return count > 0;
}

bool TextFile::ReadLine(std::string& line) {
  line.clear();
  bool ended = false;
  while (!ended) {
    if (position_ == buffer_.size()) {
      if (Refill()) continue;
      if (line.empty()) return false;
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
      Reject(name_ + ":" + std::to_string(line_number_ + 1), "has a zero byte, so it is not text");
    }
    after_carriage_return_ = ended && *end == '\r';
    position_ = static_cast<std::size_t>(end - buffer_.begin()) + (ended ? 1 : 0);
  }
  ++line_number_;
  if (IsUtf8(line)) return true;
  if (!line_decoder_) line_decoder_ = std::make_unique<Decoder>("WINDOWS-1252");
  if (!line_decoder_->Convert(line)) {
    Reject(name_ + ":" + std::to_string(line_number_),
           "is not UTF-8 or Windows-1252; save it as UTF-8");
  }
  return true;
}

std::string TextFile::ReadRest() {
  std::string text;
  for (std::string line; ReadLine(line);) text += line + '\n';
  return text;
}

}  // namespace kalmand
