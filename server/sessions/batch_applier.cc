#include "server/sessions/batch_applier.h"

#include "common/runtime/log.h"
#include "core/analysis/diagnosis.h"
#include "core/base/text.h"
#include "core/timeline/replies.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {
namespace {

// While memory is short, a session that holds more than this must wait.
constexpr std::size_t kLargeState = 1U << 20U;
constexpr auto kSlowBatch = std::chrono::milliseconds(10);

}  // namespace

std::size_t EstimateBytes(const v1::EventBatch& batch, const v1::Detail& detail,
                          const Model& model) {
  if (detail.estimates() == v1::Detail::ESTIMATES_NONE) return 0;
  const bool each = detail.estimates() == v1::Detail::ESTIMATES_EACH_EVENT;
  const auto count = static_cast<std::size_t>(each ? batch.events_size() + 1 : 1);
  return count * BytesOfEstimate(model, detail.covariance());
}

v1::Detail WithoutEstimates(v1::Detail detail) {
  detail.set_estimates(v1::Detail::ESTIMATES_NONE);
  return detail;
}

void LogNotices(const std::string& id, const v1::BatchResult& result) {
  for (const v1::Outcome& outcome : result.outcomes()) {
    for (const v1::Notice& notice : outcome.notices()) {
      // A model that needs repairs may need one at every step.
      const auto log = notice.kind() == v1::Notice::KIND_REPAIR ? LogDebug : LogWarning;
      log("session " + Quoted(id) + ": " + notice.text());
    }
  }
}

void CheckNumbering(const v1::EventBatch& batch) {
  if (batch.events().empty() || (batch.producer() == 0) == (batch.first_sequence() == 0)) return;
  Reject(batch.producer() == 0 ? "producer" : "first_sequence",
         "is 0; give both a producer and a first_sequence from 1, or neither");
}

Producers::Count WriteSequences(Position durable_end, Producers& producers, std::uint64_t producer,
                                v1::BatchResult& result) {
  producers.NoteDurable(durable_end);
  const Producers::Count count = producers.Of(producer);
  result.set_last_sequence(count.last);
  result.set_durable_sequence(count.durable);
  return count;
}

OutcomeCounts BatchApplier::Apply(const v1::EventBatch& batch, const v1::Detail& detail,
                                  RequestBudget& budget, v1::BatchResult& result,
                                  LogHead& reached) {
  const Producers::Count before =
      WriteSequences(log_.durable(), state_.producers, batch.producer(), result);
  budget.AddEstimates(EstimateBytes(batch, detail, state_.timeline.engine().model()));
  CheckNumbering(batch);
  const std::optional<int> repeats =
      before.CountRepeats(batch.first_sequence(), batch.events_size());
  if (!state_.opened.HasLayoutOf(before.RevisionOf(batch.revision()))) {
    if (repeats > 0) reached = {log_.epoch(), state_.position};
    return AnswerOldLayout(batch, detail, repeats.value_or(0), result);
  }
  if (!repeats) return RefuseBatch(batch, before.GapBefore(batch.first_sequence()), result);

  const OutcomeCounts counts = Fold(batch, detail, *repeats, budget, result);
  for (int i = 0; i < *repeats; ++i)
    state_.producers.RecallOutcome(batch, *result.mutable_outcomes(i));
  if (!batch.events().empty()) reached = {log_.epoch(), state_.position};
  result.set_last_sequence(state_.producers.Of(batch.producer()).last);
  LogNotices(batch.session_id(), result);
  return counts;
}

OutcomeCounts BatchApplier::AnswerOldLayout(const v1::EventBatch& batch, const v1::Detail& detail,
                                            int repeats, v1::BatchResult& result) const {
  result.set_session_id(batch.session_id());
  for (int i = 0; i < repeats; ++i) {
    AnswerEvent(i, nullptr, WithoutEstimates(detail), state_.timeline, HealthAfterEvent, result);
    state_.producers.RecallOutcome(batch, *result.mutable_outcomes(i));
  }
  OutcomeCounts counts;
  counts.duplicate = static_cast<std::size_t>(repeats);
  counts.refused = RefuseEvents(repeats, batch.events_size(),
                                state_.opened.RefusalOfOldLayout(batch.session_id()), result);
  return counts;
}

OutcomeCounts BatchApplier::Forward(const v1::ForwardRequest& request, RequestBudget& budget,
                                    ModelCache& models, const SessionState::Reviser& before_taking,
                                    v1::ForwardResponse& response) {
  if (request.source() == 0) Reject("source", "is 0");
  source_ = request.source();
  v1::Detail detail;
  detail.set_estimates(v1::Detail::ESTIMATES_NONE);
  detail.set_problems_only(true);
  OutcomeCounts total;
  const auto take = [&](const v1::EventBatch& batch) {
    budget.RequireTime();
    if (batch.events_size() == 1 && RevisionIn(batch.events(0)) != nullptr)
      return Revise(batch.events(0), models, before_taking);
    for (const v1::Event& event : batch.events()) RequireNoRevision(event);
    v1::BatchResult result;
    const OutcomeCounts counts = Fold(batch, detail, 0, budget, result);
    total = {total.applied + counts.applied, total.gated + counts.gated,
             total.refused + counts.refused};
    LogNotices(request.session_id(), result);
  };

  const Position had = state_.producers.Of(source_).last;
  if (!request.snapshot().empty()) {
    v1::EventBatch batch;
    v1::CatchUp& gap = *batch.add_events()->mutable_catch_up();
    if (request.has_revision() &&
        CanonicalBytes(request.revision()) != CanonicalBytes(state_.opened.Whole())) {
      *gap.mutable_revision() = request.revision();
    } else {
      // Its refusal as an event would leave a copy that differs, and is thought not to.
      v1::SessionSpec start;
      start.set_snapshot(request.snapshot());
      (void)Timeline(state_.opened.engine(), start);
    }
    gap.set_snapshot(request.snapshot());
    gap.set_missed_events(request.first_position() - std::min(had, request.first_position()));
    source_end_ = request.first_position() - 1;  // So the catch-up ends at that position.
    take(batch);
  }
  source_end_ = state_.producers.Of(source_).last;
  if (!HasDiverged(source_) && source_end_ == request.first_position()) {
    for (const v1::EventBatch& batch : request.batches()) take(batch);
  }

  state_.producers.NoteDurable(log_.durable());
  const Producers::Count count = state_.producers.Of(source_);
  response.set_next_position(count.last);
  response.set_durable_position(std::min(count.durable, count.last));
  response.set_revision(state_.opened.revision());
  response.set_has_diverged(HasDiverged(source_));
  if (const Nanos clock = state_.timeline.state().clock; clock != kNoTime)
    response.set_time_ns(clock);
  return total;
}

void BatchApplier::Revise(const v1::Event& event, ModelCache& models,
                          const SessionState::Reviser& before_taking) {
  Outcome outcome;
  state_.Revise(event, models, outcome, before_taking);
  ++activity_.version;
  v1::EventBatch batch;
  *batch.add_events() = event;
  Log(batch, 0);
}

OutcomeCounts BatchApplier::Fold(const v1::EventBatch& batch, const v1::Detail& detail, int repeats,
                                 RequestBudget& budget, v1::BatchResult& result) {
  const std::uint64_t jumps = state_.timeline.statistics().clock_jumps;
  state_.tail.span.Include(state_.timeline.state().clock);
  OutcomeCounts taken;
  int end = repeats;
  const auto observe = [&](const Outcome& outcome) {
    taken.Add(outcome.status);
    if (source_ == 0) {
      state_.producers.NoteOutcome(
          batch.producer(), batch.first_sequence() + static_cast<std::uint64_t>(end), outcome);
    }
    ++end;
    metrics_.ObserveEvent(outcome);
    budget.CountEvent();
    if (end < batch.events_size()) budget.RequireTime();
  };
  const auto keep = [&](const v1::EventBatch& applied) {
    // An unstamped event's time lies between the clocks before and after, unless the clock jumps.
    if (state_.timeline.statistics().clock_jumps != jumps) state_.tail.span = TimeSpan::Always();
    if (taken.applied + taken.gated > 0) ++activity_.version;
    if (end > repeats) Log(applied, repeats);
  };
  OutcomeCounts counts;
  try {
    counts = ApplyBatch(batch, detail, state_.timeline, result, repeats, std::cref(observe),
                        HealthAfterEvent);
  } catch (...) {
    v1::EventBatch applied = batch;
    applied.mutable_events()->DeleteSubrange(end, batch.events_size() - end);
    keep(applied);
    metrics_.CountEvents(taken);
    throw;
  }
  keep(batch);
  return counts;
}

void BatchApplier::Log(const v1::EventBatch& batch, int repeats) {
  thread_local std::string payload;
  payload.clear();
  const auto events =
      std::span(batch.events().data(), static_cast<std::size_t>(batch.events_size()))
          .subspan(static_cast<std::size_t>(repeats));
  v1::StoredBatch head;
  head.set_producer(batch.producer());
  if (source_ != 0) {
    head.set_source(source_);
    head.set_source_end(source_end_ += events.size());
  } else if (batch.producer() != 0) {
    head.set_first_sequence(batch.first_sequence() + static_cast<std::uint64_t>(repeats));
  }
  AppendToLog(head, events, payload);
  const Position first = std::exchange(state_.position, state_.position + events.size());
  log_.Append(payload, first, state_.position);
  state_.NoteEvents(head, events.size());

  const auto now = SessionActivity::Clock::now();
  activity_.last_event = now;
  const auto work = now - activity_.last_use.load();
  metrics_.ObserveSteps(state_.position - first, std::chrono::duration<double>(work).count());
  activity_.has_heavy_steps = work > kSlowBatch || HasHeavySteps(state_.timeline.engine().model());
  activity_.is_large = state_.timeline.window_bytes() > kLargeState;
  state_.tail.work += work;
  state_.tail.bytes += payload.size();
  const Nanos clock = state_.timeline.state().clock;
  state_.tail.span.Include(clock);
  for (const v1::Event& event : batch.events()) state_.tail.span.Include(TimeOfEvent(event, clock));
  if (state_.tail.IsSnapshotDue()) cache_.TakeSnapshot();
}

}  // namespace kalmand
