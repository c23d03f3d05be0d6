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

bool IsOfAnotherRevision(const OpenedSpec& opened, const v1::GetHistoryResponse& response) {
  return !response.entries().empty() && response.revision() != opened.revision();
}

// Unless the page has entries, whose revision it keeps.
void WriteRevision(const OpenedSpec& opened, const v1::GetHistoryRequest& request,
                   v1::GetHistoryResponse& response) {
  if (!response.entries().empty()) return;
  response.set_revision(opened.revision());
  const std::vector<std::string>& states = opened.model()->engine.model().states;
  response.mutable_states()->Assign(states.begin(), states.end());
  if (!request.spec()) return;
  *response.mutable_spec() = opened.Settings();
  *response.mutable_spec()->mutable_model() = opened.model()->spec;
}

// A model may have megabytes of maps.
void KeepOnlyName(v1::Revision& revision) {
  if (!revision.has_model()) return;
  v1::Model named;
  named.set_name(revision.model().name());
  *revision.mutable_model() = std::move(named);
}

// With no estimate yet.
v1::HistoryEntry& AddEntry(Position position, const v1::Event& event, const Outcome& outcome,
                           const OpenedSpec& opened, const Timeline& timeline,
                           const v1::GetHistoryRequest& request, v1::GetHistoryResponse& response) {
  WriteRevision(opened, request, response);
  v1::HistoryEntry& entry = *response.add_entries();
  entry.set_position(position);
  v1::Event& shown = *entry.mutable_event() = event;
  if (shown.has_revise()) KeepOnlyName(*shown.mutable_revise());
  if (shown.catch_up().has_revision()) KeepOnlyName(*shown.mutable_catch_up()->mutable_revision());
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
  WriteRevision(state.opened, request, response);
  if (request.smooth() && state.position == end) (void)state.timeline.engine().ForSmoothing();
  for (int passed_over = 0; state.position < end;) {
    if (IsPageFull(request, response, bytes) || passed_over == kMostPassedOver)
      return response.set_next_position(state.position);
    const v1::Event& event = playback.Step();
    ++passed_over;
    if (!span.Contains(TimeOfEvent(event, state.timeline.state().clock))) continue;
    passed_over = 0;
    if (IsOfAnotherRevision(state.opened, response))
      return response.set_next_position(state.position - 1);
    v1::HistoryEntry& entry = AddEntry(state.position - 1, event, playback.outcome(), state.opened,
                                       state.timeline, request, response);
    if (request.producers()) entry.set_producer(playback.producer());
    v1::Estimate& estimate = *entry.mutable_outcome()->mutable_estimate();
    if (request.smooth()) {
      if (!pass) (void)state.timeline.engine().ForSmoothing();  // Refuses before the work is done.
      if (!pass || entry.position() >= pass->good_until)
        pass = smoother.Over(key, entry.position(), end);
      const auto [engine, smoothed] = pass->smoother.AfterEvent(entry.position() - pass->first);
      WriteEstimate(engine, smoothed, request.covariance(), estimate);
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
  bool has_met_revision = false;
  const auto is_full = [&] { return has_met_revision || IsPageFull(request, response, bytes); };
  const auto observe = [&](const GroupState::Member& own, int /*index*/, const v1::Event& event,
                           const Outcome* outcome) {
    if (outcome == nullptr || &own != state->Find(member) || own.position <= next ||
        own.position > end || is_full())
      return;
    has_met_revision = IsOfAnotherRevision(own.opened, response);
    if (has_met_revision) return;
    next = own.position;
    const Timeline& timeline = *own.timeline;
    if (!span.Contains(TimeOfEvent(event, timeline.state().clock))) return;
    v1::HistoryEntry& entry =
        AddEntry(next - 1, event, *outcome, own.opened, timeline, request, response);
    WriteEstimate(timeline.engine(), timeline.state(), request.covariance(),
                  *entry.mutable_outcome()->mutable_estimate());
    bytes += entry.ByteSizeLong();
  };
  const auto is_enough = [&] {
    return next >= end || is_full() || (next > first && state->position() > start + kMostFolded);
  };
  state->CatchUp(store, extent.end, observe, is_enough);
  if (const GroupState::Member* const own = state->Find(member))
    WriteRevision(own->opened, request, response);
  if (next < end && is_enough()) response.set_next_position(next);
}

}  // namespace kalmand
