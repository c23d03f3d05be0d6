#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>

#include "core/timeline/smoother.h"
#include "server/limits.h"
#include "server/memory.h"
#include "server/metrics.h"
#include "server/sessions/allowance.h"
#include "server/sessions/session_state.h"
#include "server/store/committer.h"

namespace kalmand {

// What all sessions share.
struct SessionContext {
  ModelCache& models;
  Committer& committer;
  Metrics& metrics;
  Memory& memory;
  const Limits& limits;
};

// A session's state, copied so that a forecast or a slow reader holds no lock.
struct StateCopy {
  std::shared_ptr<const SharedModel> model;
  FoldState state;
};

// One session. Its state leaves memory when it is idle, and any call that needs that brings it
// back, or throws Error. Thread-safe; a request's shared_ptr keeps it alive through a delete.
class LiveSession {
 public:
  using Clock = std::chrono::steady_clock;
  // Whether a read counts as use. One that sweeps over many sessions should not.
  enum class Use { kKeep, kGlance };

  // A new one, not yet stored. Throws Error if the spec is bad.
  LiveSession(const SessionContext& context, const v1::SessionSpec& spec);
  // A stored one, which may turn out to be damaged.
  LiveSession(const SessionContext& context, const CatalogEntry& entry);

  [[nodiscard]] const std::string& id() const { return header_.id(); }
  [[nodiscard]] SessionKey key() const { return outbox_->key(); }
  // Its prefix and labels. Registry looks its ids up.
  [[nodiscard]] bool Matches(const v1::Selector& selector) const;
  [[nodiscard]] bool is_in_memory() const { return is_in_memory_; }
  // By its model, or by its last batch. Known once it is in memory.
  [[nodiscard]] bool has_heavy_steps() const { return has_heavy_steps_; }
  // Grows whenever the estimate may have changed.
  [[nodiscard]] std::uint64_t version() const { return version_; }

  // Whether this server may add to its log, as far as it has heard.
  [[nodiscard]] bool is_owned() const;
  [[nodiscard]] bool is_fenced() const { return outbox_->is_fenced(); }
  [[nodiscard]] bool is_being_created() const { return !is_stored_ && !outbox_->is_settled(); }
  // What a shared store says of it, and that it is no longer there. Neither waits.
  void Hear(const CatalogEntry& entry);
  void Forget() { is_deleted_ = true; }

  // The first sends a new session to the store, and the second waits until that is durable.
  void Submit(const v1::SessionSpec& spec);
  void AwaitStored();
  // Waits until its events are durable, if the store works.
  void AwaitEvents();
  void Delete();
  // Returns false if an event has come, or is being applied.
  bool DeleteIfExpired();
  bool HasSameSpec(LiveSession& other);

  // A batch with events takes the session over. `reached` is where that leaves its log. Returns the
  // counts for this batch alone.
  OutcomeCounts Apply(const v1::EventBatch& batch, const v1::Detail& detail, Allowance& allowance,
                      v1::BatchResult& result, LogHead& reached);
  // After a commit. Throws Error if the log is not durable as far as `reached`.
  void Confirm(const LogHead& reached, std::uint64_t producer, v1::BatchResult& result);

  StateCopy Copy(Use use);
  // Null if the late window does not reach back that far.
  std::unique_ptr<Smoother> SmoothWindow(Nanos lag);
  // A glance gives the model's name and states only, and gives damage as the session's health.
  void Describe(Use use, v1::Session& session);
  void WriteNamedEstimate(const Engine& engine, const FoldState& state,
                          v1::NamedEstimate& estimate) const;
  // The latest, serialised. It is written once for all watchers, and is no use of the session.
  std::shared_ptr<const std::string> SharedEstimate();
  // As last judged, which may be long ago, and when that was.
  [[nodiscard]] v1::Condition condition() const { return condition_; }
  [[nodiscard]] Clock::time_point judged() const { return judged_; }
  // Does nothing if the session is busy or not in memory.
  void Judge();
  // The same error, saying whose it is if it tells of damage.
  [[nodiscard]] Error Attribute(const Error& error) const;

  [[nodiscard]] Clock::time_point last_event() const { return last_event_; }
  // Whether so long a silence is more than its time to live.
  [[nodiscard]] bool HasExpired(Clock::duration silence) const;
  [[nodiscard]] bool NeedsTending(Clock::time_point now, Clock::duration idle_after) const;
  // Snapshots a slow log, and lets an idle state go once the store has it.
  void Tend(Clock::time_point now, Clock::duration idle_after);

 private:
  static Clock::time_point MomentOf(WallTime past);
  [[nodiscard]] Sharing* sharing() const { return context_.committer.store().sharing(); }

  // Each needs mutex_. A glance's state lives as long as `borrowed`.
  SessionState& Acquire(Use use, std::unique_ptr<SessionState>& borrowed);
  SessionState& Acquire();
  SessionState& Hold();  // Without catching up with other servers.
  std::unique_ptr<SessionState> Load();
  OutcomeCounts Fold(const v1::EventBatch& batch, const v1::Detail& detail, int repeats,
                     Allowance& allowance, v1::BatchResult& result);
  void Log(const v1::EventBatch& batch, int repeats);
  void TakeSnapshot();
  void Unload();
  // As do these, in takeover.cc.
  void TakeOver(const v1::EventBatch& batch);
  void KeepInStep();
  void BecomeReplica();
  void CatchUp(Position end);

  const SessionContext& context_;
  std::shared_ptr<Outbox> outbox_;
  v1::SessionSpec header_;  // Without the model and the snapshot.
  std::atomic<std::uint64_t> version_ = 1;
  std::atomic<Epoch> heard_epoch_ = 0;
  std::atomic<Position> heard_end_ = 0;
  std::atomic<bool> is_stored_ = false;
  std::atomic<bool> is_deleted_ = false;
  std::atomic<bool> is_in_memory_ = false;
  std::atomic<bool> has_heavy_steps_ = false;
  std::atomic<Clock::time_point> last_event_ = Clock::now();
  std::atomic<Clock::time_point> last_use_ = Clock::now();
  std::atomic<Clock::time_point> last_snapshot_ = Clock::now();
  std::atomic<v1::Condition> condition_ = v1::CONDITION_UNSPECIFIED;
  std::atomic<Clock::time_point> judged_;

  std::mutex shared_estimate_mutex_;  // Taken before mutex_.
  // Guarded by shared_estimate_mutex_:
  std::shared_ptr<const std::string> shared_estimate_;
  std::uint64_t shared_version_ = 0;

  std::mutex mutex_;
  // Guarded by mutex_:
  std::unique_ptr<SessionState> state_;
  std::uint64_t duplicates_ = 0;
  Clock::time_point claimed_;
  bool is_large_ = false;
  bool is_replica_ = false;  // The state holds nothing but what the store has.
  std::string damage_;
};

[[noreturn]] void FailNotFound(const std::string& id);

}  // namespace kalmand
