// The parts of a group: its members, its features, and the steps that join them.
#pragma once

#include <deque>

#include "core/group/joint_covariance.h"
#include "core/group/member_model.h"
#include "core/group/member_state.h"
#include "core/group/references.h"

namespace kalmand {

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

  // One that cannot move is a beacon, which has its place from a survey.
  [[nodiscard]] bool is_constant() const {
    return own_model().dynamics.kind == Dynamics::Kind::kConstant;
  }

  // Sightings never stop its own events, which may go back to where its last one left it.
  [[nodiscard]] bool CanGoBack() const {
    return own && std::ranges::all_of(track, &TrackEntry::is_seen);
  }
  [[nodiscard]] Nanos earliest_time() const { return (CanGoBack() ? *own : settled).fold.clock; }

  std::uint64_t serial = 0;
  std::string id;
  std::shared_ptr<const MemberModel> model;
  Block block = {};
  MemberState settled = {};
  // If sightings have settled it further on than its own actions: as those left it.
  std::optional<MemberState> own = {};
  std::deque<TrackEntry> track = {};  // What came after `settled`, in order.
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

  [[nodiscard]] bool is_surveyed() const { return support > kSurveyed / 2; }

  std::vector<double> mean;         // Less its block's shift. Empty until it is placed.
  std::int64_t support = 0;         // Sightings that fitted, less those that were rejected.
  std::uint64_t only_observer = 0;  // The member that placed it, until another's sighting fits.
  Nanos fitted = 0;                 // When that one's last did, since that member's start.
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
  Nanos majority = kNoTime;  // A time that half of the members had reached when it came.
  // Once it is folded:
  std::size_t first_change = 0;
  FeatureState feature_before = {};
  References references_before = {};
  bool has_moved_peer = false;
};

}  // namespace kalmand
