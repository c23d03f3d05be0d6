// Folds a session's stored log again.
#pragma once

#include <memory>
#include <string>

#include "common/sessions/log_cursor.h"
#include "common/sessions/session_state.h"

namespace kalmand {

// Computes a session again from the store, event by event. Recovery and history are both this.
// Each call throws Error if the store fails or a record is damaged. Not thread-safe.
class Playback {
 public:
  Playback(Store& store, SessionKey key, ModelCache& models);

  // Only to Step on from this state.
  Playback(Store& store, SessionKey key, ModelCache& models, std::unique_ptr<SessionState> state)
      : store_(store), key_(key), models_(models), state_(std::move(state)) {}

  // As of construction.
  [[nodiscard]] const LogExtent& extent() const { return extent_; }
  [[nodiscard]] const v1::SessionSpec& spec() const { return spec_; }

  // Goes to a position within the extent, by way of the last sound snapshot before it.
  void GoTo(Position position);
  // Goes to the last sound snapshot at or before the position, or to the start.
  void GoToSnapshot(Position position);
  // No checksum covers the extent, so this makes sure that no record lies beyond it, unless another
  // server may be adding some.
  void GoToEnd();
  // Applies the event at the state's position, which is before the extent's end.
  const v1::Event& Step();

  // After GoTo:
  [[nodiscard]] const SessionState& state() const { return *state_; }
  void BeginTrace() { state_->timeline.BeginTrace(); }
  [[nodiscard]] const Outcome& outcome() const { return outcome_; }
  // Of the last Step's event.
  [[nodiscard]] std::uint64_t producer() const { return cursor_.value().batch().producer(); }
  std::unique_ptr<SessionState> Release() { return std::move(state_); }

 private:
  Store& store_;
  SessionKey key_;
  ModelCache& models_;
  LogExtent extent_;
  v1::SessionSpec spec_;
  std::unique_ptr<SessionState> state_;
  Outcome outcome_;
  std::optional<LogCursor> cursor_;
};

}  // namespace kalmand
