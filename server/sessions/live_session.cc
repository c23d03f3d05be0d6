#include "server/sessions/live_session.h"

#include <algorithm>
#include <random>

#include "core/analysis/diagnosis.h"
#include "core/model/fields.h"
#include "core/text.h"
#include "core/timeline/replies.h"
#include "server/log.h"
#include "server/sessions/playback.h"
#include "server/store/record.h"

namespace kalmand {
namespace {

// While memory is short, a session that holds more than this must wait.
constexpr std::size_t kLargeState = 1U << 20U;
constexpr auto kSlowBatch = std::chrono::milliseconds(10);
// Retention cuts at snapshots, so even a slow log needs them.
constexpr auto kSnapshotPeriod = std::chrono::minutes(10);

// After a takeover, commits do not gather for this long, in case the last owner is still in use.
constexpr auto kContest = std::chrono::seconds(1);
// A glance keeps the replica of a session that had an event this lately.
constexpr auto kBusy = std::chrono::seconds(10);

SessionKey RandomKey() {
  thread_local std::random_device random;
  return std::uniform_int_distribution<SessionKey>(1)(random);
}

std::size_t EstimateBytes(const v1::EventBatch& batch, const v1::Detail& detail, std::size_t n) {
  if (detail.estimates() == v1::Detail::ESTIMATES_NONE) return 0;
  const bool each = detail.estimates() == v1::Detail::ESTIMATES_EACH_EVENT;
  const auto count = static_cast<std::size_t>(each ? batch.events_size() + 1 : 1);
  return count * sizeof(double) * n * (detail.covariance() ? n + 2 : 2);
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

void FailNotFound(const std::string& id) {
  throw Error(Error::Code::kNotFound, "no session has the id " + Quoted(id));
}

LiveSession::LiveSession(const SessionContext& context, const v1::SessionSpec& spec)
    : context_(context),
      outbox_(std::make_shared<Outbox>(RandomKey(), 1)),
      header_(spec),
      is_in_memory_(true),
      state_(std::make_unique<SessionState>(spec, context.models)) {
  if (spec.has_time_to_live()) Positive(spec.time_to_live(), "time_to_live");
  has_heavy_steps_ = HasHeavySteps(state_->model->engine.model());
  header_.clear_model();
  if (!spec.snapshot().empty()) std::string().swap(*header_.mutable_snapshot());
}

LiveSession::LiveSession(const SessionContext& context, const CatalogEntry& entry)
    : context_(context),
      outbox_(std::make_shared<Outbox>(entry.key, 0)),
      heard_epoch_(entry.head.epoch),
      heard_end_(entry.head.end),
      is_stored_(true),
      last_event_(MomentOf(entry.last_event)) {
  try {
    header_ = UnsealSpec(entry.key, entry.header);
  } catch (const Error& error) {
    header_.set_id(Printable(entry.id));
    damage_ = Attribute(error).what();
    LogError(damage_);
  }
}

LiveSession::Clock::time_point LiveSession::MomentOf(WallTime past) {
  return Clock::now() -
         std::clamp<WallTime::duration>(WallNow() - past, {}, std::chrono::years(100));
}

bool LiveSession::Matches(const v1::Selector& selector) const {
  const auto has_label = [&](const auto& label) {
    const auto found = header_.labels().find(label.first);
    return found != header_.labels().end() && found->second == label.second;
  };
  return id().starts_with(selector.prefix()) &&
         std::all_of(selector.labels().begin(), selector.labels().end(), has_label);
}

void LiveSession::Submit(const v1::SessionSpec& spec) {
  context_.committer.Create(outbox_, {id(), SealRecord(key(), {0, header_.SerializeAsString()}),
                                      SealRecord(key(), {0, spec.SerializeAsString()})});
}

void LiveSession::AwaitStored() {
  if (!is_stored_) context_.committer.Sync();
  is_stored_ = true;
}

void LiveSession::AwaitEvents() {
  AwaitStored();
  if (!outbox_->is_settled() && context_.committer.problem().empty()) context_.committer.Sync();
}

void LiveSession::Delete() {
  const std::scoped_lock lock(mutex_);
  is_deleted_ = true;
  context_.committer.Delete(outbox_);
}

bool LiveSession::DeleteIfExpired() {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock || !HasExpired(Clock::now() - last_event_.load())) return false;
  if (sharing() == nullptr) {
    context_.committer.Delete(outbox_);
  } else if (!outbox_->is_settled() ||
             !sharing()->DeleteIfEndsAt(key(), std::max(heard_end_.load(), outbox_->durable()))) {
    return false;
  }
  is_deleted_ = true;
  return true;
}

bool LiveSession::HasSameSpec(LiveSession& other) {
  const std::scoped_lock lock(mutex_, other.mutex_);
  const SessionState& own = Acquire();
  // The server's model of this name may have changed since, and the session keeps the old one.
  const auto data_of = [](const v1::Model& model) {
    v1::Model data;
    *data.mutable_tables() = model.tables();
    *data.mutable_maps() = model.maps();
    *data.mutable_origin() = model.origin();
    return CanonicalBytes(data);
  };
  const bool has_same_model = own.model == other.Acquire().model ||
                              (!header_.model_name().empty() &&
                               data_of(own.model->spec) == data_of(other.Acquire().model->spec));
  return has_same_model && own.origin == other.Acquire().origin &&
         CanonicalBytes(header_) == CanonicalBytes(other.header_);
}

OutcomeCounts LiveSession::Apply(const v1::EventBatch& batch, const v1::Detail& detail,
                                 Allowance& allowance, v1::BatchResult& result, LogHead& reached) {
  const std::scoped_lock lock(mutex_);
  if (is_large_ && context_.memory.is_short() && !is_deleted_) {
    throw Error(Error::Code::kUnavailable,
                context_.memory.Shortage() + ", and this session is a large one");
  }
  if (sharing() != nullptr && !batch.events().empty()) TakeOver(batch);
  // Were it to hear of a new owner just now, the batch would be fenced like any other.
  SessionState& state = batch.events().empty() ? Acquire() : Hold();
  state.producers.NoteDurable(outbox_->durable());
  const Producers::Count before = state.producers.Of(batch.producer());
  result.set_last_sequence(before.last);
  result.set_durable_sequence(before.durable);
  allowance.AddEstimates(EstimateBytes(batch, detail, state.model->engine.model().states.size()));
  const std::optional<int> repeats = CountRepeats(batch, before.last);
  if (!repeats) {
    return RefuseBatch(
        batch,
        {Error::Code::kOutOfSequence,
         "the batch begins at number " + std::to_string(batch.first_sequence()) +
             ", but the session has " + Counted(before.last, "event") + " of this producer"},
        result);
  }

  const OutcomeCounts counts = Fold(batch, detail, *repeats, allowance, result);
  if (!batch.events().empty()) reached = {outbox_->epoch(), state.position};
  duplicates_ += counts.duplicate;
  result.set_last_sequence(state.producers.Of(batch.producer()).last);
  LogNotices(id(), result);
  return counts;
}

OutcomeCounts LiveSession::Fold(const v1::EventBatch& batch, const v1::Detail& detail, int repeats,
                                Allowance& allowance, v1::BatchResult& result) {
  SessionState& state = *state_;
  const std::uint64_t jumps = state.timeline.vitals().clock_jumps;
  state.tail.span.Include(state.timeline.state().clock);
  OutcomeCounts taken;
  int end = repeats;
  const auto observe = [&](const Outcome& outcome) {
    taken.Add(outcome.status);
    ++end;
    context_.metrics.ObserveEvent(outcome);
    allowance.CountEvent();
    if (end < batch.events_size()) allowance.RequireTime();
  };
  const auto keep = [&](const v1::EventBatch& applied) {
    // An unstamped event's time lies between the clocks before and after, unless the clock jumps.
    if (state.timeline.vitals().clock_jumps != jumps) state.tail.span = TimeSpan::Always();
    if (taken.applied + taken.gated > 0) ++version_;
    if (end > repeats) Log(applied, repeats);
  };
  OutcomeCounts counts;
  try {
    counts = ApplyBatch(batch, detail, state.timeline, result, repeats, std::cref(observe));
  } catch (...) {
    v1::EventBatch applied = batch;
    applied.mutable_events()->DeleteSubrange(end, batch.events_size() - end);
    keep(applied);
    context_.metrics.CountEvents(taken);
    throw;
  }
  keep(batch);
  return counts;
}

void LiveSession::Log(const v1::EventBatch& batch, int repeats) {
  thread_local std::string payload;
  SessionState& state = *state_;
  payload.clear();
  AppendToLog(batch, repeats, payload);
  const Position first = state.position;
  state.position += static_cast<Position>(batch.events_size() - repeats);
  context_.committer.Append(outbox_, payload, first, state.position);
  state.producers.Note(batch.producer(),
                       batch.first_sequence() + static_cast<std::uint64_t>(batch.events_size()) - 1,
                       state.position);

  const Clock::time_point now = Clock::now();
  last_event_ = now;
  if (sharing() != nullptr && now - claimed_ < kContest) context_.committer.Hurry();
  const Clock::duration work = now - last_use_.load();
  context_.metrics.ObserveSteps(state.position - first,
                                std::chrono::duration<double>(work).count());
  has_heavy_steps_ = work > kSlowBatch || HasHeavySteps(state.model->engine.model());
  is_large_ = state.timeline.window_bytes() > kLargeState;
  state.tail.work += work;
  state.tail.bytes += payload.size();
  const Nanos clock = state.timeline.state().clock;
  state.tail.span.Include(clock);
  for (const v1::Event& event : batch.events()) state.tail.span.Include(TimeOfEvent(event, clock));
  if (state.IsSnapshotDue()) TakeSnapshot();
}

void LiveSession::TakeSnapshot() {
  last_snapshot_ = Clock::now();
  if (state_->tail.bytes > 0 && !is_replica_ && is_owned())
    context_.committer.AddSnapshot(outbox_, state_->TakeSnapshot(key()));
}

void LiveSession::Confirm(const LogHead& reached, std::uint64_t producer, v1::BatchResult& result) {
  const std::scoped_lock lock(mutex_);
  if (sharing() != nullptr && reached.end > 0 &&
      (outbox_->epoch() != reached.epoch || outbox_->durable() < reached.end)) {
    throw Error(Error::Code::kUnavailable,
                "another server took session " + Quoted(id()) +
                    " before these events were known to be durable; send them again");
  }
  if (is_deleted_) return;
  Producers& producers = Acquire().producers;
  producers.NoteDurable(outbox_->durable());
  result.set_last_sequence(producers.Of(producer).last);
  result.set_durable_sequence(producers.Of(producer).durable);
}

StateCopy LiveSession::Copy(Use use) {
  std::unique_ptr<SessionState> borrowed;
  const std::scoped_lock lock(mutex_);
  const SessionState& state = Acquire(use, borrowed);
  return {state.model, state.timeline.state()};
}

std::unique_ptr<Smoother> LiveSession::SmoothWindow(Nanos lag) {
  std::unique_lock lock(mutex_);
  const SessionState& state = Acquire();
  if (!state.timeline.window().Reaches(lag)) return nullptr;
  const std::shared_ptr<const SharedModel> model = state.model;
  const Trace trace = Trace::Of(state.timeline.window());
  lock.unlock();
  return std::make_unique<Smoother>(model->engine, trace, lag);
}

void LiveSession::Describe(Use use, v1::Session& session) try {
  *session.mutable_spec() = header_;
  std::unique_ptr<SessionState> borrowed;
  std::unique_lock lock(mutex_);
  const SessionState& held = Acquire(use, borrowed);
  const StateCopy copy{held.model, held.timeline.state()};
  Vitals vitals = held.timeline.vitals();
  vitals.events.counts.duplicate = duplicates_;
  lock.unlock();

  v1::Model& model = *session.mutable_spec()->mutable_model();
  if (use == Use::kKeep) {
    model = copy.model->spec;
  } else {
    model.set_name(copy.model->spec.name());
    *model.mutable_states() = copy.model->spec.states();
  }
  const Engine& engine = copy.model->engine;
  const std::chrono::duration<double> idle = Clock::now() - last_event_.load();
  for (const std::string& name : engine.model().states) session.add_states(name);
  session.set_filter(FilterName(engine.model()));
  WriteEstimate(engine, copy.state, true, *session.mutable_estimate());
  WriteCounts(vitals.events.counts, *session.mutable_counts());
  Diagnose(engine, copy.state, vitals, idle.count(), *session.mutable_health());
} catch (const Error& error) {
  if (use == Use::kKeep || error.code() != Error::Code::kDamaged) throw;
  session.mutable_health()->set_condition(v1::CONDITION_FAILING);
  session.mutable_health()->set_verdict(error.what());
}

void LiveSession::WriteNamedEstimate(const Engine& engine, const FoldState& state,
                                     v1::NamedEstimate& estimate) const {
  estimate.set_session_id(id());
  for (const std::string& name : engine.model().states) estimate.add_states(name);
  WriteEstimate(engine, state, true, *estimate.mutable_estimate());
}

std::shared_ptr<const std::string> LiveSession::SharedEstimate() {
  const std::scoped_lock lock(shared_estimate_mutex_);
  if (const std::uint64_t version = version_; version != shared_version_) {
    const StateCopy copy = Copy(Use::kGlance);
    thread_local v1::NamedEstimate estimate;
    estimate.Clear();
    WriteNamedEstimate(copy.model->engine, copy.state, estimate);
    shared_estimate_ = std::make_shared<const std::string>(estimate.SerializeAsString());
    shared_version_ = version;
  }
  return shared_estimate_;
}

void LiveSession::Judge() {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock || !state_) return;
  const std::chrono::duration<double> idle = Clock::now() - last_event_.load();
  const Timeline& timeline = state_->timeline;
  v1::Health health;
  Diagnose(timeline.engine(), timeline.state(), timeline.vitals(), idle.count(), health);
  condition_ = health.condition();
  judged_ = Clock::now();
}

Error LiveSession::Attribute(const Error& error) const {
  if (error.code() != Error::Code::kDamaged) return error;
  return {error.code(), "session " + Quoted(id()) + " is damaged: " + error.what()};
}

bool LiveSession::HasExpired(Clock::duration silence) const {
  return header_.has_time_to_live() &&
         std::chrono::duration<double>(silence).count() > header_.time_to_live();
}

bool LiveSession::NeedsTending(Clock::time_point now, Clock::duration idle_after) const {
  return is_in_memory_ &&
         (now - last_use_.load() > idle_after || now - last_snapshot_.load() > kSnapshotPeriod);
}

void LiveSession::Tend(Clock::time_point now, Clock::duration idle_after) {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock || is_deleted_ || !NeedsTending(now, idle_after)) return;
  TakeSnapshot();
  if (now - last_use_.load() <= idle_after || !outbox_->is_settled()) return;
  Unload();
}

void LiveSession::Unload() {
  is_in_memory_ = false;
  state_.reset();
}

SessionState& LiveSession::Acquire(Use use, std::unique_ptr<SessionState>& borrowed) {
  if (use == Use::kKeep ||
      (!is_owned() && Clock::now() - last_event_.load() < kBusy && !context_.memory.is_short())) {
    return Acquire();
  }
  KeepInStep();
  return state_ ? *state_ : *(borrowed = Load());
}

SessionState& LiveSession::Acquire() {
  KeepInStep();
  return Hold();
}

SessionState& LiveSession::Hold() {
  if (is_deleted_) FailNotFound(id());
  if (!state_) {
    state_ = Load();
    has_heavy_steps_ = HasHeavySteps(state_->model->engine.model());
    is_in_memory_ = true;
    last_snapshot_ = Clock::now();
  }
  last_use_ = Clock::now();
  return *state_;
}

std::unique_ptr<SessionState> LiveSession::Load() {
  if (is_deleted_) FailNotFound(id());
  if (damage_.empty()) {
    try {
      Playback playback(context_.committer.store(), key(), context_.models);
      playback.GoToEnd();
      return playback.Release();
    } catch (const Error& error) {
      if (error.code() == Error::Code::kUnavailable) throw;
      if (error.code() == Error::Code::kNotFound && sharing() != nullptr) FailNotFound(id());
      damage_ = Attribute({Error::Code::kDamaged, error.what()}).what();
      LogError(damage_);
    }
  }
  throw Error(Error::Code::kDamaged, damage_);
}

}  // namespace kalmand
