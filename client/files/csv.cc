#include "client/files/csv.h"

#include <algorithm>

#include "core/text.h"

namespace kalmand {
namespace {

char SeparatorOf(std::string_view header) {
  for (const char c : {',', ';', '\t'}) {
    if (header.find(c) != std::string_view::npos) return c;
  }
  return ',';
}

}  // namespace

void CsvReader::SkipSpaces(std::string_view& text) const {
  while (!text.empty() && IsSpace(text.front())) text.remove_prefix(1);
}

bool CsvReader::Read(std::vector<std::string>& cells) {
  while (file_.ReadLine(line_)) {
    line_number_ = file_.line_number();
    const bool is_first = separator_ == 0;
    if (is_first) separator_ = SeparatorOf(line_);
    Split(cells);
    if (!std::ranges::all_of(cells, &std::string::empty)) return true;
    if (is_first) separator_ = 0;
  }
  return false;
}

std::string CsvReader::place() const { return file_.name() + ":" + std::to_string(line_number_); }

void CsvReader::Split(std::vector<std::string>& cells) {
  cells.clear();
  for (std::string_view rest = line_;; rest.remove_prefix(1)) {
    std::string& cell = cells.emplace_back();
    SkipSpaces(rest);
    if (rest.starts_with('"')) {
      ReadQuoted(rest, cell);
    } else {
      cell = rest.substr(0, rest.find(separator_));
      rest.remove_prefix(cell.size());
      while (!cell.empty() && IsSpace(cell.back())) cell.pop_back();
    }
    if (rest.empty()) return;
  }
}

void CsvReader::ReadQuoted(std::string_view& rest, std::string& cell) {
  rest.remove_prefix(1);
  while (true) {
    const std::size_t quote = rest.find('"');
    cell += rest.substr(0, quote);
    if (quote == std::string_view::npos) {
      if (!file_.ReadLine(line_)) Reject(place(), "a quote is never closed");
      cell += '\n';
      rest = line_;
      continue;
    }
    rest.remove_prefix(quote + 1);
    if (!rest.starts_with('"')) break;
    cell += '"';
    rest.remove_prefix(1);
  }
  SkipSpaces(rest);
  if (!rest.empty() && rest.front() != separator_) {
    Reject(place(), "expected a separator after a quoted cell, found " + Quoted(rest));
  }
}

void AppendCsvText(std::string_view text, std::string& row) {
  const bool looks_like_formula = text.substr(0, 1).find_first_of("=+-@\t\r") == 0;
  const bool needs_quotes = text.find_first_of(",;\"\r\n\t") != std::string_view::npos ||
                            text.starts_with(' ') || text.ends_with(' ');
  if (needs_quotes) row += '"';
  if (looks_like_formula) row += '\'';
  for (const char c : text) row.append(c == '"' ? 2 : 1, c);
  if (needs_quotes) row += '"';
}

}  // namespace kalmand
