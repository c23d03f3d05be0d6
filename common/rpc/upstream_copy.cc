#include "common/rpc/upstream_copy.h"

#include <algorithm>

#include "common/sessions/playback.h"
#include "core/timeline/snapshot.h"

namespace kalmand {
namespace {

// Small enough for a poor link to carry within a call's time.
constexpr std::size_t kForwardedBytes = 256U << 10U;
constexpr Position kForwardedEvents = 10'000;

}  // namespace

void UpstreamCopy::Attach(const Upstream& upstream) {
  Playback playback(store_, key_, models_);
  v1::CreateSessionRequest creation;
  v1::SessionSpec& spec = *creation.mutable_spec() = playback.spec();
  // The other server may be of another release, with other models and rules.
  spec.clear_model_name();
  if (!spec.model().has_edition()) spec.mutable_model()->set_edition(kLatestEdition);
  upstream.create(creation);
  head_.set_session_id(spec.id());
  head_.set_source(static_cast<std::uint64_t>(key_));
  copy_ = upstream.forward(head_);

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
  } else {
    AddEvents(extent, request);
  }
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
    if (batch == nullptr || batch->producer() != cursor.batch().producer()) {
      batch = request.add_batches();
      batch->set_producer(cursor.batch().producer());
    }
    *batch->add_events() = event;
    bytes += event.ByteSizeLong();
  }
}

}  // namespace kalmand
