#include "server/sessions/registry.h"

#include <algorithm>

namespace kalmand {

SessionPtr Registry::Add(const SessionPtr& session) {
  Shard& shard = shards_[ShardOf(session->id())];
  const std::unique_lock lock(shard.mutex);
  const auto [entry, added] = shard.sessions.emplace(session->id(), session);
  if (added) {
    shard.index.emplace(entry->first, &entry->second);
    ++size_;
    ++generation_;
  }
  return entry->second;
}

SessionPtr Registry::Find(std::string_view id) const {
  const Shard& shard = shards_[ShardOf(id)];
  const std::shared_lock lock(shard.mutex);
  const auto found = shard.index.find(id);
  return found == shard.index.end() ? nullptr : *found->second;
}

SessionPtr Registry::Remove(std::string_view id) {
  Shard& shard = shards_[ShardOf(id)];
  const std::unique_lock lock(shard.mutex);
  shard.index.erase(id);
  const auto entry = shard.sessions.extract(id);
  if (entry.empty()) return nullptr;
  --size_;
  ++generation_;
  return entry.mapped();
}

std::vector<SessionPtr> Registry::Select(const v1::Selector& selector, std::string_view after,
                                         std::size_t limit) const {
  std::vector<SessionPtr> selected;
  const std::string_view prefix = selector.prefix();
  for (const std::string& id : selector.ids()) {
    SessionPtr session = Find(id);
    if (session && id > after && session->header().Matches(selector))
      selected.push_back(std::move(session));
  }
  for (const Shard& shard : shards_) {
    if (!selector.ids().empty()) break;
    const std::shared_lock lock(shard.mutex);
    auto entry =
        after < prefix ? shard.sessions.lower_bound(prefix) : shard.sessions.upper_bound(after);
    for (std::size_t taken = 0;
         taken < limit && entry != shard.sessions.end() && entry->first.starts_with(prefix);
         ++entry) {
      if (!entry->second->header().Matches(selector)) continue;
      selected.push_back(entry->second);
      ++taken;
    }
  }
  std::ranges::sort(selected, {}, &LiveSession::id);
  selected.erase(std::ranges::unique(selected, {}, &LiveSession::id).begin(), selected.end());
  selected.resize(std::min(selected.size(), limit));
  return selected;
}

std::vector<SessionPtr> Registry::Pick(
    const std::function<bool(const LiveSession&)>& wanted) const {
  std::vector<SessionPtr> picked;
  for (const Shard& shard : shards_) {
    const std::shared_lock lock(shard.mutex);
    for (const auto& entry : shard.sessions) {
      if (wanted(*entry.second)) picked.push_back(entry.second);
    }
  }
  return picked;
}

}  // namespace kalmand
