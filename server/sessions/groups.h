// The groups that a server knows, and the way of a session into and out of one.
#pragma once

#include <shared_mutex>

#include "server/sessions/live_group.h"

namespace kalmand {

using GroupPtr = std::shared_ptr<LiveGroup>;

// A session that names a group.
struct MemberName {
  const std::string& group;
  const std::string& id;
  SessionKey key;
};

// A call that needs the store throws Error if that fails. Thread-safe.
class Groups {
 public:
  explicit Groups(const SessionContext& context) : context_(context) {}

  // What the store says. Both return false if the id is a session's.
  bool Hear(const CatalogEntry& entry);
  bool HearDeleted(const std::string& id, SessionKey key);

  // Both return null if there is none. Only the second asks a shared store.
  [[nodiscard]] GroupPtr Known(const std::string& name) const;
  GroupPtr Find(const std::string& name);

  // Calls `read` under the group's lock, and returns the group. A session is stored before it
  // joins, so one that has not joined yet does so now, if it `may_join`. Otherwise it is not found.
  struct Access {
    bool may_join = true;
    bool asks_store = false;
  };
  using Reader = std::function<void(LiveGroup&, GroupState&, GroupState::Member&)>;
  GroupPtr Read(const MemberName& member, Access access, const Reader& read);

  // After its session is deleted. The group goes with its last member.
  void Leave(const MemberName& member);
  // For one that is damaged, and has no sessions left.
  void Discard(const std::string& name);

  // Maintains each group that is in memory. A member whose session no longer `exists` leaves, in
  // case a server stopped between the two.
  void Sweep(LiveGroup::Clock::duration idle_after,
             const std::function<bool(const std::string& id, SessionKey)>& exists);

 private:
  GroupPtr FindOrCreate(const std::string& name);
  void Forget(const GroupPtr& group);

  const SessionContext& context_;
  mutable std::shared_mutex mutex_;
  std::map<std::string, GroupPtr> groups_;  // Guarded by mutex_.
};

}  // namespace kalmand
