// The parts of a group: its members, its features, and the steps that join them.
#pragma once

#include <deque>

#include "core/group/disagreement.h"
#include "core/group/joint_covariance.h"
#include "core/group/member_model.h"
#include "core/timeline/fold.h"
#include "core/timeline/rhythm.h"

namespace kalmand {

// A member after some action. Its belief is linked to its block as of its last joint step, and
// lacks what others' steps have told of it since.
struct MemberState {
  static constexpr std::uint32_t kProbationFits = 10;

  // By its own rhythm.
  [[nodiscard]] bool IsSilent(const Model& model, Nanos time) const {
    constexpr Nanos kSilentGaps = 5;
    return model.dynamics.kind != Dynamics::Kind::kConstant && heard.long_gap > 0 &&
           time - heard.last > model.late_window &&
           (time - heard.last) / kSilentGaps > heard.long_gap;
  }
  [[nodiscard]] bool IsParked(const Model& model) const {
    return !model.inputs.empty() && ViewOf(fold.inputs).head(std::ssize(model.inputs)).isZero(0);
  }
  [[nodiscard]] bool is_in_doubt() const { return probation > 0 || pose.is_outvoted(); }

  // Before each action of its own. Inputs that were held through a silence may have taken it
  // further off than its covariance says, and than one linearisation can bring back.
  void Hear(const Model& model, Nanos time) {
    if (!model.inputs.empty() && !model.dynamics.function.linear && IsSilent(model, time) &&
        !IsParked(model))
      probation = kProbationFits;
    heard.Note(time);
  }
  void NoteFit() {
    pose = {};
    if (probation > 0 && --probation == 0) was_lost = false;
  }

  FoldState fold;
  Matrix anchor;    // Its block's covariance then.
  Vector unturned;  // Corrections that its covariance has not followed: see symmetry.h.
  Rhythm heard = {};
  Disagreement pose = {};       // Of sightings by it and of it.
  Disagreement sensors = {};    // Of sightings by it.
  std::uint32_t probation = 0;  // The fits that it owes after a recovery or a silence.
  bool was_lost = false;        // It is after a recovery.
};

// Actions are folded in this order. Sightings have a rank of 1, so that they come after their
// targets' own actions of that time.
struct Order {
  Nanos time = kNoTime;
  std::uint8_t rank = 0;
  std::string_view id;  // Of the member that acts.
  std::uint64_t arrival = 0;

  auto operator<=>(const Order&) const = default;
};

struct JointStep;

struct TrackEntry {
  Action action;
  Order order;
  bool is_seen = false;       // It is another member's sighting of this one.
  JointStep* step = nullptr;  // Null if it concerns this member alone.
  MemberState after = {};
};

struct Member {
  [[nodiscard]] const Model& own_model() const { return model->engine.model(); }
  [[nodiscard]] const MemberState& Before(std::size_t entry) const {
    return entry == 0 ? settled : track[entry - 1].after;
  }

  std::uint64_t serial = 0;
  std::string id;
  std::shared_ptr<const MemberModel> model;
  Block block = {};
  MemberState settled = {};
  std::deque<TrackEntry> track = {};  // What came after that, in order.
  std::size_t folded = 0;             // The entries whose states are up to date.
  Nanos clock = kNoTime;              // Its own latest time.
  Nanos others_clock = kNoTime;       // The latest of any other, when this one was last heard.
  bool has_left = false;
};

inline bool IsSighting(const Member& member, const Action& action) {
  return action.kind == Action::Kind::kUpdate && member.own_model().sensors[action.sensor].sighting;
}

inline std::uint64_t SerialOfTarget(const Action& sighting) {
  return static_cast<std::uint64_t>(sighting.parts().arguments.back());
}

struct FeatureState {
  // It was preloaded, so sightings never outvote it.
  static constexpr std::int64_t kSurveyed = INT64_MAX / 2;

  std::vector<double> mean;  // Less its block's shift. Empty until it is placed.
  std::int64_t support = 0;  // Sightings that fitted, less those that were rejected.
};

struct Feature {
  std::uint64_t serial = 0;
  FeatureKind kind;
  std::string key;
  Block block = {};
  FeatureState state = {};
  std::size_t steps = 0;  // The unsettled ones that name it.
  bool is_removed = false;
};

// An action that reads or changes the joint covariance.
struct JointStep {
  Order order;
  Member* member = nullptr;
  // A sighting has one of these, unless its peer turned out to be on another clock.
  Member* peer = nullptr;
  Feature* feature = nullptr;
  // Once it is folded:
  std::size_t first_change = 0;
  FeatureState feature_before = {};
  bool has_moved_peer = false;
};

}  // namespace kalmand
