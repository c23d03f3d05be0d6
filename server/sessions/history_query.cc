#include "server/sessions/history_query.h"

#include "common/sessions/group_state.h"
#include "common/sessions/playback.h"
#include "common/store/record.h"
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

bool IsPageFull(const v1::GetHistoryRequest& request, const v1::GetHistoryResponse& response,
                std::size_t bytes) {
  const int page_size = request.page_size() == 0
                            ? kDefaultEntries
                            : static_cast<int>(std::min(request.page_size(), kMostEntries));
  return response.entries_size() == page_size ||
         (bytes > kHistoryPageBytes && !response.entries().empty());
}

// With no estimate yet.
v1::HistoryEntry& AddEntry(Position position, const v1::Event& event, const Outcome& outcome,
                           const Timeline& timeline, const v1::GetHistoryRequest& request,
                           v1::GetHistoryResponse& response) {
  v1::HistoryEntry& entry = *response.add_entries();
  entry.set_position(position);
  *entry.mutable_event() = event;
  WriteOutcome(outcome, *entry.mutable_outcome());
  if (request.health()) entry.mutable_outcome()->set_health(HealthAfterEvent(timeline));
  return entry;
}

// The last snapshot of the group before which the member has had at most `count` events. One that
// is damaged is passed over.
Position SnapshotBefore(Store& store, SessionKey group, const LogExtent& extent, SessionKey member,
                        Position count) {
  Position best = extent.oldest;
  for (Position low = extent.oldest, high = extent.end; low < high;) {
    const Position middle = low + (high - low + 1) / 2;
    const std::optional<Snapshot> snapshot = store.ReadSnapshot(group, middle);
    if (!snapshot || snapshot->position <= low) {
      low = middle;
    } else if (IsSoundSnapshot(group, snapshot->position, snapshot->record) &&
               CountEventsOf(member, group, *snapshot) <= count) {
      best = snapshot->position;
      low = middle;
    } else {
      high = snapshot->position - 1;
    }
  }
  return best;
}

}  // namespace

void ReadHistory(Store& store, SessionKey key, ModelCache& models, HistorySmoother& smoother,
                 const v1::GetHistoryRequest& request, v1::GetHistoryResponse& response) {
  const TimeSpan span = SpanOf(request);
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
    if (IsPageFull(request, response, bytes) || passed_over == kMostPassedOver)
      return response.set_next_position(state.position);
    const v1::Event& event = playback.Step();
    ++passed_over;
    if (!span.Contains(TimeOfEvent(event, state.timeline.state().clock))) continue;
    passed_over = 0;
    v1::HistoryEntry& entry =
        AddEntry(state.position - 1, event, playback.outcome(), state.timeline, request, response);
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

void ReadMemberHistory(Store& store, SessionKey group, SessionKey member, Position end,
                       ModelCache& models, const v1::GetHistoryRequest& request,
                       v1::GetHistoryResponse& response) {
  // A page ends once it has folded this many of the group's events.
  constexpr Position kMostFolded = 100'000;
  if (request.smooth()) Reject("smooth", "a session with a group or features has no smoother");
  const TimeSpan span = SpanOf(request);
  const LogExtent extent = store.ReadExtent(group);
  const std::optional<Snapshot> earliest =
      extent.oldest == 0 ? std::nullopt : store.ReadSnapshot(group, extent.oldest);
  response.set_oldest_position(earliest ? CountEventsOf(member, group, *earliest) : 0);
  response.set_end_position(end);
  const Position first =
      std::min(std::max(request.first_position(), response.oldest_position()), end);
  if (request.snapshot() && first > 0)
    Reject("snapshot", "a session with a group or features has none");

  const Position start =
      store.Seek(group, SnapshotBefore(store, group, extent, member, first), span);
  const std::unique_ptr<GroupState> state = GroupState::AtSnapshot(store, group, models, start);
  const GroupState::Member* const before = state->Find(member);
  Position next = std::max(first, before == nullptr ? 0 : before->position);
  std::size_t bytes = 0;
  const auto observe = [&](const GroupState::Member& own, int /*index*/, const v1::Event& event,
                           const Outcome* outcome) {
    if (outcome == nullptr || &own != state->Find(member) || own.position <= next ||
        own.position > end || IsPageFull(request, response, bytes))
      return;
    next = own.position;
    const Timeline& timeline = *own.timeline;
    if (!span.Contains(TimeOfEvent(event, timeline.state().clock))) return;
    v1::HistoryEntry& entry = AddEntry(next - 1, event, *outcome, timeline, request, response);
    WriteEstimate(timeline.engine(), timeline.state(), request.covariance(),
                  *entry.mutable_outcome()->mutable_estimate());
    bytes += entry.ByteSizeLong();
  };
  const auto is_enough = [&] {
    return next >= end || IsPageFull(request, response, bytes) ||
           (next > first && state->position() > start + kMostFolded);
  };
  state->CatchUp(store, extent.end, observe, is_enough);
  if (next < end && is_enough()) response.set_next_position(next);
}

}  // namespace kalmand
