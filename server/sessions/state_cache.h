// A session's state in memory, which is a cache of its stored log. It is loaded on demand and let
// go when idle. While another server owns the log it is a replica, which catches up as it is read.
#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "common/sessions/session_state.h"
#include "server/sessions/session_activity.h"
#include "server/sessions/session_context.h"
#include "server/sessions/session_log.h"

namespace kalmand {

// Each call needs the session's lock, except is_loaded. One that loads throws Error if the session
// is deleted or damaged, or if the store fails.
class StateCache {
 public:
  // The references must outlive it. Only a new session has a `state`.
  StateCache(const SessionContext& context, const SessionHeader& header, SessionLog& log,
             SessionActivity& activity, std::unique_ptr<SessionState> state = nullptr);

  [[nodiscard]] bool is_loaded() const { return is_loaded_; }
  // Null unless it is loaded.
  [[nodiscard]] const SessionState* loaded() const { return state_.get(); }

  // Both count as use. Only the first catches up with other servers.
  SessionState& Latest();
  SessionState& Local();
  // The latest, for a read that is no use. A state loaded for it lives as long as `borrowed`.
  const SessionState& Peek(std::unique_ptr<SessionState>& borrowed);

  // Makes this server the log's owner, with all that the last one stored.
  void TakeOver();
  // Does nothing if the log has not grown, or is not this server's.
  void TakeSnapshot();
  void Unload();

 private:
  void Adopt(std::unique_ptr<SessionState> state);
  std::unique_ptr<SessionState> Load();
  void FollowOwner();
  void BecomeReplica();
  void CatchUp(Position end);

  const SessionContext& context_;
  const SessionHeader& header_;
  SessionLog& log_;
  SessionActivity& activity_;
  std::unique_ptr<SessionState> state_;
  std::string damage_;
  std::atomic<bool> is_loaded_ = false;
  bool is_replica_ = false;  // The state holds nothing but what the store has.
};

}  // namespace kalmand
