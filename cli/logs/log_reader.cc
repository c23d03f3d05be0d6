#include "cli/logs/log_reader.h"

#include <charconv>
#include <cstdlib>
#include <regex>

#include "common/files/stamps.h"
#include "common/files/text_format.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using Kind = Column::Kind;

bool IsAbsent(std::string_view cell) {
  constexpr std::array<std::string_view, 7> kMarks = {"NA",   "N/A",  "NaN", "-NaN",
                                                      "null", "None", "#N/A"};
  if (cell.empty() || (cell[0] >= '0' && cell[0] <= '9')) return cell.empty();
  return std::ranges::any_of(kMarks,
                             [&](std::string_view mark) { return SameLetters(mark, cell); });
}

// Whether the mark at this place may stand between thousands and units.
bool MayGroup(std::string_view number, std::size_t mark) {
  const std::size_t first = number.find_first_not_of("+-");
  return mark + 4 == number.size() && mark > first && mark - first <= 3 && number[first] != '0' &&
         number.find_first_not_of("0123456789", mark + 1) == std::string_view::npos;
}

}  // namespace

LogReader::LogReader(const std::string& path, const Model& model, const Renames& renames)
    : model_(model), csv_(path) {
  const std::size_t passed = csv_.SeekHeader(KnowsColumn(model, renames));
  if (!csv_.Read(header_)) Reject(csv_.file().name(), "is empty; a log begins with a header");
  std::vector<std::string> names;
  names.reserve(header_.size());
  for (const std::string& name : header_) names.push_back(Renamed(name, renames));
  plan_ = PlanColumns(names, model, csv_.place());
  if (passed > 0) {
    plan_.warnings.push_back("skipped " + Counted(passed, "line") +
                             " of text above the header, which is line " +
                             std::to_string(csv_.line_number()));
  }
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
      session_ = cells_[i];
    } else if (kind == Kind::kUnused || IsAbsent(cells_[i])) {
      continue;
    } else if (kind == Kind::kTime) {
      SettleDecimalMark(i);
      ReadTime(i);
    } else if (kind == Kind::kEvent) {
      ReadMessage(i, event_.emplace());
    } else if (kind == Kind::kStart) {
      ReadMessage(i, start_);
    } else {
      SettleDecimalMark(i);
      numbers_[i] = ReadNumber(i);
    }
  }
  return true;
}

void LogReader::ReadTime(std::size_t column) {
  const auto digits = static_cast<int>(plan_.columns[column].index);
  time_ = ParseDecimalTime(cells_[column], digits);
  if (!time_) time_ = ParseIsoTime(cells_[column]);
  if (!time_) {
    static const std::regex kLocalDate(R"(\d\d?[/.-]\d\d?[/.-]\d\d)");
    const bool is_local = std::regex_search(cells_[column].substr(0, 10), kLocalDate,
                                            std::regex_constants::match_continuous);
    Fail(column,
         std::string("is not a decimal number or an ISO 8601 time, such as 2026-01-31T12:00:00Z") +
             (is_local ? "; its day and month could be in either order" : ""));
  }
  // Later on, a wild stamp is one bad event. In the first row it shows a wrong unit.
  if (!std::exchange(seen_time_, true) && std::abs(*time_) > kTimeLimit) {
    Fail(column,
         "is too large for this unit; name the column time_ms, time_us or time_ns to match");
  }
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

bool LogReader::Has(Kind kind, std::size_t sensor) const {
  for (std::size_t i = 0; i < numbers_.size(); ++i) {
    const Column& column = plan_.columns[i];
    if (column.kind == kind && column.sensor == sensor && !std::isnan(numbers_[i])) return true;
  }
  return false;
}

void LogReader::Gather(Kind kind, std::size_t sensor, std::size_t count,
                       google::protobuf::RepeatedField<double>& values) const {
  for (std::size_t i = 0; i < numbers_.size(); ++i) {
    const Column& column = plan_.columns[i];
    if (column.kind != kind || column.sensor != sensor || std::isnan(numbers_[i])) continue;
    values.Resize(static_cast<int>(count), kNaN);
    values[static_cast<int>(column.index)] = numbers_[i];
  }
}

v1::Event& LogReader::AddEvent(v1::EventBatch& batch) const {
  v1::Event& event = *batch.add_events();
  if (time_) event.set_time_ns(*time_);
  return event;
}

void LogReader::AddEvents(v1::EventBatch& batch) const {
  const int before = batch.events_size();
  if (Has(Kind::kResetMean) || Has(Kind::kResetStddev)) {
    v1::Reset& reset = *AddEvent(batch).mutable_reset();
    Gather(Kind::kResetMean, 0, model_.states.size(), *reset.mutable_mean());
    Gather(Kind::kResetStddev, 0, model_.states.size(), *reset.mutable_stddevs());
  }
  if (Has(Kind::kParameter)) {
    auto& values = *AddEvent(batch).mutable_set_parameters()->mutable_values();
    for (std::size_t i = 0; i < numbers_.size(); ++i) {
      if (plan_.columns[i].kind != Kind::kParameter || std::isnan(numbers_[i])) continue;
      values[model_.parameters[plan_.columns[i].index]] = numbers_[i];
    }
  }
  if (Has(Kind::kInput) || Has(Kind::kNoiseStddev)) {
    v1::Predict& predict = *AddEvent(batch).mutable_predict();
    Gather(Kind::kInput, 0, model_.inputs.size(), *predict.mutable_inputs());
    Gather(Kind::kNoiseStddev, 0, model_.dynamics.function.noises.size(),
           *predict.mutable_noise_stddevs());
  }
  for (std::size_t i = 0; i < model_.sensors.size(); ++i) {
    const Sensor& sensor = model_.sensors[i];
    if (!Has(Kind::kValue, i) && !(sensor.is_all_constant() && Has(Kind::kArgument, i))) continue;
    v1::Update& update = *AddEvent(batch).mutable_update();
    update.set_sensor(sensor.name);
    Gather(Kind::kValue, i, sensor.outputs.size(), *update.mutable_values());
    Gather(Kind::kStddev, i, sensor.outputs.size(), *update.mutable_stddevs());
    // Always sized, so that the refusal of a missing argument names it.
    update.mutable_arguments()->Resize(static_cast<int>(sensor.arguments.size()), kNaN);
    Gather(Kind::kArgument, i, sensor.arguments.size(), *update.mutable_arguments());
  }
  if (event_) AddEvent(batch).MergeFrom(*event_);
  if (batch.events_size() == before) AddEvent(batch).mutable_predict();
}

}  // namespace kalmand
