#include "server/sessions/groups.h"

#include "common/runtime/log.h"
#include "common/runtime/workers.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// Joining and leaving each take one place in the log.
std::optional<Error> SubmitChange(LiveGroup& group, SessionKey member, v1::StoredBatch head) {
  const v1::Event* const nothing = &v1::Event::default_instance();
  head.set_member(static_cast<std::uint64_t>(member));
  std::optional<Error> refusal;
  LiveGroup::Submission submission{
      .head = std::move(head),
      .events = {&nothing, 1},
      .finish = [&](GroupState& /*state*/, const std::optional<Error>& reason) {
        refusal = reason;
      }};
  group.Submit({&submission, 1});
  return refusal;
}

}  // namespace

bool Groups::Hear(const CatalogEntry& entry) {
  if (!entry.id.starts_with(kGroupMark)) return false;
  const std::string name = entry.id.substr(1);
  const std::unique_lock lock(mutex_);
  GroupPtr& group = groups_[name];
  if (group && group->log().key() == entry.key) {
    group->Hear(entry);
  } else if (!group || group->log().is_deleted() || group->log().is_fenced()) {
    group = std::make_shared<LiveGroup>(context_, name, entry);
  }
  return true;
}

bool Groups::HearDeleted(const std::string& id, SessionKey key) {
  if (!id.starts_with(kGroupMark)) return false;
  if (const GroupPtr group = Known(id.substr(1)); group && group->log().key() == key) Forget(group);
  return true;
}

GroupPtr Groups::Known(const std::string& name) const {
  const std::shared_lock lock(mutex_);
  const auto found = groups_.find(name);
  return found == groups_.end() || found->second->log().is_deleted() ? nullptr : found->second;
}

GroupPtr Groups::Find(const std::string& name) {
  GroupPtr known = Known(name);
  if (known) known->log().AwaitStored();
  Sharing* const sharing = context_.committer.store().sharing();
  if (sharing == nullptr) return known;
  const Workers::Waiting waiting;
  const std::optional<CatalogEntry> entry = sharing->Find(StoredIdOfGroup(name));
  if (known && (!entry || entry->key != known->log().key())) Forget(known);
  if (entry) Hear(*entry);
  return Known(name);
}

GroupPtr Groups::FindOrCreate(const std::string& name) {
  // Another server may store the name first, or delete the group just then.
  for (int tries = 0; tries < 5; ++tries) {
    if (GroupPtr group = Find(name);
        group && !group->log().is_being_created() && !group->log().is_fenced())
      return group;
    const std::unique_lock lock(mutex_);
    GroupPtr& group = groups_[name];
    if (!group || group->log().is_deleted()) group = std::make_shared<LiveGroup>(context_, name);
  }
  throw Error(Error::Code::kUnavailable,
              "other servers keep changing group " + Quoted(name) + "; try again");
}

GroupPtr Groups::Read(const MemberName& member, Access access, const Reader& read) {
  const auto has_read = [&](const GroupPtr& group, bool asks_store) {
    bool has_begun = false;
    try {
      if (!group) return false;
      group->Read(asks_store, [&](GroupState& state) {
        GroupState::Member* const own = state.Find(member.key);
        has_begun = own != nullptr;
        if (has_begun) read(*group, state, *own);
      });
    } catch (const Error& error) {
      if (has_begun || error.code() != Error::Code::kNotFound) throw;
    }
    return has_begun;
  };
  GroupPtr group = Known(member.group);
  if (has_read(group, access.asks_store)) return group;
  group = Find(member.group);
  if (has_read(group, false)) return group;
  for (int tries = 0; access.may_join && tries < 3; ++tries) {
    v1::StoredBatch head;
    head.set_joins(context_.committer.store().ReadSpec(member.key));
    group = FindOrCreate(member.group);
    std::optional<Error> refusal;
    try {
      refusal = SubmitChange(*group, member.key, std::move(head));
    } catch (const Error& error) {
      if (error.code() != Error::Code::kNotFound) throw;
    }
    if (refusal) throw Error(*refusal);
    context_.committer.Sync();
    if (has_read(group, false)) return group;
  }
  FailNotFound(member.id);
}

void Groups::Leave(const MemberName& member) {
  const GroupPtr group = Find(member.group);
  if (!group) return;
  v1::StoredBatch head;
  head.set_leaves(true);
  SubmitChange(*group, member.key, std::move(head));
  group->DeleteIfEmpty();
  if (group->log().is_deleted()) Forget(group);
}

void Groups::Discard(const std::string& name) {
  const GroupPtr group = Known(name);
  if (!group) return;
  group->log().Delete();
  Forget(group);
}

void Groups::Sweep(LiveGroup::Clock::duration idle_after,
                   const std::function<bool(const std::string&, SessionKey)>& exists) {
  std::vector<GroupPtr> loaded;
  {
    const std::shared_lock lock(mutex_);
    for (const auto& [name, group] : groups_) {
      if (group->is_in_memory()) loaded.push_back(group);
    }
  }
  for (const GroupPtr& group : loaded) {
    try {
      for (const auto& [key, id] : group->Maintain(idle_after)) {
        if (!exists(id, key)) Leave({group->name(), id, key});
      }
    } catch (const Error& error) {
      LogWarning("group " + Quoted(group->name()) +
                 " keeps a deleted member for now: " + error.what());
    }
  }
}

void Groups::Forget(const GroupPtr& group) {
  group->log().HearDeleted();
  const std::unique_lock lock(mutex_);
  const auto found = groups_.find(group->name());
  if (found != groups_.end() && found->second == group) groups_.erase(found);
}

}  // namespace kalmand
