// One session's log in the store: what is durable, and which server may add to it. Where servers
// share a store, the owner is whoever claimed the log last, and the others' commits are fenced.
#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <string_view>

#include "common/sessions/committer.h"
#include "server/sessions/session_header.h"

namespace kalmand {

// Retention cuts at snapshots, so even a slow log needs them.
inline constexpr auto kSnapshotPeriod = std::chrono::minutes(10);

// Thread-safe. A call that waits for the store throws Error if that fails.
class SessionLog {
 public:
  // What was new in a shared store's word of it.
  struct News {
    bool owner = false;
    bool events = false;
  };

  // A new one, not yet stored.
  explicit SessionLog(Committer& committer);
  SessionLog(Committer& committer, const CatalogEntry& entry);

  [[nodiscard]] SessionKey key() const { return outbox_->key(); }
  [[nodiscard]] Epoch epoch() const { return outbox_->epoch(); }
  [[nodiscard]] Position durable() const { return outbox_->durable(); }
  // How far any server is known to have taken it.
  [[nodiscard]] Position heard_end() const { return heard_end_; }
  [[nodiscard]] bool is_settled() const { return outbox_->is_settled(); }
  [[nodiscard]] bool is_being_created() const { return !is_stored_ && !is_settled(); }
  [[nodiscard]] bool is_deleted() const { return is_deleted_; }
  [[nodiscard]] bool is_shared() const { return sharing() != nullptr; }
  // Whether this server may add to it, as far as it has heard.
  [[nodiscard]] bool is_owned() const;
  [[nodiscard]] bool is_fenced() const { return outbox_->is_fenced(); }

  // These return at once.
  void Create(const SessionHeader& header, const v1::SessionSpec& spec);
  void Append(std::string_view payload, Position first, Position end);
  void AddSnapshot(Snapshot snapshot);
  void Delete();
  // Returns false if another server has added to it, or still may.
  bool DeleteIfUnchanged();

  // Waits until its creation is durable.
  void AwaitStored();
  // Waits until its events are too, if the store works.
  void AwaitEvents();
  // Whether a takeover may have cost it the events up to `reached`. Ask after a commit.
  [[nodiscard]] bool MayHaveLost(const LogHead& reached) const;

  // For a shared store. The first two record what it says, and do not wait.
  News Hear(const LogHead& head);
  void HearDeleted() { is_deleted_ = true; }
  // When it was last asked how far the log has got.
  [[nodiscard]] std::chrono::steady_clock::time_point asked() const { return asked_; }
  void NoteAsked(std::chrono::steady_clock::time_point when) { asked_ = when; }
  // None if the id is no longer this session's.
  [[nodiscard]] std::optional<CatalogEntry> Look(const std::string& id) const;
  // A takeover: Claim fences the last owner, and Own lets this server add from there.
  CatalogEntry Claim() { return sharing()->Claim(key()); }
  void Own(const LogHead& claimed);

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] Sharing* sharing() const { return committer_.store().sharing(); }

  Committer& committer_;
  std::shared_ptr<Outbox> outbox_;
  std::atomic<Epoch> heard_epoch_ = 0;
  std::atomic<Position> heard_end_ = 0;
  std::atomic<Clock::time_point> claimed_;
  std::atomic<Clock::time_point> asked_;
  std::atomic<bool> is_stored_ = false;
  std::atomic<bool> is_deleted_ = false;
};

}  // namespace kalmand
