#include "common/files/estimate_table.h"

#include <fmt/compile.h>

#include <utility>

#include "common/files/csv.h"
#include "common/files/stamps.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

std::string_view NameOf(v1::Outcome::Status status) {
  switch (status) {
    case v1::Outcome::STATUS_GATED:
      return "gated";
    case v1::Outcome::STATUS_DUPLICATE:
      return "duplicate";
    case v1::Outcome::STATUS_REFUSED:
      return "refused";
    default:
      return "applied";
  }
}

}  // namespace

std::string_view HealthName(v1::Outcome::Health health) {
  return health == v1::Outcome::HEALTH_FAILING   ? "failing"
         : health == v1::Outcome::HEALTH_SUSPECT ? "suspect"
                                                 : "healthy";
}

std::string EstimateTable::Header() const {
  const std::vector<std::string>& states = model_.states;
  std::string text = with_session_ ? "time,session" : "time";
  for (const std::string& state : states) {
    if (state == "time" || state == "outcome" || (with_session_ && state == "session") ||
        (with_health_ && state == "health")) {
      Reject("states", Quoted(state) + " is also a column of replay's output; rename the state");
    }
    text.append(",").append(state).append(",").append(state).append(".stddev");
  }
  for (const std::string& mode : model_.modes.names) text += ",mode." + mode;
  if (model_.geodetic) text += ",place.latitude,place.longitude,place.height";
  text += ",outcome";
  if (with_health_) {
    text += model_.dynamics.adaptation ? ",health,process_noise.scale" : ",health";
    for (const Sensor& sensor : model_.sensors) {
      if (sensor.adaptation) AppendCsvText(sensor.name + ".noise.scale", text += ',');
    }
  }
  for (std::size_t i = 0; with_covariance_ && i < states.size(); ++i) {
    for (std::size_t j = i; j < states.size(); ++j) text += ",cov." + states[i] + "." + states[j];
  }
  for (const auto& [name, unit] : std::span(model_.derived).first(derived_count_)) {
    if (name == "time" || name == "outcome" || name == "session" || name == "health")
      Reject("derived", Quoted(name) + " is also a column of replay's output; rename it");
    text.append(",").append(name).append(",").append(name).append(".stddev");
  }
  return text + '\n';
}

void EstimateTable::ExpectStates(const google::protobuf::RepeatedPtrField<std::string>& states) {
  places_.clear();
  if (states.empty()) return;
  for (const std::string& name : model_.states) {
    const auto found = std::find(states.begin(), states.end(), name);
    places_.push_back(found == states.end() ? -1 : static_cast<int>(found - states.begin()));
  }
}

void EstimateTable::AppendNumber(double value, std::string& text) {
  if (column_ == cells_.size()) cells_.emplace_back();
  Cell& cell = cells_[column_++];
  if (std::exchange(cell.value, value) != value) {
    char* end = &cell.text[1];
    if (!std::isnan(value)) end = fmt::format_to(end, FMT_COMPILE("{}"), value == 0 ? 0 : value);
    cell.size = static_cast<std::uint8_t>(end - cell.text.data());
  }
  text.append(cell.text.data(), cell.size);
}

void EstimateTable::AppendRow(std::string_view session, const v1::Estimate& estimate,
                              v1::Outcome::Status status, std::string& text,
                              v1::Outcome::Health health) {
  column_ = 0;
  if (estimate.has_time_ns()) text += FormatSeconds(estimate.time_ns());
  if (with_session_) {
    text += ',';
    AppendCsvText(session, text);
  }
  const auto n = static_cast<int>(model_.states.size());
  const auto place_of = [&](int i) {
    const int place = places_.empty() ? i : places_[static_cast<std::size_t>(i)];
    return place < estimate.mean_size() ? place : -1;
  };
  for (int i = 0; i < n; ++i) {
    const int place = place_of(i);
    AppendNumber(place < 0 ? kNaN : estimate.mean(place), text);
    AppendNumber(place < 0 ? kNaN : estimate.stddev(place), text);
  }
  const auto modes = static_cast<int>(model_.modes.names.size());
  for (int i = 0; i < modes; ++i)
    AppendNumber(
        modes == estimate.mode_probabilities_size() ? estimate.mode_probabilities(i) : kNaN, text);
  if (model_.geodetic) {
    const v1::Place& place = estimate.place();
    for (const double value : {place.latitude(), place.longitude(), place.height()}) {
      AppendNumber(estimate.has_place() ? value : kNaN, text);
    }
  }
  text.append(",").append(NameOf(status));
  if (with_health_) {
    text.append(",").append(HealthName(health));
    if (model_.dynamics.adaptation) AppendNumber(estimate.process_noise_scale(), text);
    for (int i = 0; const Sensor& sensor : model_.sensors) {
      if (sensor.adaptation)
        AppendNumber(
            i < estimate.sensor_noise_scales_size() ? estimate.sensor_noise_scales(i) : kNaN, text);
      ++i;
    }
  }
  for (int i = 0; with_covariance_ && i < n; ++i) {
    for (int j = i; j < n; ++j) {
      const bool is_there = place_of(i) >= 0 && place_of(j) >= 0;
      AppendNumber(
          is_there ? estimate.covariance(place_of(i) * estimate.mean_size() + place_of(j)) : kNaN,
          text);
    }
  }
  const auto& derived = estimate.derived();
  for (std::size_t i = 0; i < derived_count_; ++i) {
    const auto is_named = [&](const v1::DerivedValue& one) {
      return one.name() == model_.derived[i].name;
    };
    const auto found = places_.empty()
                           ? derived.begin() + std::min(static_cast<int>(i), derived.size())
                           : std::find_if(derived.begin(), derived.end(), is_named);
    AppendNumber(found != derived.end() ? found->value() : kNaN, text);
    AppendNumber(found != derived.end() ? found->stddev() : kNaN, text);
  }
  text += '\n';
}

}  // namespace kalmand
