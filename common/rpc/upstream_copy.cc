#include "common/rpc/upstream_copy.h"

#include <algorithm>

#include "common/sessions/playback.h"
#include "core/timeline/snapshot.h"

namespace kalmand {
namespace {

// Small enough for a poor link to carry within a call's time.
constexpr std::size_t kForwardedBytes = 256U << 10U;
constexpr Position kForwardedEvents = 10'000;

bool HasRevision(const v1::ForwardRequest& request) {
  const auto& batches = request.batches();
  return request.has_revision() ||
         std::any_of(batches.begin(), batches.end(),
                     [](const v1::EventBatch& batch) { return batch.events(0).has_revise(); });
}

}  // namespace

// Once the copy has any of this log, its spec is that of some revision in it.
bool UpstreamCopy::IsKnown(const Upstream& upstream) try {
  copy_ = upstream.forward(head_);
  return copy_.next_position() > 0 && copy_.revision() > 0;
} catch (const Error& error) {
  if (error.code() != Error::Code::kNotFound) throw;
  return false;
}

void UpstreamCopy::Attach(const Upstream& upstream) {
  Playback playback(store_, key_, models_);
  head_.set_session_id(playback.spec().id());
  head_.set_source(static_cast<std::uint64_t>(key_));
  if (!IsKnown(upstream)) {
    v1::CreateSessionRequest creation;
    v1::SessionSpec& spec = *creation.mutable_spec() = playback.spec();
    // The other server may be of another release, with other models and rules.
    spec.clear_model_name();
    if (!spec.model().has_edition()) spec.mutable_model()->set_edition(kLatestEdition);
    playback.GoTo(playback.extent().end);
    if (!playback.state().opened.is_as_created()) spec.set_revise(true);
    upstream.create(creation);
    copy_ = upstream.forward(head_);
  }

  // A store that was restored from a backup has the same source, and another past.
  const Position next = copy_.next_position();
  if (next < playback.extent().oldest || next > playback.extent().end) return;
  playback.GoTo(next);
  if (playback.state().timeline.state().clock != (copy_.has_time_ns() ? copy_.time_ns() : kNoTime))
    copy_.set_has_diverged(true);
}

bool UpstreamCopy::Advance(const Upstream& upstream) {
  if (!std::exchange(is_attached_, false)) Attach(upstream);
  const LogExtent extent = store_.ReadExtent(key_);
  v1::ForwardRequest request = head_;
  request.set_first_position(
      std::clamp<Position>(copy_.next_position(), extent.oldest, extent.end));
  if (copy_.has_diverged() || request.first_position() != copy_.next_position()) {
    Playback playback(store_, key_, models_);
    // Retention may have moved on since.
    request.set_first_position(
        std::max<Position>(request.first_position(), playback.extent().oldest));
    playback.GoTo(request.first_position());
    request.set_snapshot(SaveSnapshot(playback.state().timeline));
    const OpenedSpec& opened = playback.state().opened;
    if (!opened.is_as_created() || copy_.revision() > 1)
      *request.mutable_revision() = opened.Whole();
  } else {
    AddEvents(extent, request);
  }
  if (copy_.revision() == 0 && HasRevision(request))
    Reject("revise", "the server is too old to take a revision; upgrade it");
  copy_ = upstream.forward(request);
  is_attached_ = true;
  return copy_.next_position() != extent.end || copy_.has_diverged();
}

void UpstreamCopy::AddEvents(const LogExtent& extent, v1::ForwardRequest& request) const {
  LogCursor cursor(store_, key_, extent.oldest);
  const Position end = std::min(extent.end, request.first_position() + kForwardedEvents);
  v1::EventBatch* batch = nullptr;
  std::size_t bytes = 0;
  for (Position position = request.first_position(); position < end && bytes < kForwardedBytes;
       ++position) {
    const v1::Event& event = cursor.Read(position);
    if (batch == nullptr || batch->producer() != cursor.batch().producer() ||
        RevisionIn(event) != nullptr) {
      batch = request.add_batches();
      batch->set_producer(cursor.batch().producer());
    }
    *batch->add_events() = event;
    bytes += event.ByteSizeLong();
    if (RevisionIn(event) != nullptr) batch = nullptr;  // It goes in a batch of its own.
  }
}

}  // namespace kalmand
