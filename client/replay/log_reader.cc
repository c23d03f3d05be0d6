#include "client/replay/log_reader.h"

#include <charconv>
#include <cstdlib>

#include "client/files/stamps.h"
#include "client/files/text_format.h"
#include "core/text.h"

namespace kalmand {
namespace {

using Kind = Column::Kind;

bool IsAbsent(std::string_view cell) {
  constexpr std::array<std::string_view, 9> kMarks = {"",     "NA",   "N/A",  "NaN", "nan",
                                                      "null", "NULL", "None", "#N/A"};
  return std::ranges::find(kMarks, cell) != kMarks.end();
}

}  // namespace

LogReader::LogReader(const std::string& path, const Model& model) : model_(model), csv_(path) {
  if (!csv_.Read(header_)) Reject(csv_.file().name(), "is empty; a log begins with a header");
  plan_ = PlanColumns(header_, model, csv_.place());
}

bool LogReader::NextRow() {
  if (!csv_.Read(cells_)) return false;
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
      ReadTime(i);
    } else if (kind == Kind::kEvent) {
      ReadMessage(i, event_.emplace());
    } else if (kind == Kind::kStart) {
      ReadMessage(i, start_);
    } else {
      numbers_[i] = ReadNumber(i);
    }
  }
  return true;
}

void LogReader::ReadTime(std::size_t column) {
  const auto digits = static_cast<int>(plan_.columns[column].index);
  time_ = ParseDecimalTime(cells_[column], digits);
  if (!time_) time_ = ParseIsoTime(cells_[column]);
  if (!time_)
    Fail(column, "is not a decimal number or an ISO 8601 time, such as 2026-01-31T12:00:00Z");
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
