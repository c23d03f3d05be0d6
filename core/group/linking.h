// Between a member's own belief and its block of the joint covariance. See linked_filter.h.
#pragma once

#include "core/group/member.h"

namespace kalmand {

// Corrects a mean by errors, which are in the terms of its covariance.
void AddErrors(const FeatureKind& kind, ConstVectorRef errors, std::span<double> mean);

// The belief gains what others have told of its anchor, which now has this shift and covariance.
void Refresh(const Model& model, ConstVectorRef shift, ConstMatrixRef covariance,
             MemberState& state);

// The belief as it is now becomes the anchor.
void Anchor(const Model& model, MemberState& state);

// `state` is `later` as it was before some sightings, which are settled. It takes that one's place.
void LinkInPlaceOf(const MemberModel& model, const MemberState& later, MemberState& state);

// One member's steps on the joint estimate. It refreshes the state, which may then take actions.
class Link {
 public:
  Link(JointCovariance& joint, const Member& member, MemberState& state);

  // The rest get all that its readings have told since its last commit.
  void Commit();

 private:
  JointCovariance& joint_;
  const Member& member_;
  MemberState& state_;
  Matrix columns_;
};

bool Fits(const Sensor& sensor, const Innovation& innovation);

// Of a recovery: how far it moved each state, and the variance of where it took that.
struct Jump {
  Vector errors;
  Vector variances;
};

// An action that is no sighting. A member in doubt, or with a wild reading, tells the rest nothing.
// A recovery leaves the states whose bits are `common` for the caller to move. These throw Error,
// and may leave the state half done.
std::optional<Jump> StepAlone(const Member& member, const Action& action, MemberState& state,
                              StepReport& report, std::uint64_t common = 0);
void StepJointly(JointCovariance& joint, const Member& member, const Action& action,
                 MemberState& state, StepReport& report);

}  // namespace kalmand
