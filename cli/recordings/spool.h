// Messages set aside on disk, so that topics can be read back side by side in flat memory.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/base/nanos.h"

namespace kalmand {

// A file in $TMPDIR that has no name, and so goes when it is closed. Failures throw Error.
class TemporaryFile {
 public:
  TemporaryFile() = default;
  TemporaryFile(const TemporaryFile&) = delete;
  TemporaryFile& operator=(const TemporaryFile&) = delete;
  ~TemporaryFile();

  // Returns the offset of the bytes.
  std::uint64_t Append(std::string_view bytes);
  // Fills `bytes`.
  void Read(std::uint64_t offset, std::string& bytes) const;

 private:
  int descriptor_ = -1;
  std::uint64_t size_ = 0;
};

// One channel's messages, in blocks of a file that it shares with others.
class Spool {
 public:
  void Add(Nanos recorded, std::string_view bytes, TemporaryFile& file);
  // Frees the memory of the last block.
  void Flush(TemporaryFile& file);

  // The spool and the file must outlive it.
  class Reader {
   public:
    Reader(const Spool& spool, const TemporaryFile& file) : spool_(&spool), file_(&file) {}
    // Returns false at the end. The bytes last until the next call.
    bool Next(Nanos& recorded, std::string_view& bytes);

    // Of the next message: how many blocks have been read, and the offset in the last.
    using Position = std::pair<std::uint32_t, std::uint32_t>;
    [[nodiscard]] Position position() const { return {blocks_read_, offset_}; }
    void Seek(Position position);

   private:
    void Load(std::size_t block);

    const Spool* spool_;
    const TemporaryFile* file_;
    std::size_t blocks_read_ = 0;
    std::string block_;
    std::size_t offset_ = 0;
  };

 private:
  struct Block {
    std::uint64_t offset;
    std::size_t size;
  };

  std::vector<Block> blocks_;
  std::string last_;
};

}  // namespace kalmand
