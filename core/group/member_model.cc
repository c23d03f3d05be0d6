#include "core/group/member_model.h"

namespace kalmand {
namespace {

// A model with no sightings of its own may be sighted by any of its states.
bool TellsPosition(const Model& model, const Sensor& sensor) {
  const auto is_sighting = [](const Sensor& one) { return one.sighting.has_value(); };
  const bool has_sightings = std::ranges::any_of(model.sensors, is_sighting);
  for (std::size_t i = 0; sensor.clones.empty() && i < model.states.size(); ++i) {
    if (!sensor.reads[i] || model.is_angle[i] || IsOfQuaternion(model, i)) continue;
    const auto reads = [&](const Sensor& one) { return is_sighting(one) && one.reads[i]; };
    if (!has_sightings || std::ranges::any_of(model.sensors, reads)) return true;
  }
  return false;
}

}  // namespace

std::uint64_t PositionBit(const Model& model, std::size_t state) {
  if (state >= 64 || model.is_angle[state] || IsOfQuaternion(model, state) ||
      model.is_calibration[state])
    return 0;
  return std::uint64_t{1} << state;
}

MemberModel::MemberModel(const Engine& own)
    : engine(own.ForGroup()), symmetry(FindSymmetry(engine)) {
  const Model& model = engine.model();
  for (const Sensor& sensor : model.sensors) {
    if (sensor.sighting) pairs.emplace(is_joint.size(), Engine::ForPair(*sensor.sighting));
    tells_position.push_back(TellsPosition(model, sensor));
    std::uint64_t& read = positions.emplace_back();
    for (std::size_t i = 0; i < model.states.size(); ++i)
      read |= sensor.reads[i] ? PositionBit(model, i) : 0;
    // A linear model keeps to the exact filter after every reading.
    is_joint.push_back(sensor.sighting || tells_position.back() || model.dynamics.function.linear);
  }
}

}  // namespace kalmand
