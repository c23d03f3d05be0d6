// A member's reading of a position that its group shares, such as a GPS fix. If the gate goes on
// rejecting these, a lone session would follow them. A member has more to go by:
//
//   no sighting has fitted it meanwhile   it may have been moved, so it follows them alone
//   one has                               it is where the group has it, so the sensor is wrong
//
// Sightings cannot see a common shift, though. So the whole group follows those fixes if no other
// reference has fitted meanwhile, and either another member's fixes claim the same, or the group
// has grown uncertain enough to be that far off.
#pragma once

#include <functional>

#include "core/group/member.h"

namespace kalmand {

// A member or a feature that was not surveyed.
struct Movable {
  Block block;
  const Model* model = nullptr;       // Of a member,
  const FeatureKind* kind = nullptr;  // or else of a feature.
};
using MovableLister = std::function<std::vector<Movable>()>;

// The states that the sensor reads and the member shares, as bits. It is a fix if there are any.
std::uint64_t FixedStates(const Member& member, std::size_t sensor, const MemberState& state);

// Before each joint step of a member. Its rivals were to an estimate that the group has left.
void NoteShifts(const References& references, MemberState& state);

// A joint reading that is no sighting. It fails as StepJointly does.
void StepReading(JointCovariance& joint, References& references, const MovableLister& list,
                 const Member& member, const Action& action, MemberState& state,
                 StepReport& report);

}  // namespace kalmand
