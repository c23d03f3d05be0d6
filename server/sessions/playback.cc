#include "server/sessions/playback.h"

#include "common/store/record.h"
#include "core/base/text.h"
#include "server/runtime/log.h"

namespace kalmand {
namespace {

void ParsePayload(const Record& record, google::protobuf::Message& message) {
  if (!message.ParseFromArray(record.payload.data(), static_cast<int>(record.payload.size()))) {
    throw Error(Error::Code::kDamaged, "a record cannot be parsed");
  }
}

}  // namespace

v1::SessionSpec UnsealSpec(SessionKey key, std::string_view record) {
  v1::SessionSpec spec;
  ParsePayload(TakeRecord(key, record), spec);
  v1::StoredSpec stored;
  std::string added;
  v1::SessionSpec::GetReflection()->GetUnknownFields(spec).SerializeToString(&added);
  if (!stored.ParseFromString(added))
    throw Error(Error::Code::kDamaged, "a record cannot be parsed");
  v1::SessionSpec::GetReflection()->MutableUnknownFields(&spec)->DeleteByNumber(
      v1::StoredSpec::kEditionFieldNumber);
  const std::uint32_t edition = std::max(stored.edition(), 1U);
  if (spec.has_model() && !spec.model().has_edition() && edition != kLatestEdition) {
    spec.mutable_model()->set_edition(edition);
  }
  return spec;
}

std::string SealSpec(SessionKey key, const v1::SessionSpec& spec) {
  v1::StoredSpec stored;
  stored.set_edition(kLatestEdition);
  return SealRecord(
      key, {0, spec.SerializeAsString() + (spec.has_model() ? stored.SerializeAsString() : "")});
}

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
  const bool has_more_in_record =
      batch_ < log_.batches_size() &&
      (batch_ + 1 < log_.batches_size() || event_ < log_.batches(batch_).events_size());
  if (has_more_in_record || !unread_.empty() || !store_.ReadLog(key_, extent_.end).empty()) {
    throw Error(Error::Code::kDamaged, "its log goes on beyond its recorded end");
  }
}

void Playback::GoToSnapshot(Position position) {
  auto state = std::make_unique<SessionState>(spec_, models_);
  while (const std::optional<Snapshot> snapshot = store_.ReadSnapshot(key_, position)) {
    try {
      state->Restore(key_, *snapshot);
      break;
    } catch (const Error& error) {
      if (snapshot->position <= extent_.oldest) throw;
      LogWarning("session " + Quoted(spec_.id()) + ": a snapshot is damaged (" + error.what() +
                 "), so the log before it is used");
      position = snapshot->position - 1;
    }
  }
  state_ = std::move(state);
  unread_ = {};
  read_at_.reset();
  log_.Clear();
  batch_ = event_ = 0;
}

const v1::Event& Playback::Step() {
  for (;;) {
    while (batch_ == log_.batches_size()) ReadRecord();
    const v1::StoredBatch& batch = log_.batches(batch_);
    if (event_ == batch.events_size()) {
      ++batch_;
      event_ = 0;
      continue;
    }
    const v1::Event& event = batch.events(event_++);
    if (next_++ < state_->position) continue;

    SessionState& state = *state_;
    const auto start = std::chrono::steady_clock::now();
    state.timeline.Apply(event, outcome_, batch.producer());
    state.tail.work += std::chrono::steady_clock::now() - start;
    state.tail.bytes += event.ByteSizeLong() + 2;
    state.tail.span.Include(TimeOfEvent(event, state.timeline.state().clock));
    const std::uint64_t sequence = batch.first_sequence() + static_cast<std::uint64_t>(event_) - 1;
    state.producers.Note(batch.producer(), sequence, ++state.position);
    state.producers.NoteDurable(state.position);
    return event;
  }
}

void Playback::ReadRecord() {
  if (unread_.empty()) {
    // The store goes by its own columns, so a second answer that does not help would never end.
    std::string records = store_.ReadLog(key_, state_->position);
    if (records.empty() || std::exchange(read_at_, state_->position) == state_->position)
      FailMissing();
    unread_ = records_ = std::move(records);
  }
  const Record record = TakeRecord(key_, unread_);
  if (record.position > state_->position) FailMissing();
  ParsePayload(record, log_);
  next_ = record.position;
  batch_ = event_ = 0;
}

void Playback::FailMissing() const {
  if (const Position oldest = store_.ReadExtent(key_).oldest;
      oldest > extent_.oldest && oldest > state_->position) {
    throw Error(Error::Code::kUnavailable, "retention dropped this history just now; ask again");
  }
  throw Error(Error::Code::kDamaged,
              "its log lacks the event at position " + std::to_string(state_->position));
}

}  // namespace kalmand
