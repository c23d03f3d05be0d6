// The table of sessions in memory.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <shared_mutex>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "server/sessions/live_session.h"

namespace kalmand {

using SessionPtr = std::shared_ptr<LiveSession>;

// Sessions by id, in shards so that events for different sessions rarely share a lock.
// Thread-safe.
class Registry {
 public:
  // Returns the session that has this id afterwards: the given one, or an earlier one.
  SessionPtr Add(const SessionPtr& session);
  // Both return null if there is none.
  [[nodiscard]] SessionPtr Find(std::string_view id) const;
  SessionPtr Remove(std::string_view id);

  // The first `limit` matches whose ids come after `after`, in order of id.
  [[nodiscard]] std::vector<SessionPtr> Select(const v1::Selector& selector, std::string_view after,
                                               std::size_t limit) const;

  // In no order. `wanted` runs under a lock.
  [[nodiscard]] std::vector<SessionPtr> Pick(
      const std::function<bool(const LiveSession&)>& wanted) const;

  [[nodiscard]] std::size_t size() const { return size_; }
  // Grows whenever a session comes or goes, or its labels change.
  [[nodiscard]] std::uint64_t generation() const { return generation_ + SessionHeader::changes(); }

 private:
  static constexpr std::size_t kShards = 64;

  struct Shard {
    mutable std::shared_mutex mutex;
    std::map<std::string_view, SessionPtr> sessions;  // A key points into its session.
    std::unordered_map<std::string_view, const SessionPtr*> index;  // The same, quicker to search.
  };

  static std::size_t ShardOf(std::string_view id) {
    return std::hash<std::string_view>()(id) % kShards;
  }

  std::array<Shard, kShards> shards_;
  std::atomic<std::size_t> size_ = 0;
  std::atomic<std::uint64_t> generation_ = 1;
};

}  // namespace kalmand
