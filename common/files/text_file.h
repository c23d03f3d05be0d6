// The one place where text files are decoded.
#pragma once

#include <cstdint>
#include <cstdio>
#include <memory>
#include <string>

namespace kalmand {

// A text file, line by line, as UTF-8 with no byte-order mark. It also reads UTF-16, Windows-1252
// where a line is not UTF-8, and any of the three line endings. Failures throw an Error that names
// the file.
class TextFile {
 public:
  // "-" is standard input.
  explicit TextFile(const std::string& path);
  ~TextFile();

  // Returns false at the end.
  bool ReadLine(std::string& line);
  // Every remaining line, each with a line feed.
  std::string ReadRest();

  [[nodiscard]] const std::string& name() const { return name_; }
  // Of the last line read, from 1.
  [[nodiscard]] std::size_t line_number() const { return line_number_; }
  [[nodiscard]] bool has_guessed_encoding() const { return line_decoder_ != nullptr; }
  [[nodiscard]] std::uint64_t bytes_read() const { return bytes_read_; }
  // 0 if it is not known, as for a pipe.
  [[nodiscard]] std::uint64_t size() const { return size_; }

 private:
  class Decoder;

  bool Refill();

  std::string name_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
  std::unique_ptr<Decoder> decoder_;       // For UTF-16.
  std::unique_ptr<Decoder> line_decoder_;  // For Windows-1252.
  std::string buffer_;
  std::size_t position_ = 0;
  std::size_t line_number_ = 0;
  std::uint64_t bytes_read_ = 0;
  std::uint64_t size_ = 0;
  bool after_carriage_return_ = false;
};

}  // namespace kalmand
