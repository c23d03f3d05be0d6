// All that a session's snapshot holds.
#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "common/sessions/opened_spec.h"
#include "common/sessions/producers.h"
#include "core/timeline/timeline.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

namespace v1 {
class StoredBatch;
}

// The log since the last snapshot, which a restart would have to apply again.
struct LogTail {
  [[nodiscard]] bool IsSnapshotDue() const;
  // Seals one, and begins a new tail.
  Snapshot EndWith(SessionKey key, Position position, const google::protobuf::Message& state);

  std::size_t bytes = 0;
  std::chrono::nanoseconds work{};
  TimeSpan span;
  std::size_t snapshot_bytes = 0;  // Of the last.
};

// Throws Error if it is damaged.
void UnsealSnapshot(SessionKey key, const Snapshot& snapshot, google::protobuf::Message& state);

// What a session's spec and log come to. Not thread-safe.
struct SessionState {
  // Before any event. Throws Error if the spec is bad.
  SessionState(const v1::SessionSpec& spec, ModelCache& models);

  // For an event of the log that has a revision. If it throws Error, nothing has changed.
  // `before_taking` gets the settings before and after, once nothing else can fail. A header is
  // changed there, ahead of the log, so that a sender that tries again after a crash repeats both.
  using Reviser = std::function<void(const v1::Revision&, const v1::Revision&)>;
  void Revise(const v1::Event& event, ModelCache& models, Outcome& outcome,
              const Reviser& before_taking = {});

  // The first `count` events of a batch have been applied. Only the batch's head is read.
  void NoteEvents(const v1::StoredBatch& head, std::uint64_t count);

  Snapshot TakeSnapshot(SessionKey key);
  // Throws Error if it is damaged, and then nothing has changed.
  void Restore(SessionKey key, const Snapshot& snapshot, ModelCache& models);

  OpenedSpec opened;
  Timeline timeline;
  Producers producers;
  std::uint64_t source = 0;  // Whose log it copies. 0 once an event has come from elsewhere.
  Position position = 0;
  LogTail tail;
};

// What history selects an event by, given the session's clock after it.
inline Nanos TimeOfEvent(const v1::Event& event, Nanos clock) {
  return event.has_time_ns() ? event.time_ns() : clock;
}

// Appends the head with these events, as one more batch of a StoredLog.
void AppendToLog(const v1::StoredBatch& head, std::span<const v1::Event* const> events,
                 std::string& log);

}  // namespace kalmand
