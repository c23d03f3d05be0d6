// The part of LiveSession that shares a session with other servers. Its owner is whoever claimed it
// last. On the others its state is a replica, which is computed from the stored log.
#include "core/text.h"
#include "server/log.h"
#include "server/sessions/live_session.h"
#include "server/sessions/playback.h"
#include "server/workers.h"

namespace kalmand {
namespace {

// Further behind than this, a replica starts again from a snapshot.
constexpr Position kMostCaughtUp = 10'000;

// Returns whether it grew.
bool Raise(std::atomic<std::uint64_t>& value, std::uint64_t to) {
  std::uint64_t before = value;
  while (before < to && !value.compare_exchange_weak(before, to)) continue;
  return before < to;
}

}  // namespace

bool LiveSession::is_owned() const {
  return sharing() == nullptr ||
         (outbox_->epoch() >= std::max<Epoch>(heard_epoch_, 1) && !outbox_->is_fenced());
}

void LiveSession::Hear(const CatalogEntry& entry) {
  is_stored_ = true;
  const bool has_new_owner = Raise(heard_epoch_, entry.head.epoch);
  const bool has_new_events = Raise(heard_end_, entry.head.end);
  if (is_owned() || !(has_new_owner || has_new_events)) return;
  if (has_new_events) last_event_ = std::max(last_event_.load(), MomentOf(entry.last_event));
  ++version_;
}

void LiveSession::TakeOver(const v1::EventBatch& batch) {
  if (is_deleted_) FailNotFound(id());
  // A gap may be events that another server took, too lately for the news.
  if (is_owned() && batch.first_sequence() > Acquire().producers.Of(batch.producer()).last + 1) {
    const std::optional<CatalogEntry> entry = sharing()->Find(id());
    if (!entry || entry->key != key()) FailNotFound(id());
    Hear(*entry);
  }
  if (is_owned() && !is_replica_) return;

  const Workers::Waiting waiting;
  BecomeReplica();
  const LogHead head = sharing()->Claim(key());
  CatchUp(head.end);
  context_.committer.Renew(outbox_, head);
  Raise(heard_end_, head.end);
  is_replica_ = false;
  claimed_ = Clock::now();
  ++version_;
}

void LiveSession::KeepInStep() {
  if (is_owned()) return;
  BecomeReplica();
  if (state_ && state_->position < heard_end_) CatchUp(heard_end_);
}

// Events that were not durable may never be, so a state that has any must go.
void LiveSession::BecomeReplica() {
  if (std::exchange(is_replica_, true) || !state_) return;
  if (const Position durable = outbox_->durable(); state_->position > durable) {
    LogInfo("another server has taken session " + Quoted(id()) + ", with " +
            Counted(state_->position - durable, "event") + " not known to be durable here");
    return Unload();
  }
  state_->producers.NoteDurable(state_->position);
}

void LiveSession::CatchUp(Position end) {
  if (!state_ || state_->position == end) return;
  if (state_->position > end || end - state_->position > kMostCaughtUp) return Unload();
  try {
    Playback playback(context_.committer.store(), key(), context_.models, std::move(state_));
    while (playback.state().position < end) playback.Step();
    state_ = playback.Release();
  } catch (const Error&) {
    Unload();  // The next load starts from a snapshot, and tells of a fault that remains.
  }
}

}  // namespace kalmand
