#include "cli/logs/log_reader.h"

#include <charconv>
#include <cstdlib>

#include "cli/logs/row.h"
#include "cli/logs/units.h"
#include "common/files/text_format.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using Kind = Column::Kind;

// Whether the mark at this place may stand between thousands and units.
bool MayGroup(std::string_view number, std::size_t mark) {
  const std::size_t first = number.find_first_not_of("+-");
  return mark + 4 == number.size() && mark > first && mark - first <= 3 && number[first] != '0' &&
         number.find_first_not_of("0123456789", mark + 1) == std::string_view::npos;
}

}  // namespace

LogReader::LogReader(InputFile file, const Model& model, const Renames& renames)
    : model_(model), csv_(std::move(file)) {
  const ColumnNames names(model);
  const std::string& path = csv_.file().input().path();
  const std::size_t passed = csv_.SeekHeader(KnowsColumn(names, renames, path));
  if (!csv_.Read(header_)) Reject(csv_.file().name(), "is empty; a log begins with a header");
  plan_ = PlanColumns(header_, names, renames, path, csv_.place());
  times_ = TimeColumn(header_, plan_, model);
  if (passed > 0) {
    plan_.warnings.push_back("skipped " + Counted(passed, "line") +
                             " of text above the header, which is line " +
                             std::to_string(csv_.line_number()));
  }
}

bool LogReader::HasColumn(const std::string& theirs) const {
  return std::ranges::any_of(header_, [&](const std::string& cell) {
    return NamesCell(theirs, cell, csv_.file().input().path());
  });
}

bool LogReader::IsComment() const {
  const std::string& cell = cells_[0];
  if (!cell.starts_with('#')) return false;
  if (cells_.size() != header_.size()) return true;
  // A whole row may begin with a name, or with a spreadsheet's error such as #REF!.
  const Kind first = plan_.columns[0].kind;
  return first != Kind::kSession && first != Kind::kUnused && !(cell[1] >= 'A' && cell[1] <= 'Z');
}

void LogReader::SettleDecimalMark(std::size_t column) {
  std::string& cell = cells_[column];
  const std::size_t mark = cell.find_first_of(".,");
  if (mark == std::string::npos || cell.find_first_of(".,:", mark + 1) != std::string::npos ||
      cell.find(':') != std::string::npos)
    return;
  const bool is_comma = cell[mark] == ',';
  const bool may_group = MayGroup(cell, mark);
  if (is_comma && may_group && !seen_decimal_comma_ && csv_.separator() != ';') {
    Fail(column,
         "is ambiguous: its comma may be decimal, or between thousands. Use decimal points, or "
         "semicolons between cells");
  }
  seen_decimal_comma_ = seen_decimal_comma_ || is_comma;
  seen_grouping_point_ = seen_grouping_point_ || (!is_comma && may_group);
  if (seen_decimal_comma_ && seen_grouping_point_) {
    Fail(column,
         "leaves the log ambiguous: it has decimal commas, and points that may be between "
         "thousands. Use one mark throughout");
  }
  cell[mark] = '.';
}

bool LogReader::NextRow() {
  do {
    if (!csv_.Read(cells_)) return false;
  } while (IsComment());
  while (cells_.size() > header_.size() && cells_.back().empty()) cells_.pop_back();
  while (cells_.size() < header_.size() && header_[cells_.size()].empty()) cells_.emplace_back();
  if (cells_.size() != header_.size()) {
    Reject(csv_.place(), "has " + Counted(cells_.size(), "cell") + ", but the header has " +
                             std::to_string(header_.size()));
  }
  time_.reset();
  event_.reset();
  start_.Clear();
  numbers_.assign(cells_.size(), kNaN);
  for (std::size_t i = 0; i < cells_.size(); ++i) {
    const Kind kind = plan_.columns[i].kind;
    if (kind == Kind::kSession) {
      session_ = WithPlainSpaces(cells_[i]);
    } else if (kind == Kind::kUnused || IsAbsentCell(cells_[i])) {
      continue;
    } else if (kind == Kind::kTime) {
      SettleDecimalMark(i);
      std::string problem;
      time_ = times_.Read(cells_[i], problem);
      if (!problem.empty()) Fail(i, problem);
    } else if (kind == Kind::kTarget) {
      cells_[i] = WithPlainSpaces(cells_[i]);
      numbers_[i] = 0;
    } else if (kind == Kind::kEvent) {
      ReadMessage(i, event_.emplace());
    } else if (kind == Kind::kStart) {
      ReadMessage(i, start_);
    } else {
      SettleDecimalMark(i);
      numbers_[i] = ReadNumber(i) * plan_.factors[i];
    }
  }
  return true;
}

double LogReader::ReadNumber(std::size_t column) const {
  std::string_view text = cells_[column];
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (end != text.end() || error == std::errc::invalid_argument) Fail(column, "is not a number");
  // from_chars does not say whether it overflowed or underflowed.
  return error == std::errc() ? value : std::strtod(cells_[column].c_str(), nullptr);
}

void LogReader::ReadMessage(std::size_t column, google::protobuf::Message& message) const {
  ParseText(cells_[column], csv_.place() + ": " + Printable(header_[column]), message);
}

void LogReader::Fail(std::size_t column, const std::string& problem) const {
  Reject(csv_.place(),
         Quoted(cells_[column]) + " in column " + Quoted(header_[column]) + " " + problem);
}

void LogReader::AddEvents(v1::EventBatch& batch) const {
  const int before = batch.events_size();
  const Row row{model_, time_, plan_.columns, numbers_, cells_};
  row.AddEvents(batch);
  if (event_) row.AddEvent(batch).MergeFrom(*event_);
  if (batch.events_size() == before) row.AddEvent(batch).mutable_predict();
}

double LogReader::share_read() const {
  const InputFile& file = csv_.file().input();
  return file.size() == 0
             ? -1
             : static_cast<double>(file.bytes_read()) / static_cast<double>(file.size());
}

std::vector<std::string> LogReader::warnings() const {
  std::vector<std::string> all = plan_.warnings;
  for (std::string& warning : all) warning.insert(0, source() + ": ");
  return all;
}

std::vector<std::string> LogReader::later_warnings() const {
  std::vector<std::string> all;
  if (csv_.file().has_guessed_encoding())
    all.push_back(source() +
                  ": was read as Windows-1252; if its names look wrong, save it as UTF-8");
  if (csv_.file().is_cut_short())
    all.push_back(source() +
                  ": was cut off, as by a power loss; the whole lines before the cut are used");
  if (times_.has_assumed_microseconds())
    all.push_back(source() +
                  ": has the columns of PX4, so its 'timestamp' was read as microseconds");
  return all;
}

}  // namespace kalmand
