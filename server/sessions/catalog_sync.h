// Polls a shared store for the sessions that other servers create, claim, relabel and delete. Their
// events cost a server nothing until it is asked about them.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>
#include <unordered_set>

#include "server/sessions/registry.h"

namespace kalmand {

// Keeps a registry in step with what other servers do to a shared store. Thread-safe.
class CatalogSync {
 public:
  // Reads every session, or goes on trying to. `changing` is held for each change to the registry.
  CatalogSync(const SessionContext& context, Registry& registry, std::mutex& changing);

  // Both throw Error if the store fails. The first asks it about one id, and the second waits until
  // the whole registry is less than a second behind.
  void Look(const std::string& id);
  void AwaitFresh() const;
  // Asks how far these sessions' logs have got, unless they are this server's or it has just asked.
  // It fails likewise.
  void Refresh(std::span<const SessionPtr> sessions) const;

  // Older news must not bring back a session that this server deletes. Needs `changing`.
  void NoteDeleted(SessionKey key) { departed_.insert(key); }

  // Why there is no news, or empty.
  [[nodiscard]] std::string problem() const;

 private:
  using Clock = std::chrono::steady_clock;

  void Follow(const std::stop_token& stop);
  void TryToPoll();
  void Poll();
  void NoteOutcome(const std::string& problem, Clock::time_point asked);
  // Each needs asking_.
  void Take(const CatalogEntry& entry);
  void Drop(const std::string& id, SessionKey key);
  void DropUnlisted(const std::vector<SessionPtr>& known, const std::vector<CatalogEntry>& listed);

  const SessionContext& context_;
  Sharing& sharing_;
  Registry& registry_;
  std::mutex& changing_;
  std::unordered_set<SessionKey> departed_;  // Guarded by changing_.

  // Held from a question until its answer is in the registry, so that answers arrive in order.
  // Taken before changing_.
  std::timed_mutex asking_;
  // Guarded by asking_:
  std::string cursor_;
  WallTime cursor_time_;

  mutable std::mutex mutex_;
  mutable std::condition_variable_any polled_;
  // These change only under mutex_.
  std::atomic<Clock::time_point> fresh_at_;
  std::atomic<bool> is_failing_ = false;
  std::string problem_;

  std::jthread thread_;
};

}  // namespace kalmand
