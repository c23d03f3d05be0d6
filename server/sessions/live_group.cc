#include "server/sessions/live_group.h"

#include "common/runtime/log.h"
#include "common/runtime/workers.h"
#include "common/store/record.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// Further behind than this, a server starts again from a snapshot.
constexpr Position kMostGroupEventsCaughtUp = 50'000;

}  // namespace

LiveGroup::LiveGroup(const SessionContext& context, std::string name)
    : context_(context), name_(std::move(name)), log_(context.committer) {
  v1::SessionSpec spec;
  spec.set_id(StoredIdOfGroup(name_));
  spec.set_group(name_);
  log_.Create(SessionHeader(spec), spec);
}

LiveGroup::LiveGroup(const SessionContext& context, std::string name, const CatalogEntry& entry)
    : context_(context), name_(std::move(name)), log_(context.committer, entry) {}

void LiveGroup::Hear(const CatalogEntry& entry) {
  if (log_.Hear(entry.head).events) ++version_;
}

void LiveGroup::Submit(std::span<Submission> submissions) {
  Ticket own{submissions};
  std::unique_lock queue_lock(queue_mutex_);
  queue_.push_back(&own);
  if (is_in_turn_) {
    const Workers::Waiting waiting;
    turn_ended_.wait(queue_lock, [&] { return own.is_done || !is_in_turn_; });
  }
  if (!own.is_done) {
    is_in_turn_ = true;
    const std::vector<Ticket*> tickets = std::exchange(queue_, {});
    queue_lock.unlock();
    std::exception_ptr failure;
    try {
      const std::scoped_lock lock(mutex_);
      TakeTurn(tickets);
    } catch (...) {
      failure = std::current_exception();
    }
    queue_lock.lock();
    for (Ticket* const ticket : tickets) {
      ticket->is_done = true;
      ticket->failure = failure;
    }
    is_in_turn_ = false;
    turn_ended_.notify_all();
  }
  if (own.failure) std::rethrow_exception(own.failure);
}

void LiveGroup::TakeTurn(std::span<Ticket* const> tickets) {
  std::string payload;
  Position count = 0;
  const std::int64_t now = WallNow().time_since_epoch().count();
  for (const Ticket* const ticket : tickets) {
    for (Submission& submission : ticket->submissions) {
      submission.head.set_received_ms(now);
      AppendToLog(submission.head, submission.events, payload);
      count += submission.events.size();
    }
  }

  Position first = StateAt(KnownEnd()).position();
  if (Sharing* const sharing = store().sharing()) {
    const Workers::Waiting waiting;
    const SessionKey key = log_.key();
    while (!sharing->ExtendIfEndsAt(key, first, first + count, SealRecord(key, {first, payload})))
      first = store().ReadExtent(key).end;
    log_.Hear({.end = first + count});
  } else {
    log_.Append(payload, first, first + count);
  }

  GroupState& state = StateAt(first);
  ++version_;
  try {
    for (const Ticket* const ticket : tickets) {
      for (const auto& [head, events, observe, finish] : ticket->submissions) {
        const std::optional<Error> refusal = state.Fold(head, events, observe);
        if (finish) finish(state, refusal);
      }
    }
  } catch (...) {
    Unload();  // The log has more than the state.
    throw;
  }
  if (state.tail().IsSnapshotDue()) TakeSnapshot();
}

void LiveGroup::Read(bool asks_store, const std::function<void(GroupState&)>& read) {
  if (asks_store && log_.is_shared()) {
    const Workers::Waiting waiting;
    if (log_.Hear({.end = store().ReadExtent(log_.key()).end}).events) ++version_;
  }
  std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) {
    const Workers::Waiting waiting;
    lock.lock();
  }
  read(StateAt(KnownEnd()));
}

void LiveGroup::Glance(const std::function<void(GroupState&)>& read) {
  const std::scoped_lock lock(mutex_);
  if (state_) read(*state_);
}

Position LiveGroup::DurableEnd(const GroupState& state) const {
  return log_.is_shared() ? state.position() : log_.durable();
}

void LiveGroup::DeleteIfEmpty() {
  const std::scoped_lock lock(mutex_);
  const GroupState& state = StateAt(KnownEnd());
  if (!state.members().empty()) return;
  if (!log_.is_shared()) return log_.Delete();
  if (store().sharing()->DeleteIfEndsAt(log_.key(), state.position())) log_.HearDeleted();
}

std::map<SessionKey, std::string> LiveGroup::Maintain(Clock::duration idle_after) {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  std::map<SessionKey, std::string> ids;
  if (!lock || !state_ || log_.is_deleted()) return ids;
  for (const auto& [key, member] : state_->members()) ids[key] = member.id;
  const bool is_idle = Clock::now() - last_use_ > idle_after;
  if (is_idle || Clock::now() - last_snapshot_ > kSnapshotPeriod) TakeSnapshot();
  if (is_idle && log_.is_settled()) Unload();
  return ids;
}

Position LiveGroup::KnownEnd() {
  if (log_.is_deleted()) throw Error(Error::Code::kNotFound, "the session's group was deleted");
  if (state_)
    return log_.is_shared() ? std::max(log_.heard_end(), state_->position()) : state_->position();
  log_.AwaitEvents();
  if (!log_.is_settled()) throw Error(Error::Code::kUnavailable, context_.committer.problem());
  return store().ReadExtent(log_.key()).end;
}

GroupState& LiveGroup::StateAt(Position end) {
  last_use_ = Clock::now();
  if (state_ && state_->position() == end) return *state_;
  // A failure here may be of retention, which has cut the log since.
  if (state_ && state_->position() < end && end - state_->position() < kMostGroupEventsCaughtUp) {
    try {
      state_->CatchUp(store(), end);
      return *state_;
    } catch (const Error& error) {
      if (error.code() == Error::Code::kNotFound) throw;
    }
  }
  Unload();
  if (damage_.empty()) {
    try {
      auto state = GroupState::AtSnapshot(store(), log_.key(), context_.models, end);
      state->CatchUp(store(), end);
      is_loaded_ = true;
      return *(state_ = std::move(state));
    } catch (const Error& error) {
      if (error.code() == Error::Code::kUnavailable || error.code() == Error::Code::kNotFound)
        throw;
      damage_ = "group " + Quoted(name_) + " is damaged: " + error.what();
      LogError(damage_);
    }
  }
  throw Error(Error::Code::kDamaged, damage_);
}

// A shared store that fails here loses nothing, and another snapshot will come.
void LiveGroup::TakeSnapshot() try {
  last_snapshot_ = Clock::now();
  if (state_->tail().bytes == 0) return;
  if (!log_.is_shared()) return log_.AddSnapshot(state_->TakeSnapshot());
  const Workers::Waiting waiting;
  store().sharing()->AddSnapshot(log_.key(), state_->TakeSnapshot());
} catch (const Error& error) {
  LogWarning("group " + Quoted(name_) + " lacks a snapshot: " + error.what());
  Unload();  // The next one must span the events since the last that was stored.
}

void LiveGroup::Unload() {
  is_loaded_ = false;
  state_.reset();
}

}  // namespace kalmand
