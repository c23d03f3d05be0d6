#include "common/files/input_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "common/files/decompress.h"
#include "core/base/text.h"

namespace kalmand {

class InputFile::Stored final : public ByteReader {
 public:
  Stored(const std::string& path, std::string name)
      : name_(std::move(name)),
        descriptor_(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (descriptor_ < 0) Fail();
    struct stat status {};
    if (fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode))
      size_ = static_cast<std::uint64_t>(status.st_size);
  }
  ~Stored() override { close(descriptor_); }

  [[nodiscard]] std::uint64_t size() const { return size_; }

  [[nodiscard]] std::string Last(std::size_t count) const {
    std::string bytes(std::min<std::uint64_t>(count, size_), 0);
    const auto offset = static_cast<off_t>(size_ - bytes.size());
    if (!bytes.empty() && pread(descriptor_, bytes.data(), bytes.size(), offset) < 0) Fail();
    return bytes;
  }

 private:
  [[noreturn]] void Fail() const {
    Reject(name_, "cannot read it: " + std::generic_category().message(errno));
  }

  std::size_t Produce(char* out, std::size_t most) override {
    ssize_t count = 0;
    while ((count = read(descriptor_, out, most)) < 0) {
      if (errno != EINTR) Fail();
    }
    return static_cast<std::size_t>(count);
  }

  std::uint64_t Discard(std::uint64_t count) override {
    if (size_ == 0) return ByteReader::Discard(count);
    const auto here = static_cast<std::uint64_t>(lseek(descriptor_, 0, SEEK_CUR));
    count = std::min(count, size_ - std::min(here, size_));
    if (lseek(descriptor_, static_cast<off_t>(count), SEEK_CUR) < 0) Fail();
    return count;
  }

  std::string name_;
  int descriptor_;
  std::uint64_t size_ = 0;
};

InputFile::InputFile(const std::string& path)
    : path_(path),
      name_(path == "-" ? "standard input" : Printable(path)),
      stored_(std::make_unique<Stored>(path, name_)) {
  if (const auto codec = CodecOf(stored_->Peek(10)))
    expanded_ = Decompress(*stored_, *codec, name_);
}

InputFile::InputFile(InputFile&&) noexcept = default;
InputFile::~InputFile() = default;

ByteReader& InputFile::bytes() { return expanded_ ? *expanded_ : *stored_; }
std::uint64_t InputFile::size() const { return stored_->size(); }
std::uint64_t InputFile::bytes_read() const { return stored_->position(); }

std::string InputFile::LastBytes(std::size_t count) const {
  return expanded_ ? "" : stored_->Last(count);
}

void InputFile::RefuseBomb() const {
  constexpr std::uint64_t kAnyAtAll = 16U << 20U;
  constexpr std::uint64_t kMostRatio = 300;
  if (expanded_ && expanded_->position() > kAnyAtAll + kMostRatio * bytes_read()) {
    Reject(name_, "expands to more than " + std::to_string(kMostRatio) +
                      " times its size, as a decompression bomb does; if you trust it, expand it "
                      "first");
  }
}

}  // namespace kalmand
