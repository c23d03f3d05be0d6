// Creates, finds, expires and deletes sessions.
#pragma once

#include <chrono>
#include <mutex>
#include <utility>

#include "common/files/model_library.h"
#include "server/sessions/catalog_sync.h"

namespace kalmand {

// Which sessions exist, in memory and in the store alike. Each call throws Error on failure.
// Thread-safe.
class Catalog {
 public:
  // Lists the stored sessions, or goes on trying to, and reads no log.
  Catalog(Committer& committer, const ModelLibrary& library, Metrics& metrics, Memory& memory,
          const Limits& limits);

  struct Opening {
    SessionPtr session;
    bool is_new = false;
    std::string revised = {};  // What changed, in words.
  };

  // Both of these wait until they are durable.
  Opening Create(v1::SessionSpec spec);
  void Delete(const std::string& id);

  // The first asks a shared store only about an unknown id. The second always does.
  SessionPtr Require(const std::string& id);
  SessionPtr RequireLatest(const std::string& id);
  // Its sessions, their labels and their owners are less than a second behind a shared store.
  [[nodiscard]] const Registry& FreshRegistry() const;
  // Likewise for the events that these have had at other servers.
  void Refresh(std::span<const SessionPtr> sessions) const;
  // Throws Error until the stored sessions are known.
  void RequireListed() const;

  // Deletes the sessions whose time is up, and maintains the rest. Call it often.
  void Sweep(LiveSession::Clock::duration idle_after);

  // Judges the sessions that were judged longest ago, a bounded number, and counts them all.
  [[nodiscard]] Gauges Survey() const;

  // Why the store cannot be used, or empty.
  [[nodiscard]] std::string StoreProblem() const;
  void RequireWorkingStore() const;

  [[nodiscard]] bool is_shared() const { return sync_.has_value(); }
  [[nodiscard]] const Registry& registry() const { return registry_; }
  [[nodiscard]] const ModelLibrary& library() const { return library_; }
  [[nodiscard]] const SessionContext& context() const { return context_; }

 private:
  SessionPtr FindLatest(const std::string& id);
  Opening CreateOrAttach(const v1::SessionSpec& spec, const v1::Model& given_data);
  // Of a store that is not shared. It leaves a problem if that is unavailable.
  void ListStored();
  void RequireRoomForSession() const;
  bool Remove(const SessionPtr& session, bool only_if_expired);
  void JoinGroup(const SessionPtr& session, bool is_new);
  // After its session is removed.
  void LeaveGroup(const LiveSession& session);
  // Stops at the first failure of the store.
  void Expire(const std::vector<SessionPtr>& sessions);

  const ModelLibrary& library_;
  ModelCache models_;
  SessionContext context_;
  Groups groups_{context_};
  Registry registry_;
  std::mutex mutex_;  // Keeps the registry's changes and the store's in one order.
  // Since when robots have been able to send. For Sweep alone.
  LiveSession::Clock::time_point open_since_ = LiveSession::Clock::now();
  std::atomic<bool> is_listed_ = false;
  mutable std::mutex listing_mutex_;
  std::string listing_problem_;      // Guarded by listing_mutex_.
  std::optional<CatalogSync> sync_;  // If the store is shared.
};

}  // namespace kalmand
