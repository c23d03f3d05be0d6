// A group's fold, with its recent actions, so that a late one takes its place in time.
//
// Each member has a track of its actions. Most are moves, which concern it alone and so commute
// with all that others do. The rest are joint steps, which are also in one list for the group. A
// late action undoes only the joint steps from the first that it bears on, and most undo none.
//
// No clock is the group's, so no member's can mislead it. An action goes before those that are
// later by no more than the late window, and otherwise goes last. A step is settled once its own
// member is further on than that, or half of the group has gone that far since the step came.
#pragma once

#include <functional>

#include "core/group/fixes.h"

namespace kalmand {

// Not thread-safe.
class GroupWindow {
 public:
  struct Target {
    Member* peer = nullptr;
    Feature* feature = nullptr;
  };
  using TargetFinder = std::function<Target(const Action& sighting)>;

  explicit GroupWindow(MovableLister list_movables) : list_movables_(std::move(list_movables)) {}

  // Folds in one event's actions. If one fails, it throws Error and nothing has changed.
  void Insert(Member& member, std::span<const Action> actions, const TargetFinder& find,
              StepReport& report);
  // Takes back the member's own actions after this time.
  void EraseAfter(Member& member, Nanos time);

  // The state after all of its track.
  const MemberState& Latest(Member& member);

  // After this member's event. `majority` is a time that half of the members have reached, or none.
  void SettleOld(Member& member, Nanos majority);
  // Leaves its track empty.
  void SettleAll(Member& member);

  // Likewise, and then calls `edit` while the joint covariance is settled and has the member as it
  // now is. Others' later steps are folded again afterwards, even if that throws.
  void EditSettled(Member& member, const std::function<void()>& edit);

  JointCovariance& joint() { return joint_; }
  [[nodiscard]] const References& references() const { return references_; }
  // It grows whenever one member's action may have changed another's estimate.
  [[nodiscard]] std::uint64_t version() const { return version_; }

 private:
  friend class GroupSnapshot;

  struct Detached {
    std::size_t place;  // In its peer's track.
    TrackEntry entry;
  };

  void Place(Member& member, const Action& action, const TargetFinder& find);
  // Returns them from the last to the first.
  std::vector<Detached> DetachSightingsAhead(Member& member, Nanos time);
  void Attach(Member& member, Detached sighting);
  // To where its own actions left it.
  void GoBack(Member& member);
  std::size_t PlaceStep(const JointStep& step, std::size_t own_place, std::size_t peer_place) const;
  void Erase(Member& member, std::size_t place);
  // The track's states from this place on are out of date.
  void Invalidate(Member& member, std::size_t place);
  void RewindTo(std::size_t step);
  void FoldSteps();
  // Folds the member's own actions up to its next joint step.
  void FoldAlone(Member& member);
  // Returns whether the action succeeded. If not, the caller leaves it without effect.
  bool Try(const TrackEntry& entry, const std::function<void(StepReport&)>& fold);
  void SettleFirstStep();
  void SettleFirstEntry(Member& member);
  [[nodiscard]] std::size_t IndexOf(const JointStep* step) const;

  MovableLister list_movables_;
  JointCovariance joint_;
  References references_;
  std::deque<std::unique_ptr<JointStep>> steps_;
  std::size_t folded_ = 0;  // Of steps_.
  std::uint64_t arrivals_ = 0;
  std::uint64_t version_ = 0;
  std::uint64_t shortened_version_ = 0;

  // While an event is inserted: its first action's arrival, and what becomes of it.
  std::uint64_t fresh_ = UINT64_MAX;
  StepReport* report_ = nullptr;
  std::optional<Error> failure_;
};

// How long after an action another may still come before it.
Nanos ReachOf(const Member& member);

}  // namespace kalmand
