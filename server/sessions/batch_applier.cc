#include "server/sessions/batch_applier.h"

#include "core/analysis/diagnosis.h"
#include "core/base/text.h"
#include "core/timeline/replies.h"
#include "server/runtime/log.h"

namespace kalmand {
namespace {

// While memory is short, a session that holds more than this must wait.
constexpr std::size_t kLargeState = 1U << 20U;
constexpr auto kSlowBatch = std::chrono::milliseconds(10);

std::size_t EstimateBytes(const v1::EventBatch& batch, const v1::Detail& detail,
                          const Model& model) {
  if (detail.estimates() == v1::Detail::ESTIMATES_NONE) return 0;
  const bool each = detail.estimates() == v1::Detail::ESTIMATES_EACH_EVENT;
  const auto count = static_cast<std::size_t>(each ? batch.events_size() + 1 : 1);
  return count * BytesOfEstimate(model, detail.covariance());
}

// How many of the batch's first events the session has already. None if there is a gap before it.
std::optional<int> CountRepeats(const v1::EventBatch& batch, std::uint64_t last) {
  if (batch.events().empty()) return 0;
  if ((batch.producer() == 0) != (batch.first_sequence() == 0)) {
    Reject(batch.producer() == 0 ? "producer" : "first_sequence",
           "is 0; give both a producer and a first_sequence from 1, or neither");
  }
  if (batch.producer() == 0) return 0;
  if (batch.first_sequence() > last + 1) return std::nullopt;
  const auto size = static_cast<std::uint64_t>(batch.events_size());
  return static_cast<int>(std::min(last + 1 - batch.first_sequence(), size));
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

}  // namespace

Producers::Count WriteSequences(SessionState& state, const SessionLog& log, std::uint64_t producer,
                                v1::BatchResult& result) {
  state.producers.NoteDurable(log.durable());
  const Producers::Count count = state.producers.Of(producer);
  result.set_last_sequence(count.last);
  result.set_durable_sequence(count.durable);
  return count;
}

OutcomeCounts BatchApplier::Apply(const v1::EventBatch& batch, const v1::Detail& detail,
                                  RequestBudget& budget, v1::BatchResult& result,
                                  LogHead& reached) {
  const Producers::Count before = WriteSequences(state_, log_, batch.producer(), result);
  budget.AddEstimates(EstimateBytes(batch, detail, state_.model->engine.model()));
  const std::optional<int> repeats = CountRepeats(batch, before.last);
  if (!repeats) {
    return RefuseBatch(
        batch,
        {Error::Code::kOutOfSequence,
         "the batch begins at number " + std::to_string(batch.first_sequence()) +
             ", but the session has " + Counted(before.last, "event") + " of this producer"},
        result);
  }

  const OutcomeCounts counts = Fold(batch, detail, *repeats, budget, result);
  if (!batch.events().empty()) reached = {log_.epoch(), state_.position};
  result.set_last_sequence(state_.producers.Of(batch.producer()).last);
  LogNotices(batch.session_id(), result);
  return counts;
}

OutcomeCounts BatchApplier::Fold(const v1::EventBatch& batch, const v1::Detail& detail, int repeats,
                                 RequestBudget& budget, v1::BatchResult& result) {
  const std::uint64_t jumps = state_.timeline.statistics().clock_jumps;
  state_.tail.span.Include(state_.timeline.state().clock);
  OutcomeCounts taken;
  int end = repeats;
  const auto observe = [&](const Outcome& outcome) {
    taken.Add(outcome.status);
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
  AppendToLog(batch, repeats, payload);
  const Position first = state_.position;
  state_.position += static_cast<Position>(batch.events_size() - repeats);
  log_.Append(payload, first, state_.position);
  state_.producers.Note(
      batch.producer(),
      batch.first_sequence() + static_cast<std::uint64_t>(batch.events_size()) - 1,
      state_.position);

  const auto now = SessionActivity::Clock::now();
  activity_.last_event = now;
  const auto work = now - activity_.last_use.load();
  metrics_.ObserveSteps(state_.position - first, std::chrono::duration<double>(work).count());
  activity_.has_heavy_steps = work > kSlowBatch || HasHeavySteps(state_.model->engine.model());
  activity_.is_large = state_.timeline.window_bytes() > kLargeState;
  state_.tail.work += work;
  state_.tail.bytes += payload.size();
  const Nanos clock = state_.timeline.state().clock;
  state_.tail.span.Include(clock);
  for (const v1::Event& event : batch.events()) state_.tail.span.Include(TimeOfEvent(event, clock));
  if (state_.IsSnapshotDue()) cache_.TakeSnapshot();
}

}  // namespace kalmand
