#include "common/sessions/playback.h"

#include "common/runtime/log.h"
#include "common/sessions/spec.h"
#include "core/base/text.h"

namespace kalmand {
Playback::Playback(Store& store, SessionKey key, ModelCache& models)
    : store_(store),
      key_(key),
      models_(models),
      extent_(store.ReadExtent(key)),
      spec_(UnsealSpec(key, store.ReadSpec(key))) {}

void Playback::GoTo(Position position) {
  GoToSnapshot(position);
  while (state_->position < position) Step();
}

void Playback::GoToEnd() {
  GoTo(extent_.end);
  if (store_.sharing() != nullptr) return;
  if ((cursor_ && cursor_->holds_more()) || !store_.ReadLog(key_, extent_.end).empty()) {
    throw Error(Error::Code::kDamaged, "its log goes on beyond its recorded end");
  }
}

void Playback::GoToSnapshot(Position position) {
  auto state = std::make_unique<SessionState>(spec_, models_);
  while (const std::optional<Snapshot> snapshot = store_.ReadSnapshot(key_, position)) {
    try {
      state->Restore(key_, *snapshot, models_);
      break;
    } catch (const Error& error) {
      if (snapshot->position <= extent_.oldest) throw;
      LogWarning("session " + Quoted(spec_.id()) + ": a snapshot is damaged (" + error.what() +
                 "), so the log before it is used");
      position = snapshot->position - 1;
    }
  }
  state_ = std::move(state);
  cursor_.reset();
}

const v1::Event& Playback::Step() {
  SessionState& state = *state_;
  LogCursor& cursor = cursor_ ? *cursor_ : cursor_.emplace(store_, key_, extent_.oldest);
  const v1::Event& event = cursor.Read(state.position);
  const auto start = std::chrono::steady_clock::now();
  RevisionIn(event) != nullptr ? state.Revise(event, models_, outcome_)
                               : state.timeline.Apply(event, outcome_, cursor.batch().producer());
  state.tail.work += std::chrono::steady_clock::now() - start;
  state.tail.bytes += event.ByteSizeLong() + 2;
  state.tail.span.Include(TimeOfEvent(event, state.timeline.state().clock));
  ++state.position;
  if (const v1::StoredBatch& batch = cursor.batch(); batch.source() == 0) {
    state.producers.NoteOutcome(batch.producer(),
                                batch.first_sequence() + cursor.count_in_batch() - 1, outcome_);
  }
  state.NoteEvents(cursor.batch(), cursor.count_in_batch());
  state.producers.NoteDurable(state.position);
  return event;
}

}  // namespace kalmand
