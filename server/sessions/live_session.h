// One session on a server. It holds the session's lock, and puts its parts to work in order:
//
//   session_header.h     its id, labels and time to live
//   session_revisions.cc opening it again, with the same spec or another
//   session_log.h        its log in the store, and which server owns that
//   state_cache.h        its state in memory: loading, replicas and snapshots
//   batch_applier.h      a batch of events, exactly once
//   session_report.h     what readers are told
//   session_activity.h   when it was last used
//
// The events and the estimate of a group's member are its group's: see groups.h.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>

#include "core/timeline/smoother.h"
#include "server/sessions/groups.h"
#include "server/sessions/request_budget.h"
#include "server/sessions/session_report.h"
#include "server/sessions/state_cache.h"

namespace kalmand {

// A call that needs the state loads it, or throws Error. Thread-safe; a request's shared_ptr keeps
// it alive through a delete.
class LiveSession {
 public:
  using Clock = SessionActivity::Clock;
  // Whether a read counts as use. One that sweeps over many sessions should not.
  enum class Use { kKeep, kPeek };

  // A new one, not yet stored. Throws Error if the spec is bad.
  LiveSession(const SessionContext& context, const v1::SessionSpec& spec);
  // A stored one, which may turn out to be damaged.
  LiveSession(const SessionContext& context, const CatalogEntry& entry);

  [[nodiscard]] const std::string& id() const { return header_.id(); }
  [[nodiscard]] const SessionHeader& header() const { return header_; }
  [[nodiscard]] const SessionActivity& activity() const { return activity_; }
  [[nodiscard]] const SessionLog& log() const { return log_; }
  SessionLog& log() { return log_; }
  [[nodiscard]] bool is_in_memory() const { return cache_.is_loaded(); }
  // Grows whenever the estimate may have changed.
  [[nodiscard]] std::uint64_t version() const;
  // Whether it is in memory, and this is a server that its events come to.
  [[nodiscard]] bool is_served_here() const;

  [[nodiscard]] bool is_member() const { return !header_.group().empty(); }
  // These are for a member alone.
  [[nodiscard]] MemberName member_name() const { return {header_.group(), id(), log_.key()}; }
  GroupPtr ReadMember(Groups::Access access, const Groups::Reader& read);
  void NoteServed() { activity_.is_served = true; }

  // What a shared store says of it. It does not wait.
  void Hear(const CatalogEntry& entry);
  void Delete();
  // Returns false if an event has come, or is being applied.
  bool DeleteIfExpired();
  // As OpenedSpec::Reopen, for a spec that CompleteSpec has checked. It takes the revision durably,
  // and returns what that changed.
  std::string Reopen(const v1::SessionSpec& spec, const v1::Model& given_data);
  // It is durable when it returns.
  void EditHeader(const std::function<void(v1::SessionSpec&)>& edit);

  // As BatchApplier::Apply. A batch with events takes the session over.
  OutcomeCounts Apply(const v1::EventBatch& batch, const v1::Detail& detail, RequestBudget& budget,
                      v1::BatchResult& result, LogHead& reached);
  OutcomeCounts Forward(const v1::ForwardRequest& request, RequestBudget& budget,
                        v1::ForwardResponse& response);
  // After a commit. Throws Error if the log is not durable as far as `reached`.
  void Confirm(const LogHead& reached, std::uint64_t producer, v1::BatchResult& result);

  StateCopy Copy(Use use);
  // Null if the late window does not reach back that far.
  std::unique_ptr<Smoother> SmoothWindow(Nanos lag);
  // A peek gives the model's name and states only, and gives damage as the session's health.
  void Describe(Use use, v1::Session& session);
  // The latest NamedEstimate, serialised. It is no use of the session.
  std::shared_ptr<const std::string> SharedEstimate();

  // As last judged, which may be long ago, and when that was.
  [[nodiscard]] v1::Condition condition() const { return condition_; }
  [[nodiscard]] Clock::time_point judged() const { return judged_; }
  // Does nothing if the session is busy or not in memory.
  void Judge();

  [[nodiscard]] bool NeedsMaintenance(Clock::time_point now, Clock::duration idle_after) const;
  // Snapshots a slow log, and lets an idle state go once the store has it.
  void Maintain(Clock::time_point now, Clock::duration idle_after);

 private:
  using Reader = std::function<void(const OpenedSpec&, const Timeline&, std::uint64_t duplicates)>;

  // Calls `read` under the session's lock, or its group's.
  void Read(Use use, const Reader& read);
  void ReviseAlone(const v1::SessionSpec& spec, const v1::Model& given_data);
  void ReviseMember(const v1::Revision& before, const v1::Revision& after);
  void SubmitRevision(v1::Revision revision);
  SessionState::Reviser HeaderReviser();
  // These need mutex_.
  void RequireMemory() const;
  void TakeOver(const v1::EventBatch& batch);

  const SessionContext& context_;
  SessionHeader header_;
  SessionLog log_;
  SessionActivity activity_;
  std::atomic<v1::Condition> condition_ = v1::CONDITION_UNSPECIFIED;
  std::atomic<Clock::time_point> judged_;
  EstimateCache estimate_;  // Its lock is taken before mutex_.

  std::mutex mutex_;
  // Guarded by mutex_:
  StateCache cache_;
  std::uint64_t duplicates_ = 0;
};

}  // namespace kalmand
