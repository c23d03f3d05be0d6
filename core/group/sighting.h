// All that happens to one reading of a peer or a feature:
//
//   the peer moves to its time, unless it is silent or has not started
//   a feature that is new is placed
//   a reading that is wild or that the gate rejects is left out, and counts against both parties
//   a member that several parties contradict for long enough is lost: it alone is widened, follows
//     the reading, and is on probation
//   otherwise it is fused, and corrects the whole group, unless a party is in doubt. Then it
//     corrects only that party.
#pragma once

#include "core/group/member.h"

namespace kalmand {

// The places in the peer's model of the states that the sensor reads. Throws Error if it lacks one.
std::vector<Index> PlacesInPeer(const Sighting& sighting, const Member& peer);

// `peer` is the state of the step's peer, or null. It stays as it is unless the step has moved it.
// Throws Error, and may leave the states and the joint covariance half done.
void StepSighting(JointCovariance& joint, References& references, JointStep& step,
                  const Action& action, MemberState& observer, MemberState* peer,
                  StepReport& report);

}  // namespace kalmand
