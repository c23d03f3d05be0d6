#include "core/model/clones.h"

#include <set>

#include "core/expression/parser.h"
#include "core/model/function_builder.h"

namespace kalmand {
namespace {

int WidthOf(const v1::State& state) {
  return state.quaternion() ? 4 : static_cast<int>(std::clamp(state.size(), 1U, 3U));
}

v1::State CopyOf(const v1::State& source, const std::string& sensor, bool has_own_stddev) {
  std::string prefix = sensor;
  std::ranges::replace_if(
      prefix, [](char c) { return !IsIdentifier(std::string("_") + c); }, '_');
  v1::State copy;
  copy.set_name("previous_" + source.name() + "_" + prefix);
  copy.set_unit(source.unit());
  copy.set_angle(source.angle());
  copy.set_mean(source.mean());
  copy.set_quaternion(source.quaternion());
  if (source.has_size()) copy.set_size(source.size());
  if (has_own_stddev) copy.set_stddev(0);
  return copy;
}

// A matrix of the wrong size stays wrong, for the compiler to refuse.
void Pad(v1::Matrix& matrix, int rows, int columns, double diagonal = 0) {
  for (v1::Matrix::Row& row : *matrix.mutable_rows()) {
    row.mutable_values()->Resize(row.values_size() + columns, 0);
  }
  if (matrix.rows().empty()) return;
  const int width = matrix.rows(0).values_size();
  for (int i = 0; i < rows; ++i) {
    auto& values = *matrix.add_rows()->mutable_values();
    values.Resize(width, 0);
    if (diagonal != 0) values[width - rows + i] = diagonal;
  }
}

void Pad(v1::Dynamics& dynamics, int added) {
  if (!dynamics.has_linear()) return;
  v1::LinearDynamics& linear = *dynamics.mutable_linear();
  Pad(*linear.mutable_transition(), added, added, linear.continuous() ? 0 : 1);
  if (linear.has_control()) Pad(*linear.mutable_control(), added, 0);
  if (linear.has_process_noise()) Pad(*linear.mutable_process_noise(), added, added);
}

}  // namespace

std::vector<std::string> ExpressionsOf(const v1::Sensor& sensor) {
  std::vector<std::string> texts(sensor.starts().begin(), sensor.starts().end());
  texts.insert(texts.end(), {sensor.log_likelihood(), sensor.when()});
  for (const v1::Average& average : sensor.averages()) texts.push_back(average.value());
  for (const v1::Output& output : sensor.outputs()) {
    texts.insert(texts.end(), {output.value(), output.stddev_expression()});
  }
  for (const v1::Noise& noise : sensor.noises()) texts.push_back(noise.stddev_expression());
  return texts;
}

std::vector<NamedClone> AddClones(v1::Model& spec) {
  CheckAtMost(static_cast<std::size_t>(spec.states_size()), kMaxItems, "states");
  std::vector<NamedClone> clones;
  const int own = spec.states_size();
  int added = 0;
  for (std::size_t place = 0; const v1::Sensor& sensor : spec.sensors()) {
    std::vector<std::string> texts = ExpressionsOf(sensor);
    texts.insert(texts.end(), sensor.equations().begin(), sensor.equations().end());
    std::set<std::string> names;
    for (const std::string& text : texts) {
      for (std::string& name : NamesIn(text)) names.insert(std::move(name));
    }
    for (int i = 0; i < own; ++i) {
      if (!names.contains("previous(" + spec.states(i).name() + ")")) continue;
      v1::State copy = CopyOf(spec.states(i), sensor.name(), !spec.has_initial_covariance());
      clones.push_back({place, spec.states(i).name(), copy.name()});
      added += WidthOf(copy);
      CheckAtMost(static_cast<std::size_t>(added), kMaxItems, "the states in previous(...)");
      *spec.add_states() = std::move(copy);
    }
    ++place;
  }
  if (added == 0) return clones;
  if (spec.has_initial_covariance()) Pad(*spec.mutable_initial_covariance(), added, added);
  if (spec.has_dynamics()) Pad(*spec.mutable_dynamics(), added);
  for (v1::Mode& mode : *spec.mutable_modes()) Pad(*mode.mutable_dynamics(), added);
  for (v1::Sensor& sensor : *spec.mutable_sensors()) {
    if (sensor.has_observation()) Pad(*sensor.mutable_observation(), 0, added);
  }
  return clones;
}

}  // namespace kalmand
