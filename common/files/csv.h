#pragma once

#include <deque>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "common/files/text_file.h"

namespace kalmand {

// RFC 4180 records, less the spaces around cells. Rows with nothing in them are skipped. The first
// record decides whether commas, semicolons, tabs or runs of spaces separate cells.
class CsvReader {
 public:
  explicit CsvReader(const std::string& path) : file_(path) {}
  explicit CsvReader(InputFile file) : file_(std::move(file)) {}

  // Before the first Read: passes over a title and comments, up to the line with the most known
  // names, which may itself begin with a comment's mark. Returns how many lines of other text it
  // passed.
  std::size_t SeekHeader(const std::function<bool(const std::string&)>& is_known);

  // Returns false at the end. Throws Error for a broken quote.
  bool Read(std::vector<std::string>& cells);

  [[nodiscard]] const TextFile& file() const { return file_; }
  [[nodiscard]] char separator() const { return separator_; }
  // Where the last record began.
  [[nodiscard]] std::size_t line_number() const { return line_number_; }
  // "file:line"
  [[nodiscard]] std::string place() const;

 private:
  [[nodiscard]] bool IsSpace(char c) const { return c == ' ' || (c == '\t' && c != separator_); }
  [[nodiscard]] bool IsSeparator(char c) const {
    return c == separator_ || (separator_ == ' ' && c == '\t');
  }
  bool NextLine();
  // Sets line_ and separator_, and returns no cells unless the line holds a whole record.
  std::vector<std::string> TrySplit(std::string_view line, char separator);
  void SkipSpaces(std::string_view& text) const;
  void Split(std::vector<std::string>& cells);
  void ReadQuoted(std::string_view& rest, std::string& cell);

  TextFile file_;
  char separator_ = 0;
  std::deque<std::string> ahead_;  // Lines that SeekHeader has read.
  bool is_seeking_ = false;
  std::string line_;
  std::size_t line_number_ = 0;
};

// Appends a user's text as one cell that a spreadsheet will not run as a formula.
void AppendCsvText(std::string_view text, std::string& row);

}  // namespace kalmand
