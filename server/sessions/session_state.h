// All that a session's snapshot holds.
#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "core/timeline/timeline.h"
#include "kalmand/v1/session.pb.h"
#include "server/sessions/model_cache.h"
#include "server/sessions/producers.h"

namespace kalmand {

// What a session's spec and log come to. Not thread-safe.
struct SessionState {
  // The log since the last snapshot, which a restart would have to apply again.
  struct Tail {
    std::size_t bytes = 0;
    std::chrono::nanoseconds work{};
    TimeSpan span;
  };

  // Before any event. Throws Error if the spec is bad.
  SessionState(const v1::SessionSpec& spec, ModelCache& models);

  [[nodiscard]] bool IsSnapshotDue() const;
  Snapshot TakeSnapshot(SessionKey key);
  // Throws Error if it is damaged, and then nothing has changed.
  void Restore(SessionKey key, const Snapshot& snapshot);

  std::shared_ptr<const SharedModel> model;
  std::size_t origin;  // A hash of the spec's own snapshot.
  Timeline timeline;
  Producers producers;
  Position position = 0;
  Tail tail;
  std::size_t snapshot_bytes = 0;  // Of the last.
};

// What history selects an event by, given the session's clock after it.
inline Nanos TimeOfEvent(const v1::Event& event, Nanos clock) {
  return event.has_time_ns() ? event.time_ns() : clock;
}

// Appends the batch's events from `first` on, as one more batch of a StoredLog.
void AppendToLog(const v1::EventBatch& batch, int first, std::string& log);

}  // namespace kalmand
