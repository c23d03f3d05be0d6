#include "server/sessions/state_cache.h"

#include "common/runtime/log.h"
#include "common/runtime/workers.h"
#include "common/sessions/playback.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// A peek keeps the replica of a session that had an event this lately.
constexpr auto kBusy = std::chrono::seconds(10);
// Further behind than this, a replica starts again from a snapshot.
constexpr Position kMostCaughtUp = 10'000;

}  // namespace

StateCache::StateCache(const SessionContext& context, const SessionHeader& header, SessionLog& log,
                       SessionActivity& activity, std::unique_ptr<SessionState> state)
    : context_(context), header_(header), log_(log), activity_(activity), damage_(header.damage()) {
  if (state) Adopt(std::move(state));
}

SessionState& StateCache::Latest() {
  FollowOwner();
  return Local();
}

SessionState& StateCache::Local() {
  if (log_.is_deleted()) FailNotFound(header_.id());
  if (!state_) Adopt(Load());
  activity_.last_use = SessionActivity::Clock::now();
  return *state_;
}

const SessionState& StateCache::Peek(std::unique_ptr<SessionState>& borrowed) {
  if (!log_.is_owned() && activity_.silence() < kBusy && !context_.memory.is_short()) {
    return Latest();
  }
  FollowOwner();
  return state_ ? *state_ : *(borrowed = Load());
}

void StateCache::TakeOver() {
  if (log_.is_owned() && !is_replica_) return;
  const Workers::Waiting waiting;
  BecomeReplica();
  const CatalogEntry claimed = log_.Claim();
  activity_.HearOfEvent(claimed.last_event);
  CatchUp(claimed.head.end);
  log_.Own(claimed.head);
  is_replica_ = false;
  ++activity_.version;
}

void StateCache::TakeSnapshot() {
  activity_.last_snapshot = SessionActivity::Clock::now();
  if (state_->tail.bytes > 0 && !is_replica_ && log_.is_owned()) {
    log_.AddSnapshot(state_->TakeSnapshot(log_.key()));
  }
}

void StateCache::Unload() {
  is_loaded_ = false;
  state_.reset();
}

void StateCache::Adopt(std::unique_ptr<SessionState> state) {
  state_ = std::move(state);
  activity_.has_heavy_steps = HasHeavySteps(state_->timeline.engine().model());
  is_loaded_ = true;
  activity_.last_snapshot = SessionActivity::Clock::now();
}

std::unique_ptr<SessionState> StateCache::Load() {
  if (log_.is_deleted()) FailNotFound(header_.id());
  if (damage_.empty()) {
    try {
      Playback playback(context_.committer.store(), log_.key(), context_.models);
      playback.GoToEnd();
      return playback.Release();
    } catch (const Error& error) {
      if (error.code() == Error::Code::kUnavailable) throw;
      if (error.code() == Error::Code::kNotFound && log_.is_shared()) FailNotFound(header_.id());
      damage_ = header_.Attribute({Error::Code::kDamaged, error.what()}).what();
      LogError(damage_);
    }
  }
  throw Error(Error::Code::kDamaged, damage_);
}

void StateCache::FollowOwner() {
  if (log_.is_owned()) return;
  BecomeReplica();
  if (state_ && state_->position < log_.heard_end()) CatchUp(log_.heard_end());
}

// Events that were not durable may never be, so a state that has any must go.
void StateCache::BecomeReplica() {
  if (std::exchange(is_replica_, true) || !state_) return;
  if (const Position durable = log_.durable(); state_->position > durable) {
    LogInfo("another server has taken session " + Quoted(header_.id()) + ", with " +
            Counted(state_->position - durable, "event") + " not known to be durable here");
    return Unload();
  }
  state_->producers.NoteDurable(state_->position);
}

void StateCache::CatchUp(Position end) {
  if (!state_ || state_->position == end) return;
  if (state_->position > end || end - state_->position > kMostCaughtUp) return Unload();
  try {
    Playback playback(context_.committer.store(), log_.key(), context_.models, std::move(state_));
    while (playback.state().position < end) playback.Step();
    state_ = playback.Release();
  } catch (const Error&) {
    Unload();  // The next load starts from a snapshot, and tells of a fault that remains.
  }
}

}  // namespace kalmand
