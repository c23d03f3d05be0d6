// All that a group's snapshot holds. A group has one log in the store, for all its members' events
// in the order that they came, with their joining and leaving. It is kept as a session is, under an
// id that no session can have. A member's own log stays empty.
//
// Whether a batch is a repeat or is outdated, or a member may join, is decided as the log is
// folded. So any server can add to the log without first knowing the state, and all come to the
// same one.
#pragma once

#include <map>

#include "common/sessions/session_state.h"
#include "common/store/store.h"
#include "core/group/group.h"

namespace kalmand {

inline std::string StoredIdOfGroup(const std::string& name) { return kGroupMark + name; }

// Not thread-safe.
class GroupState {
 public:
  struct Member {
    std::string id;
    OpenedSpec opened;
    Timeline* timeline = nullptr;
    Producers producers = {};
    Position position = 0;  // In its own history.
    WallTime last_event = {};
    std::uint64_t duplicates = 0;  // Since this state was loaded.
  };

  // It is called after each event, with its index. A repeat has no outcome.
  using Observer = std::function<void(const Member&, int index, const v1::Event&, const Outcome*)>;

  // Empty, at the start of its log.
  GroupState(SessionKey key, ModelCache& models) : key_(key), models_(models) {}

  // From the last sound snapshot at or before `position`. These two throw Error if the store fails
  // or a record is damaged.
  static std::unique_ptr<GroupState> AtSnapshot(Store& store, SessionKey key, ModelCache& models,
                                                Position position);
  // Folds stored batches until it reaches `end`, or `is_enough`.
  void CatchUp(Store& store, Position end, const Observer& observe = {},
               const std::function<bool()>& is_enough = {});

  // The log's next batch. Returns the reason if all but its repeats are refused at once.
  std::optional<Error> Fold(const v1::StoredBatch& head, std::span<const v1::Event* const> events,
                            const Observer& observe);

  Snapshot TakeSnapshot();

  // Null if there is none.
  Member* Find(SessionKey member);
  [[nodiscard]] const std::map<SessionKey, Member>& members() const { return members_; }
  [[nodiscard]] const Group& group() const { return group_; }
  [[nodiscard]] Position position() const { return position_; }
  [[nodiscard]] const LogTail& tail() const { return tail_; }

 private:
  void Restore(const Snapshot& snapshot);
  void Join(const v1::StoredBatch& head);
  void Revise(Member& member, const v1::Revision& revision, Outcome& outcome);
  std::optional<Error> Apply(Member& member, const v1::StoredBatch& head,
                             std::span<const v1::Event* const> events, const Observer& observe);

  SessionKey key_;
  ModelCache& models_;
  Group group_;
  std::map<SessionKey, Member> members_;
  Position position_ = 0;
  LogTail tail_;
};

// How many events of this member come before the snapshot. Throws Error if that is damaged.
Position CountEventsOf(SessionKey member, SessionKey group, const Snapshot& snapshot);

}  // namespace kalmand
