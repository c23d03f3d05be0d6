#include "client/library/twin.h"

#include "client/library/event_check.h"
#include "common/sessions/playback.h"
#include "common/sessions/spec.h"
#include "common/store/sqlite_store.h"
#include "core/analysis/diagnosis.h"
#include "core/model/fields.h"
#include "core/timeline/snapshot.h"

namespace kalmand {
namespace {

Retention BoundOf(const TwinOptions& options) {
  const double megabytes = options.backlog_mb.value_or(options.directory.empty() ? 64 : 1000);
  return {.age = std::chrono::years(100),
          .bytes = static_cast<std::uint64_t>(std::min(NotNegative(megabytes, "backlog_mb"), 1e12) *
                                              1e6)};
}

v1::SessionSpec HeaderOf(v1::SessionSpec spec) {
  spec.clear_model();
  spec.clear_snapshot();
  spec.clear_revise();
  return spec;
}

}  // namespace

Twin::Twin(const std::string& server, const TwinOptions& options)
    : store_(options.directory.empty() ? OpenMemoryStore() : OpenDirectoryStore(options.directory)),
      forwarder_(*store_, server, options.credentials),
      committer_(*store_, BoundOf(options),
                 [this](std::span<const SessionChange> changes, double /*seconds*/) {
                   forwarder_.Note(changes);
                 }) {}

Twin::~Twin() {
  if (Sync()) forwarder_.Finish();
}

void Twin::Open(v1::SessionSpec spec) {
  if (!IsUtf8(spec.id())) Reject("id", "is not UTF-8");
  const v1::Model given_data = CompleteSpec(ModelLibrary(""), spec);
  if (!spec.group().empty())
    Reject("spec", "a session with a group or features has no twin; open it on the server");
  if (!v1::SessionSpec().ParseFromString(spec.SerializeAsString()))
    Reject("spec", "has text that is not UTF-8");
  if (spec.has_time_to_live()) Positive(spec.time_to_live(), "time_to_live");
  auto fresh = std::make_unique<SessionState>(spec, models_);
  Sync();
  std::optional<SessionKey> stored;
  for (const CatalogEntry& entry : store_->ReadCatalog()) {
    if (entry.id == spec.id()) stored = entry.key;
    if (entry.id != spec.id()) DeleteIfExpired(entry);
  }
  if (stored) {
    Continue(*stored, spec, given_data);
  } else {
    const SessionKey key = RandomKey();
    state_ = std::move(fresh);
    opened_at_ = 0;
    outbox_ = std::make_shared<Outbox>(key, 1);
    committer_.Create(outbox_, {spec.id(), SealSpec(key, HeaderOf(spec)), SealSpec(key, spec)});
  }
  unlogged_ = 0;
  last_event_ = Clock::now();
}

void Twin::Continue(SessionKey key, const v1::SessionSpec& spec, const v1::Model& given_data) {
  Playback playback(*store_, key, models_);
  playback.GoToEnd();
  std::unique_ptr<SessionState> state = playback.Release();
  const Reopening reopening = state->opened.Reopen(playback.spec(), spec, given_data);
  const auto revise_header = [&](const v1::Revision& before, const v1::Revision& after) {
    EditHeader(*store_, key, [&](v1::SessionSpec& header) { ReviseHeader(before, after, header); });
  };
  if (reopening.revision) state->Revise(*reopening.revision, models_, outcome_, revise_header);
  state_ = std::move(state);
  outbox_ = std::make_shared<Outbox>(key, 1);
  opened_at_ = state_->position;
  if (reopening.revision) Log(*reopening.revision);
}

void Twin::DeleteIfExpired(const CatalogEntry& entry) try {
  const v1::SessionSpec header = UnsealSpec(entry.key, entry.header);
  const std::chrono::duration<double> silence = WallNow() - entry.last_event;
  // A robot with no clock of its own is in 1970 until it reaches a time server.
  const bool was_clock_set = entry.last_event.time_since_epoch() > std::chrono::years(30);
  if (was_clock_set && header.has_time_to_live() && silence.count() > header.time_to_live())
    committer_.Delete(std::make_shared<Outbox>(entry.key, 1));
} catch (const Error&) {
  // Another session's damage must not stop this one. The forwarder reports it.
}

const Outcome& Twin::Apply(const v1::Event& event) {
  CheckedSizeOf(event);
  const bool has_room = committer_.backlog() <= Committer::kMaxBacklog;
  if (has_room) LogGap();
  const Clock::time_point start = Clock::now();
  state_->timeline.Apply(event, outcome_);
  last_event_ = Clock::now();
  state_->tail.work += last_event_ - start;
  if (has_room) Log(event);
  if (!has_room) ++unlogged_;
  return outcome_;
}

void Twin::Log(const v1::Event& event) {
  payload_.clear();
  AppendToLog({}, std::array{&event}, payload_);
  committer_.Append(outbox_, payload_, state_->position, state_->position + 1);
  ++state_->position;
  state_->tail.bytes += payload_.size();
  state_->tail.span.Include(TimeOfEvent(event, state_->timeline.state().clock));
  if (state_->tail.IsSnapshotDue())
    committer_.AddSnapshot(outbox_, state_->TakeSnapshot(outbox_->key()));
}

void Twin::LogGap() {
  if (unlogged_ == 0) return;
  v1::Event event;
  event.mutable_catch_up()->set_snapshot(SaveSnapshot(state_->timeline));
  event.mutable_catch_up()->set_missed_events(std::exchange(unlogged_, 0));
  state_->timeline.Apply(event, outcome_);
  Log(event);
}

bool Twin::Sync() try {
  LogGap();
  committer_.Sync();
  return true;
} catch (const Error&) {
  return false;
}

v1::Health Twin::health() const {
  return HealthOf(timeline(), std::chrono::duration<double>(Clock::now() - last_event_).count());
}

Backlog Twin::backlog() const {
  const Position committed = std::max(outbox_->durable(), opened_at_);
  const auto [events, problem] = forwarder_.status();
  const std::string disk_problem = committer_.problem();
  return {events + state_->position - committed + unlogged_,
          disk_problem.empty() ? problem : disk_problem};
}

bool Twin::Flush(std::chrono::milliseconds patience) {
  return Sync() && forwarder_.AwaitDelivery(patience);
}

}  // namespace kalmand
