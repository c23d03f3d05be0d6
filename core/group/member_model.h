// What a group's members of one model share.
#pragma once

#include "core/group/symmetry.h"
#include "core/timeline/action.h"

namespace kalmand {

struct MemberModel {
  // Throws Error if the model cannot be in a group.
  explicit MemberModel(const Engine& own);

  // Whether the action is a joint step. What the other readings tell, such as a wheel's or a
  // pseudo-measurement, reaches the rest of the group at the member's next one.
  [[nodiscard]] bool IsJoint(const Action& action) const {
    return action.kind == Action::Kind::kUpdate && is_joint[action.sensor];
  }

  Engine engine;
  std::optional<Symmetry> symmetry;
  std::map<std::size_t, Engine> pairs;  // By the sensor's place.
  // For each sensor. The first is of those that read, apart from angles, what sightings do.
  std::vector<bool> tells_position;
  std::vector<bool> is_joint;
  std::vector<std::uint64_t> positions;  // The PositionBit of each state that it reads.
};

// The state's bit, if it is among the first 64 and is no angle, attitude or calibration. Or 0.
std::uint64_t PositionBit(const Model& model, std::size_t state);

}  // namespace kalmand
