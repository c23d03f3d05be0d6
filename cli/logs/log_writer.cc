#include "cli/logs/log_writer.h"

#include "common/files/csv.h"
#include "common/files/stamps.h"
#include "common/files/text_format.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

std::string OneLine(const google::protobuf::Message& message) {
  std::string cell;
  AppendCsvText(PrintText(message, true), cell);
  return cell;
}

}  // namespace

LogWriter::LogWriter(const Model& model) : model_(model), columns_(WritableColumns(model)) {}

std::string LogWriter::Header() const {
  std::string text;
  for (const NamedColumn& column : columns_) {
    AppendCsvText(column.name, text);
    text += ',';
  }
  text.back() = '\n';
  return text;
}

void LogWriter::AppendRow(const v1::Event& event, const v1::SessionSpec* start,
                          std::string& text) const {
  const bool time_fits = columns_.front().column.kind == Column::Kind::kTime &&
                         event.has_time_ns() && event.time_ns() >= -kTimeLimit &&
                         event.time_ns() <= kTimeLimit;
  Cells cells(columns_.size());
  if (time_fits != event.has_time_ns() || !FillPlainly(event, cells)) {
    std::ranges::fill(cells, "");
    v1::Event rest = event;
    if (time_fits) rest.clear_time_ns();
    // An event with no fields has no text, and an empty cell would be no event.
    cells[cells.size() - 2] = rest.ByteSizeLong() == 0 ? "# nothing" : OneLine(rest);
  }
  if (time_fits) cells.front() = FormatSeconds(event.time_ns());
  if (start != nullptr) cells.back() = OneLine(*start);
  for (const std::string& cell : cells) text.append(cell) += ',';
  text.back() = '\n';
}

bool LogWriter::FillPlainly(const v1::Event& event, Cells& cells) const {
  using enum Column::Kind;
  switch (event.action_case()) {
    case v1::Event::kPredict: {
      const v1::Predict& predict = event.predict();
      if (predict.ByteSizeLong() == 0) return event.has_time_ns();
      return predict.advance_case() == v1::Predict::ADVANCE_NOT_SET &&
             !predict.has_process_noise() && Fill(kInput, 0, predict.inputs(), cells) &&
             Fill(kNoiseStddev, 0, predict.noise_stddevs(), cells);
    }
    case v1::Event::kUpdate:
      return FillUpdate(event.update(), cells);
    case v1::Event::kReset: {
      const v1::Reset& reset = event.reset();
      return reset.ByteSizeLong() > 0 && !reset.has_covariance() &&
             Fill(kResetMean, 0, reset.mean(), cells) &&
             Fill(kResetStddev, 0, reset.stddevs(), cells);
    }
    case v1::Event::kSetParameters:
      return FillParameters(event.set_parameters(), cells);
    case v1::Event::kRevise:
    case v1::Event::kCatchUp:
    case v1::Event::kSetFeatures:
    case v1::Event::ACTION_NOT_SET:
      break;
  }
  return false;
}

bool LogWriter::FillUpdate(const v1::Update& update, Cells& cells) const {
  using enum Column::Kind;
  const std::vector<Sensor>& sensors = model_.sensors;
  const auto sensor = update.sensor().empty() && sensors.size() == 1
                          ? sensors.begin()
                          : std::ranges::find(sensors, update.sensor(), &Sensor::name);
  const auto place = static_cast<std::size_t>(sensor - sensors.begin());
  return sensor != sensors.end() && !update.has_measurement_noise() && !update.values().empty() &&
         update.arguments_size() == std::ssize(sensor->arguments) &&
         FillTarget(place, update.target(), cells) && Fill(kValue, place, update.values(), cells) &&
         Fill(kStddev, place, update.stddevs(), cells) &&
         Fill(kArgument, place, update.arguments(), cells);
}

// Other text might read back as absent, or changed.
bool LogWriter::FillTarget(std::size_t sensor, const std::string& target, Cells& cells) const {
  const auto found =
      std::ranges::find(columns_, Column{Column::Kind::kTarget, 0, sensor}, &NamedColumn::column);
  if (found == columns_.end()) return target.empty();
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '-' || c == '_' || c == '/' || c == '.';
  };
  cells[static_cast<std::size_t>(found - columns_.begin())] = target;
  return !IsAbsentCell(target) && target[0] != '-' && std::ranges::all_of(target, is_plain);
}

bool LogWriter::FillParameters(const v1::SetParameters& parameters, Cells& cells) const {
  Numbers numbers;
  numbers.Resize(static_cast<int>(model_.own_parameters), kNaN);
  for (const auto& [name, value] : parameters.values()) {
    const auto found = std::ranges::find(model_.parameters, name);
    if (found - model_.parameters.begin() >= numbers.size() || std::isnan(value)) return false;
    numbers[static_cast<int>(found - model_.parameters.begin())] = value;
  }
  return !parameters.values().empty() && Fill(Column::Kind::kParameter, 0, numbers, cells);
}

// A list of nothing but NaN would read back as no list.
bool LogWriter::Fill(Column::Kind kind, std::size_t sensor, const Numbers& numbers,
                     Cells& cells) const {
  if (numbers.empty()) return true;
  int count = 0;
  bool has_any = false;
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    const Column& column = columns_[i].column;
    if (column.kind != kind || column.sensor != sensor) continue;
    if (count == numbers.size()) return false;
    const double number = numbers[count++];
    if (std::isnan(number)) continue;
    cells[i] = Exact(number);
    has_any = true;
  }
  return has_any && count == numbers.size();
}

}  // namespace kalmand
