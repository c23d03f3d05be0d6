#include "cli/recordings/spool.h"

#include <unistd.h>

#include <filesystem>

#include "common/files/byte_reader.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

[[noreturn]] void FailInTemporaryFolder() {
  Reject("cannot use a temporary file",
         std::generic_category().message(errno) + "; set TMPDIR to a folder with room");
}

}  // namespace

TemporaryFile::~TemporaryFile() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::uint64_t TemporaryFile::Append(std::string_view bytes) {
  if (descriptor_ < 0) {
    std::error_code error;
    std::string path = std::filesystem::temp_directory_path(error) / "kalmand-XXXXXX";
    descriptor_ = error ? -1 : mkstemp(path.data());
    if (descriptor_ < 0) FailInTemporaryFolder();
    unlink(path.c_str());
  }
  const std::uint64_t offset = size_;
  size_ += bytes.size();
  while (!bytes.empty()) {
    const ssize_t count = write(descriptor_, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) FailInTemporaryFolder();
    bytes.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
  }
  return offset;
}

void TemporaryFile::Read(std::uint64_t offset, std::string& bytes) const {
  if (pread(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset)) !=
      std::ssize(bytes))
    FailInTemporaryFolder();
}

void Spool::Add(Nanos recorded, std::string_view bytes, TemporaryFile& file) {
  constexpr std::size_t kBlockBytes = 1U << 15U;
  AppendBytesOf(recorded, last_);
  AppendBytesOf(static_cast<std::uint32_t>(bytes.size()), last_);
  last_ += bytes;
  if (last_.size() >= kBlockBytes) Flush(file);
}

void Spool::Flush(TemporaryFile& file) {
  if (last_.empty()) return;
  blocks_.push_back({file.Append(last_), last_.size()});
  std::string().swap(last_);
}

void Spool::Reader::Load(std::size_t block) {
  block_.resize(spool_->blocks_[block].size);
  file_->Read(spool_->blocks_[block].offset, block_);
  blocks_read_ = block + 1;
  offset_ = 0;
}

void Spool::Reader::Seek(Position position) {
  const auto [blocks, offset] = position;
  if (blocks != blocks_read_) Load(std::max(blocks, 1U) - 1);
  offset_ = offset;
}

bool Spool::Reader::Next(Nanos& recorded, std::string_view& bytes) {
  if (offset_ == block_.size()) {
    if (blocks_read_ == spool_->blocks_.size()) return false;
    Load(blocks_read_);
  }
  recorded = NumberAt<Nanos>(block_, offset_);
  bytes =
      std::string_view(block_).substr(offset_ + 12, NumberAt<std::uint32_t>(block_, offset_ + 8));
  offset_ += 12 + bytes.size();
  return true;
}

}  // namespace kalmand
