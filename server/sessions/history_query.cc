#include "server/sessions/history_query.h"

#include "common/sessions/playback.h"
#include "core/analysis/diagnosis.h"
#include "core/base/text.h"
#include "core/timeline/replies.h"
#include "core/timeline/snapshot.h"

namespace kalmand {
namespace {

constexpr int kDefaultEntries = 1000;
constexpr std::uint32_t kMostEntries = 10'000;
constexpr std::size_t kHistoryPageBytes = 2U << 20U;
// A page ends after this many events in a row outside the range, and the next one seeks past more.
constexpr int kMostPassedOver = 10'000;

TimeSpan SpanOf(const v1::GetHistoryRequest& request) {
  TimeSpan span = TimeSpan::Always();
  if (request.has_from_time_ns()) span.earliest = request.from_time_ns();
  if (request.has_to_time_ns()) span.latest = request.to_time_ns();
  if (span.latest < span.earliest) Reject("to_time_ns", "is before from_time_ns");
  return span;
}

}  // namespace

void ReadHistory(Store& store, SessionKey key, ModelCache& models, HistorySmoother& smoother,
                 const v1::GetHistoryRequest& request, v1::GetHistoryResponse& response) {
  const TimeSpan span = SpanOf(request);
  const int page_size = request.page_size() == 0
                            ? kDefaultEntries
                            : static_cast<int>(std::min(request.page_size(), kMostEntries));
  Playback playback(store, key, models);
  const auto [oldest, end] = playback.extent();
  response.set_oldest_position(oldest);
  response.set_end_position(end);
  const Position first = std::min(std::max<Position>(request.first_position(), oldest), end);
  if (request.snapshot() && (first > 0 || !playback.spec().snapshot().empty())) {
    playback.GoTo(first);
    response.set_snapshot(SaveSnapshot(playback.state().timeline));
  }

  playback.GoTo(std::min(store.Seek(key, first, span), end));
  const SessionState& state = playback.state();
  std::size_t bytes = response.snapshot().size();
  std::shared_ptr<const HistorySmoother::Pass> pass;
  if (request.smooth()) (void)state.timeline.engine().ForSmoothing();
  for (int passed_over = 0; state.position < end;) {
    if (response.entries_size() == page_size || passed_over == kMostPassedOver ||
        (bytes > kHistoryPageBytes && !response.entries().empty())) {
      return response.set_next_position(state.position);
    }
    const v1::Event& event = playback.Step();
    ++passed_over;
    if (!span.Contains(TimeOfEvent(event, state.timeline.state().clock))) continue;
    passed_over = 0;
    v1::HistoryEntry& entry = *response.add_entries();
    entry.set_position(state.position - 1);
    *entry.mutable_event() = event;
    WriteOutcome(playback.outcome(), *entry.mutable_outcome());
    if (request.health()) entry.mutable_outcome()->set_health(HealthAfterEvent(state.timeline));
    v1::Estimate& estimate = *entry.mutable_outcome()->mutable_estimate();
    if (request.smooth()) {
      if (!pass || entry.position() >= pass->good_until)
        pass = smoother.Over(key, entry.position(), end);
      WriteEstimate(pass->smoother.engine(),
                    pass->smoother.AfterEvent(entry.position() - pass->first), request.covariance(),
                    estimate);
    } else {
      WriteEstimate(state.timeline.engine(), state.timeline.state(), request.covariance(),
                    estimate);
    }
    bytes += entry.ByteSizeLong();
  }
  smoother.Forget(pass);
}

}  // namespace kalmand
