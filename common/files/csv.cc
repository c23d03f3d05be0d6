#include "common/files/csv.h"

#include <algorithm>

#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

char SeparatorOf(std::string_view header) {
  for (const char c : {',', ';', '\t'}) {
    if (header.find(c) != std::string_view::npos) return c;
  }
  return ',';
}

std::string_view WithoutCommentMark(std::string_view line) {
  const std::size_t first = std::min(line.find_first_not_of(' '), line.size());
  const std::size_t text = std::min(line.find_first_not_of("#%/", first), line.size());
  return text > first ? line.substr(text) : line;
}

// As in "Time (s),X (m)", whose spaces separate no cells.
bool HasUnitsBetweenSeparators(std::string_view line) {
  return line.find_first_of("([") != std::string_view::npos &&
         line.find_first_of(",;\t") != std::string_view::npos;
}

bool StartsLikeNumber(const std::string& cell) {
  const std::size_t first = cell.find_first_not_of("+-.");
  return first != std::string::npos && cell[first] >= '0' && cell[first] <= '9';
}

// A date and a time of day are one cell, though a space lies between them.
bool IsDateBeforeTime(std::string_view cell, std::string_view rest) {
  return cell.size() == 10 && cell[4] == '-' && cell[7] == '-' && rest.size() > 3 && rest[3] == ':';
}

}  // namespace

std::vector<std::string> CsvReader::TrySplit(std::string_view line, char separator) {
  line_ = line;
  separator_ = separator;
  std::vector<std::string> cells;
  try {
    Split(cells);
  } catch (const Error&) {
    cells.clear();
  }
  return cells;
}

std::size_t CsvReader::SeekHeader(const std::function<bool(const std::string&)>& is_known) {
  constexpr std::size_t kMostLines = 200;
  struct Header {
    double score = 0;
    std::size_t line = 0;
    char separator = 0;
    std::size_t cells = 0;
  } best;
  is_seeking_ = true;
  for (std::string line; ahead_.size() < kMostLines && file_.ReadLine(line);) {
    ahead_.push_back(line);
    const std::string_view text = WithoutCommentMark(line);
    if (best.score > 0 && text.size() == line.size()) {
      const std::vector<std::string> row = TrySplit(text, best.separator);
      // No header lies below a row of data, even one with the wrong number of cells.
      const auto numbers = static_cast<std::size_t>(std::ranges::count_if(row, StartsLikeNumber));
      if (numbers > (row.size() == best.cells ? 0 : 1)) break;
    }
    for (const char separator : {',', ';', '\t', ' '}) {
      if (separator == ' ' && HasUnitsBetweenSeparators(text)) continue;
      const std::vector<std::string> cells = TrySplit(text, separator);
      const auto known = static_cast<double>(std::ranges::count_if(cells, is_known));
      // Among equal counts, the line with less besides wins.
      const double score = known + known / static_cast<double>(cells.size() + 1);
      if (score > best.score) best = {score, ahead_.size() - 1, separator, cells.size()};
    }
  }
  is_seeking_ = false;
  separator_ = best.separator;
  if (best.score == 0) return 0;
  std::size_t passed = 0;
  for (std::size_t i = 0; i < best.line; ++i, ahead_.pop_front()) {
    const std::string& line = ahead_.front();
    if (line.find_first_not_of(",; \t") != std::string::npos && WithoutCommentMark(line) == line)
      ++passed;
  }
  ahead_.front() = std::string(WithoutCommentMark(ahead_.front()));
  return passed;
}

bool CsvReader::NextLine() {
  if (is_seeking_) return false;
  if (ahead_.empty()) return file_.ReadLine(line_);
  line_ = std::move(ahead_.front());
  ahead_.pop_front();
  return true;
}

void CsvReader::SkipSpaces(std::string_view& text) const {
  while (!text.empty() && IsSpace(text.front())) text.remove_prefix(1);
}

bool CsvReader::Read(std::vector<std::string>& cells) {
  while (NextLine()) {
    line_number_ = file_.line_number() - ahead_.size();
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
  for (std::string_view rest = line_;; rest.remove_prefix(separator_ == ' ' ? 0 : 1)) {
    SkipSpaces(rest);
    if (separator_ == ' ' && rest.empty()) return;
    std::string& cell = cells.emplace_back();
    if (rest.starts_with('"')) {
      ReadQuoted(rest, cell);
    } else {
      const auto end_from = [&](std::size_t first) {
        const std::string_view text = rest.substr(first);
        return first + static_cast<std::size_t>(
                           std::ranges::find_if(text, [&](char c) { return IsSeparator(c); }) -
                           text.begin());
      };
      std::size_t end = end_from(0);
      if (separator_ == ' ' && IsDateBeforeTime(rest.substr(0, end), rest.substr(end)))
        end = end_from(end + 1);
      cell = rest.substr(0, end);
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
      if (!NextLine()) Reject(place(), "a quote is never closed");
      cell += '\n';
      rest = line_;
      continue;
    }
    rest.remove_prefix(quote + 1);
    if (!rest.starts_with('"')) break;
    cell += '"';
    rest.remove_prefix(1);
  }
  if (separator_ != ' ') SkipSpaces(rest);
  if (!rest.empty() && !IsSeparator(rest.front())) {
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
