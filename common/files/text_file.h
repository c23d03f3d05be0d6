// The one place where text files are decoded.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "common/files/input_file.h"

namespace kalmand {

// A text file, line by line, as UTF-8 with no byte-order mark. It also reads UTF-16, Windows-1252
// where a line is not UTF-8, and any of the three line endings. Failures throw an Error that names
// the file.
class TextFile {
 public:
  // "-" is standard input.
  explicit TextFile(const std::string& path) : TextFile(InputFile(path)) {}
  explicit TextFile(InputFile file);
  ~TextFile();

  // Returns false at the end. If compressed data is cut short, its last whole line is the end.
  bool ReadLine(std::string& line);
  // Every remaining line, each with a line feed.
  std::string ReadRest();

  [[nodiscard]] const std::string& name() const { return file_.name(); }
  // Of the last line read, from 1.
  [[nodiscard]] std::size_t line_number() const { return line_number_; }
  [[nodiscard]] bool has_guessed_encoding() const { return line_decoder_ != nullptr; }
  [[nodiscard]] bool is_cut_short() const { return is_cut_short_; }
  [[nodiscard]] const InputFile& input() const { return file_; }

 private:
  class Decoder;

  bool Refill();

  InputFile file_;
  std::unique_ptr<Decoder> decoder_;       // For UTF-16.
  std::unique_ptr<Decoder> line_decoder_;  // For Windows-1252.
  std::string buffer_;
  std::size_t position_ = 0;
  std::size_t line_number_ = 0;
  bool is_cut_short_ = false;
  bool after_carriage_return_ = false;
};

}  // namespace kalmand
