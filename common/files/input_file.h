#pragma once

#include <memory>
#include <string>

#include "common/files/byte_reader.h"

namespace kalmand {

// A file or a pipe, expanded if it is compressed. Failures throw an Error that names it.
class InputFile {
 public:
  // "-" is standard input.
  explicit InputFile(const std::string& path);
  InputFile(InputFile&&) noexcept;
  ~InputFile();

  ByteReader& bytes();

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool is_compressed() const { return expanded_ != nullptr; }
  // As it is stored. The size is 0 if it is not known, as for a pipe.
  [[nodiscard]] std::uint64_t size() const;
  [[nodiscard]] std::uint64_t bytes_read() const;
  // Empty for a pipe or a compressed file.
  [[nodiscard]] std::string LastBytes(std::size_t count) const;

  // For text, which no compressor shrinks a few hundred times: throws if this has been.
  void RefuseBomb() const;

 private:
  class Stored;

  std::string path_;
  std::string name_;
  std::unique_ptr<Stored> stored_;
  std::unique_ptr<ByteReader> expanded_;
};

}  // namespace kalmand
