// The way from sessions to the store.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "common/store/store.h"

namespace kalmand {

// One session's changes on their way to the store. Only a Committer touches them, under a lock of
// their own, so that a long filter step never delays a commit.
class Outbox {
 public:
  Outbox(SessionKey key, Epoch epoch) : key_(key), epoch_(epoch) {}

  [[nodiscard]] SessionKey key() const { return key_; }
  // What its changes are committed under.
  [[nodiscard]] Epoch epoch() const { return epoch_; }
  // Whether the store has refused one of this epoch, as it will all the rest.
  [[nodiscard]] bool is_fenced() const { return is_fenced_; }
  // The log is durable up to here.
  [[nodiscard]] Position durable() const { return durable_; }
  // Whether the store has all that was put here.
  [[nodiscard]] bool is_settled() const { return unsettled_ == 0; }

 private:
  friend class Committer;

  const SessionKey key_;
  // These three change only under mutex_.
  std::atomic<Epoch> epoch_;
  std::atomic<bool> is_fenced_ = false;
  std::atomic<Position> durable_ = 0;
  std::atomic<int> unsettled_ = 0;  // Changes that are open or being committed.
  std::mutex mutex_;
  // Guarded by mutex_. Its log is a bare payload until it is taken.
  std::unique_ptr<SessionChange> open_;
  // While it waits for the committer's thread: the one that changed before it, and itself.
  Outbox* earlier_ = nullptr;
  std::shared_ptr<Outbox> self_;
};

// Group commit: a thread that writes every session's changes in one synced transaction, and applies
// retention. While the store fails, it keeps the changes and tries again. Thread-safe.
class Committer {
 public:
  // Past this many bytes that are not durable, callers should wait.
  static constexpr std::size_t kMaxBacklog = 32U << 20U;

  // It is told what each commit wrote, and how many seconds that took.
  using Observer = std::function<void(std::span<const SessionChange>, double)>;

  Committer(Store& store, Retention retention, Observer on_commit = {});
  // Commits what is left, if it can.
  ~Committer();

  using OutboxPtr = std::shared_ptr<Outbox>;
  // These return at once. They reach the store in the order of their calls.
  void Create(const OutboxPtr& outbox, SessionChange::Creation creation);
  void Append(const OutboxPtr& outbox, std::string_view payload, Position first, Position end);
  void AddSnapshot(const OutboxPtr& outbox, Snapshot snapshot);
  void Delete(const OutboxPtr& outbox);

  // After a claim. It drops the changes that wait, which would be fenced.
  void Renew(const OutboxPtr& outbox, const LogHead& head);

  // The next commit does not wait for more to gather.
  void Hurry();
  // Waits until all that came before is durable or fenced. Throws Error if the store fails.
  void Sync();

  [[nodiscard]] Store& store() const { return store_; }
  [[nodiscard]] std::size_t backlog() const { return backlog_; }
  // The age in seconds of the oldest change that is not durable, or 0.
  [[nodiscard]] double lag() const;
  // Why commits are failing, or empty.
  [[nodiscard]] std::string problem() const;

 private:
  template <typename Edit>
  void Change(const OutboxPtr& outbox, std::size_t bytes, const Edit& edit);
  void Run();
  // In the order of their first changes.
  std::vector<OutboxPtr> TakeChanged();
  // Returns false if it must stop with the changes lost.
  bool CommitUntilDone(const std::vector<OutboxPtr>& outboxes);
  static void Settle(Outbox& outbox, const SessionChange& change, bool was_fenced);
  void SetProblem(const std::string& problem);
  bool Trim();

  Store& store_;
  const Retention retention_;
  const Observer on_commit_;
  std::atomic<std::size_t> backlog_ = 0;
  std::atomic<bool> is_failing_ = false;
  std::atomic<Outbox*> changed_ = nullptr;  // The latest of a list that only grows or goes whole.
  // For the thread alone:
  std::string trim_problem_;
  std::chrono::steady_clock::time_point next_trim_;

  mutable std::mutex mutex_;
  std::condition_variable work_arrived_;
  std::condition_variable round_ended_;
  // Guarded by mutex_:
  // When the changes that wait, and those being committed, began to gather.
  std::optional<std::chrono::steady_clock::time_point> waiting_since_;
  std::optional<std::chrono::steady_clock::time_point> committing_since_;
  std::uint64_t rounds_begun_ = 0;
  std::uint64_t rounds_done_ = 0;
  bool is_awaited_ = false;
  bool stopping_ = false;
  std::string problem_;

  std::jthread thread_;
};

}  // namespace kalmand
