#include "common/sessions/session_state.h"

#include <google/protobuf/io/coded_stream.h>

#include "common/store/record.h"
#include "core/base/text.h"
#include "core/timeline/snapshot.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {
namespace {

// A snapshot is due after this much log, or work. Large ones come more rarely, so that they stay a
// small share of what is written.
constexpr std::size_t kTailBytes = 128U << 10U;
constexpr std::size_t kTailPerSnapshotByte = 4;
constexpr auto kTailWork = std::chrono::seconds(1);

}  // namespace

SessionState::SessionState(const v1::SessionSpec& spec, ModelCache& models)
    : opened(spec, models), timeline(opened.engine(), spec) {}

void SessionState::Revise(const v1::Event& event, ModelCache& models, Outcome& outcome,
                          const Reviser& before_taking) {
  const v1::Revision& revision = *RevisionIn(event);
  if (event.has_catch_up() && !revision.has_model()) Reject("revision.model", "missing");
  OpenedSpec next = opened.After(revision, models);
  if (!revision.model().features().empty())
    Reject("model.features", "a session that began with none cannot take any");
  outcome.Begin(nullptr);
  outcome.status = Outcome::Status::kApplied;
  std::unique_ptr<Timeline> revised;
  if (revision.has_model()) {
    revised = std::make_unique<Timeline>(next.engine(), StartOf(revision));
    if (event.has_catch_up()) {
      revised->CatchUpFrom(timeline, event.catch_up(), outcome);
    } else {
      revised->ContinueFrom(timeline,
                            DecodeParameters(StartOf(opened.Settings()), timeline.engine().model()),
                            outcome);
    }
  }
  if (before_taking) before_taking(opened.Settings(), next.Settings());
  if (revised) timeline = std::move(*revised);
  opened = std::move(next);
}

void SessionState::NoteEvents(const v1::StoredBatch& head, std::uint64_t count) {
  source = head.source();
  if (source != 0) return producers.Note(source, head.source_end(), position, opened.revision());
  producers.Note(head.producer(), head.first_sequence() + count - 1, position, opened.revision());
}

bool LogTail::IsSnapshotDue() const {
  return bytes >= std::max(kTailBytes, kTailPerSnapshotByte * snapshot_bytes) || work >= kTailWork;
}

Snapshot LogTail::EndWith(SessionKey key, Position position,
                          const google::protobuf::Message& state) {
  Snapshot snapshot{position, span, SealRecord(key, {position, state.SerializeAsString()})};
  *this = {.span = {}, .snapshot_bytes = snapshot.record.size()};
  return snapshot;
}

void UnsealSnapshot(SessionKey key, const Snapshot& snapshot, google::protobuf::Message& state) {
  std::string_view bytes = snapshot.record;
  const Record record = TakeRecord(key, bytes);
  if (record.position != snapshot.position ||
      !state.ParseFromArray(record.payload.data(), static_cast<int>(record.payload.size()))) {
    throw Error(Error::Code::kDamaged, "a snapshot is out of place");
  }
}

Snapshot SessionState::TakeSnapshot(SessionKey key) {
  v1::StoredSnapshot stored;
  stored.set_timeline(SaveSnapshot(timeline));
  producers.Save(stored);
  stored.set_source(source);
  opened.Save(stored, false);
  return tail.EndWith(key, position, stored);
}

void SessionState::Restore(SessionKey key, const Snapshot& snapshot, ModelCache& models) {
  v1::StoredSnapshot stored;
  UnsealSnapshot(key, snapshot, stored);
  OpenedSpec restored = opened.Restored(stored, models);
  if (restored.revision() == opened.revision()) {
    RestoreSnapshot(stored.timeline(), timeline);
  } else {
    Timeline revised(restored.engine(), StartOf(restored.Settings()));
    RestoreSnapshot(stored.timeline(), revised);
    timeline = std::move(revised);
  }
  opened = std::move(restored);
  producers.Restore(stored);
  source = stored.source();
  position = snapshot.position;
  tail.snapshot_bytes = snapshot.record.size();
}

// On the wire directly, since a StoredBatch would need a copy of each event.
void AppendToLog(const v1::StoredBatch& head, std::span<const v1::Event* const> events,
                 std::string& log) {
  using Wire = google::protobuf::io::CodedOutputStream;
  constexpr std::uint8_t kBatchTag = v1::StoredLog::kBatchesFieldNumber << 3U | 2U;
  constexpr std::uint8_t kEventTag = v1::StoredBatch::kEventsFieldNumber << 3U | 2U;
  const auto as_field = [](std::size_t size) { return 1 + Wire::VarintSize64(size) + size; };
  std::size_t size = head.ByteSizeLong();
  for (const v1::Event* event : events) size += as_field(event->ByteSizeLong());

  const std::size_t start = log.size();
  log.resize(start + as_field(size));
  auto* out = reinterpret_cast<std::uint8_t*>(&log[start]);
  *out++ = kBatchTag;
  out = head.SerializeWithCachedSizesToArray(Wire::WriteVarint64ToArray(size, out));
  for (const v1::Event* event : events) {
    *out++ = kEventTag;
    out = Wire::WriteVarint32ToArray(static_cast<std::uint32_t>(event->GetCachedSize()), out);
    out = event->SerializeWithCachedSizesToArray(out);
  }
}

}  // namespace kalmand
