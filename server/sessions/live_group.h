// One group on a server: its log, and its state in memory. Batches go into the log first, and are
// then folded. Callers that come meanwhile wait, and go in together on the next turn.
//
// With a store of its own, the server commits the log in the background, as a session's. With a
// shared one, no server owns it: a turn is added in one statement wherever the log then ends, and
// the server folds what others added before it. So it is durable before it is answered, and members
// may be connected anywhere.
#pragma once

#include <condition_variable>

#include "common/sessions/group_state.h"
#include "kalmand/v1/stored.pb.h"
#include "server/sessions/session_activity.h"
#include "server/sessions/session_context.h"
#include "server/sessions/session_log.h"

namespace kalmand {

// Each call throws Error if the group is deleted or damaged, or the store fails. Thread-safe.
class LiveGroup {
 public:
  using Clock = SessionActivity::Clock;

  // One batch of the log. Its events must outlast the call.
  struct Submission {
    v1::StoredBatch head;
    std::span<const v1::Event* const> events;
    GroupState::Observer observe = {};
    // After it is folded, with the reason if it was refused whole. Both run on any thread.
    std::function<void(GroupState&, const std::optional<Error>&)> finish = {};
  };

  // A new one, whose creation is on its way to the store.
  LiveGroup(const SessionContext& context, std::string name);
  LiveGroup(const SessionContext& context, std::string name, const CatalogEntry& entry);

  [[nodiscard]] const std::string& name() const { return name_; }
  SessionLog& log() { return log_; }
  [[nodiscard]] bool is_in_memory() const { return is_loaded_; }
  // Grows whenever an estimate may have changed.
  [[nodiscard]] std::uint64_t version() const { return version_; }
  void Hear(const CatalogEntry& entry);

  void Submit(std::span<Submission> submissions);

  // `asks_store` makes sure that it has all that other servers have answered.
  void Read(bool asks_store, const std::function<void(GroupState&)>& read);
  // Only if it is in memory. It is no use of the group, and asks nothing of the store.
  void Glance(const std::function<void(GroupState&)>& read);
  // How far the state is durable. Only under Read, or in a submission's `finish`.
  [[nodiscard]] Position DurableEnd(const GroupState& state) const;

  void DeleteIfEmpty();
  // Snapshots a slow log, and lets an idle state go once the store has it. Returns the members'
  // keys and ids, or none if it is busy. It is no use of the group.
  std::map<SessionKey, std::string> Maintain(Clock::duration idle_after);

 private:
  struct Ticket {
    std::span<Submission> submissions;
    bool is_done = false;
    std::exception_ptr failure = {};
  };

  // These need mutex_.
  void TakeTurn(std::span<Ticket* const> tickets);
  GroupState& StateAt(Position end);
  [[nodiscard]] Position KnownEnd();
  void TakeSnapshot();
  void Unload();

  [[nodiscard]] Store& store() const { return context_.committer.store(); }

  const SessionContext& context_;
  const std::string name_;
  SessionLog log_;
  std::atomic<bool> is_loaded_ = false;
  std::atomic<std::uint64_t> version_ = 0;

  std::mutex queue_mutex_;
  std::condition_variable turn_ended_;
  // Guarded by queue_mutex_:
  std::vector<Ticket*> queue_;
  bool is_in_turn_ = false;

  std::mutex mutex_;
  // Guarded by mutex_:
  std::unique_ptr<GroupState> state_;
  std::string damage_;
  Clock::time_point last_use_ = Clock::now();
  Clock::time_point last_snapshot_ = Clock::now();
};

}  // namespace kalmand
