#include "common/sessions/committer.h"

#include <algorithm>
#include <utility>

#include "common/runtime/log.h"
#include "common/runtime/workers.h"
#include "common/store/record.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// How long changes gather when nobody waits for them.
constexpr auto kGathering = std::chrono::milliseconds(20);
constexpr auto kRetryPause = std::chrono::milliseconds(200);
constexpr auto kTrimPeriod = std::chrono::seconds(1);
// A shared store is asked over the network, and by every server.
constexpr auto kSharedTrimPeriod = std::chrono::seconds(5);

std::size_t BacklogOf(const SessionChange& change) {
  std::size_t bytes = change.log.size();
  for (const Snapshot& snapshot : change.snapshots) bytes += snapshot.record.size();
  return bytes;
}

}  // namespace

Committer::Committer(Store& store, Retention retention, Observer on_commit)
    : store_(store),
      retention_(retention),
      on_commit_(std::move(on_commit)),
      thread_([this] { Run(); }) {}

Committer::~Committer() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
    work_arrived_.notify_one();
  }
  thread_.join();
  TakeChanged();
}

// Only the first change of a commit takes the shared lock, to wake the thread.
template <typename Edit>
void Committer::Change(const OutboxPtr& outbox, std::size_t bytes, const Edit& edit) {
  backlog_ += bytes;
  const std::scoped_lock own_lock(outbox->mutex_);
  if (!outbox->open_) {
    outbox->open_ = std::make_unique<SessionChange>();
    outbox->open_->key = outbox->key_;
    outbox->open_->epoch = outbox->epoch_;
    ++outbox->unsettled_;
    outbox->self_ = outbox;
    Outbox* earlier = changed_;
    do {
      outbox->earlier_ = earlier;
    } while (!changed_.compare_exchange_weak(earlier, outbox.get()));
    if (earlier == nullptr) {
      const std::scoped_lock lock(mutex_);
      waiting_since_ = std::chrono::steady_clock::now();
      work_arrived_.notify_one();
    }
  }
  edit(*outbox->open_);
}

void Committer::Create(const OutboxPtr& outbox, SessionChange::Creation creation) {
  Change(outbox, 0, [&](SessionChange& change) { change.creation = std::move(creation); });
}

void Committer::Append(const OutboxPtr& outbox, std::string_view payload, Position first,
                       Position end) {
  Change(outbox, payload.size(), [&](SessionChange& change) {
    if (change.log.empty()) change.first = first;
    change.log += payload;
    change.end = end;
  });
}

void Committer::AddSnapshot(const OutboxPtr& outbox, Snapshot snapshot) {
  Change(outbox, snapshot.record.size(), [&](SessionChange& change) {
    if (change.log.empty()) change.first = change.end = snapshot.position;
    change.snapshots.push_back(std::move(snapshot));
  });
}

void Committer::Delete(const OutboxPtr& outbox) {
  Change(outbox, 0, [](SessionChange& change) { change.deleted = true; });
}

void Committer::Renew(const OutboxPtr& outbox, const LogHead& head) {
  const std::scoped_lock own_lock(outbox->mutex_);
  if (SessionChange* const open = outbox->open_.get()) {
    backlog_ -= BacklogOf(*open);
    open->log.clear();
    open->snapshots.clear();
    open->epoch = head.epoch;
  }
  outbox->epoch_ = head.epoch;
  outbox->durable_ = head.end;
  outbox->is_fenced_ = false;
}

void Committer::Hurry() {
  const std::scoped_lock lock(mutex_);
  is_awaited_ = true;
  work_arrived_.notify_one();
}

void Committer::Sync() {
  const Workers::Waiting waiting;
  std::unique_lock lock(mutex_);
  std::uint64_t round = rounds_begun_;
  if (changed_ != nullptr) {
    ++round;
    is_awaited_ = true;
    work_arrived_.notify_one();
  }
  round_ended_.wait(lock, [&] { return rounds_done_ >= round || !problem_.empty(); });
  if (rounds_done_ < round) throw Error(Error::Code::kUnavailable, problem_);
}

std::string Committer::problem() const {
  if (!is_failing_) return {};
  const std::scoped_lock lock(mutex_);
  return problem_;
}

double Committer::lag() const {
  const std::scoped_lock lock(mutex_);
  const auto since = committing_since_ || changed_ == nullptr ? committing_since_ : waiting_since_;
  return since ? std::chrono::duration<double>(std::chrono::steady_clock::now() - *since).count()
               : 0;
}

std::vector<Committer::OutboxPtr> Committer::TakeChanged() {
  std::vector<OutboxPtr> outboxes;
  for (Outbox* one = changed_.exchange(nullptr); one != nullptr; one = one->earlier_) {
    outboxes.push_back(std::move(one->self_));
  }
  std::ranges::reverse(outboxes);
  return outboxes;
}

void Committer::Run() {
  for (bool more_to_trim = true;; more_to_trim = Trim()) {
    std::unique_lock lock(mutex_);
    if (!more_to_trim) {
      work_arrived_.wait_for(lock, kTrimPeriod, [&] { return changed_ != nullptr || stopping_; });
      work_arrived_.wait_for(lock, kGathering, [&] { return is_awaited_ || stopping_; });
    }
    const std::vector<OutboxPtr> outboxes = TakeChanged();
    if (outboxes.empty() && stopping_) return;
    if (outboxes.empty()) continue;
    committing_since_ = std::exchange(waiting_since_, {});
    is_awaited_ = false;
    ++rounds_begun_;
    lock.unlock();
    if (!CommitUntilDone(outboxes)) return;
    lock.lock();
    ++rounds_done_;
    committing_since_.reset();
    round_ended_.notify_all();
  }
}

bool Committer::CommitUntilDone(const std::vector<OutboxPtr>& outboxes) {
  std::vector<SessionChange> changes;
  changes.reserve(outboxes.size());
  std::size_t bytes = 0;
  for (const OutboxPtr& outbox : outboxes) {
    std::unique_lock own_lock(outbox->mutex_);
    SessionChange& change = changes.emplace_back(std::move(*std::exchange(outbox->open_, nullptr)));
    own_lock.unlock();
    bytes += BacklogOf(change);
    if (!change.log.empty()) change.log = SealRecord(change.key, {change.first, change.log});
  }

  std::vector<std::size_t> fenced;
  for (bool is_last_try = false;;) {
    try {
      const auto start = std::chrono::steady_clock::now();
      fenced = store_.Commit(changes, WallNow());
      const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
      if (on_commit_) on_commit_(changes, taken.count());
      break;
    } catch (const std::exception& failure) {
      SetProblem(failure.what());
    }
    if (is_last_try) {
      LogError("stopping with changes that are not durable");
      return false;
    }
    Trim();
    std::unique_lock lock(mutex_);
    is_last_try = work_arrived_.wait_for(lock, kRetryPause, [&] { return stopping_; });
  }

  SetProblem("");
  for (std::size_t i = 0; i < changes.size(); ++i) {
    Settle(*outboxes[i], changes[i], std::ranges::binary_search(fenced, i));
  }
  backlog_ -= bytes;
  return true;
}

void Committer::Settle(Outbox& outbox, const SessionChange& change, bool was_fenced) {
  const std::scoped_lock own_lock(outbox.mutex_);
  if (change.epoch == outbox.epoch_) {
    if (was_fenced) outbox.is_fenced_ = true;
    if (!outbox.is_fenced_ && !change.log.empty()) outbox.durable_ = change.end;
  }
  --outbox.unsettled_;
}

void Committer::SetProblem(const std::string& problem) {
  const std::scoped_lock lock(mutex_);
  if (problem == problem_) return;
  problem_ = problem;
  is_failing_ = !problem.empty();
  round_ended_.notify_all();
  is_failing_ ? LogError(problem + "; nothing becomes durable until that is put right")
              : LogInfo("the store works again");
}

// A failure here loses nothing, so it must not hold commits back.
bool Committer::Trim() try {
  if (store_.sharing() != nullptr) {
    const auto now = std::chrono::steady_clock::now();
    if (now < next_trim_) return false;
    next_trim_ = now + kSharedTrimPeriod;
  }
  const bool more = store_.Trim(retention_, WallNow());
  if (more) next_trim_ = {};
  trim_problem_.clear();
  return more;
} catch (const std::exception& failure) {
  if (std::exchange(trim_problem_, failure.what()) != failure.what()) {
    LogError("old history cannot be dropped: " + trim_problem_);
  }
  return false;
}

}  // namespace kalmand
