// A session in this process, with a server's store, committer and forwarder behind it.
#pragma once

#include "common/rpc/forwarder.h"
#include "common/sessions/committer.h"
#include "common/sessions/session_state.h"
#include "kalmand/twin_session.h"

namespace kalmand {

// Not thread-safe.
class Twin {
 public:
  Twin(const std::string& server, const TwinOptions& options);
  ~Twin();

  // Comes first. A later call changes to another session, and the earlier ones are still forwarded.
  void Open(v1::SessionSpec spec);

  // The outcome lasts until the next call.
  const Outcome& Apply(const v1::Event& event);
  [[nodiscard]] const Timeline& timeline() const { return state_->timeline; }
  [[nodiscard]] const std::shared_ptr<const SharedModel>& model() const {
    return state_->opened.model();
  }
  [[nodiscard]] v1::Health health() const;

  [[nodiscard]] Backlog backlog() const;
  bool Flush(std::chrono::milliseconds patience);

 private:
  using Clock = std::chrono::steady_clock;

  void Continue(SessionKey key, const v1::SessionSpec& spec, const v1::Model& given_data);
  void DeleteIfExpired(const CatalogEntry& entry);
  void Log(const v1::Event& event);
  void LogGap();
  // Returns false if the disk fails.
  bool Sync();

  ModelCache models_;
  std::unique_ptr<Store> store_;
  Forwarder forwarder_;
  Committer committer_;
  Committer::OutboxPtr outbox_;
  std::unique_ptr<SessionState> state_;
  Position opened_at_ = 0;
  std::uint64_t unlogged_ = 0;  // Events that came while the disk was too far behind.
  Clock::time_point last_event_ = Clock::now();
  Outcome outcome_;
  std::string payload_;
};

}  // namespace kalmand
