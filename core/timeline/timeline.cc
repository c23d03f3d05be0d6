#include "core/timeline/timeline.h"

#include "core/base/text.h"
#include "core/base/work.h"
#include "core/model/fields.h"
#include "core/timeline/backdating.h"
#include "core/timeline/signals.h"
#include "core/timeline/snapshot.h"
#include "core/timeline/start.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {
namespace {

constexpr const char* kNeedsGroup = "the session is in no group, so it has no peers or features";

FoldState StartingState(const Engine& engine, const v1::SessionSpec& spec, const Prior& prior,
                        Nanos start) {
  FoldState state;
  state.clock = start;
  state.inputs = InitialInputs(engine.model());
  state.parameters = DecodeParameters(spec, engine.model());
  state.origin = engine.model().origin;
  NoteOrigin(engine.model(), state);
  state.alternatives = Alternatives(engine.model());
  BeginFromPrior(engine, prior.moments.mean, prior.moments.covariance, prior.unstarted, state);
  return state;
}

std::unique_ptr<const Prior> OwnPrior(const Engine& engine, const v1::SessionSpec& spec) {
  if (!spec.has_prior()) return nullptr;
  return std::make_unique<const Prior>(
      DecodeReset(spec.prior(), engine.model(), engine.prior(), "prior"));
}

void CheckGap(Nanos gap, const Model& model) {
  if (gap > model.max_gap) {
    throw Error(Error::Code::kTooFarAhead, "it is " + InSeconds(gap) +
                                               " ahead of the session's clock; max_gap is " +
                                               InSeconds(model.max_gap));
  }
}

Nanos LatencyOf(const Action& action, const Model& model, const FoldState& state) {
  const auto stated = [&](const std::optional<std::size_t>& parameter) {
    return parameter ? LatencyFromParameter(state.parameters[*parameter]) : 0;
  };
  if (action.kind == Action::Kind::kPredict) return stated(model.input_latency_parameter);
  if (action.kind != Action::Kind::kUpdate) return 0;
  const Sensor& sensor = model.sensors[action.sensor];
  return sensor.latency + stated(sensor.latency_parameter);
}

std::string RecoveryNotice(const FoldState& state) {
  const std::string sensor = Quoted(state.last_recovered->name);
  if (state.last_recovery_cause == RecoveryCause::kRelocalized) {
    return "the estimate was lost, and fresh particles that explain " + sensor +
           " better have replaced it";
  }
  return "the gate had locked out " + sensor +
         ", whose readings agreed with each other; the estimate now follows them" +
         (state.last_recovery_cause == RecoveryCause::kJump ? ", by a jump of the measured states"
                                                            : "");
}

// Throws `code` if that passes one event's share of work.
template <typename Work>
void WithinLimit(Error::Code code, const Work& work) {
  const WorkLimit limit(WorkLimit::kForEvent);
  try {
    work();
  } catch (const WorkLimit::Passed&) {
    throw Error(code, "it needs " + limit.Excess());
  }
}

}  // namespace

Timeline::Timeline(std::shared_ptr<const Engine> engine, const v1::SessionSpec& spec,
                   Membership* membership)
    : engine_(std::move(engine)),
      own_prior_(OwnPrior(*engine_, spec)),
      start_(spec.has_start_time_ns() ? CheckStamp(spec.start_time_ns(), "start_time_ns")
                                      : kNoTime),
      membership_(membership),
      window_(*engine_, StartingState(*engine_, spec, prior(), start_)),
      clock_watch_(engine_->model()),
      statistics_(engine_->model()) {
  if (!spec.snapshot().empty()) Restore(spec.snapshot());
}

void Timeline::Restore(std::string_view snapshot) {
  if (membership_ != nullptr) Reject("snapshot", "a session with a group or features takes none");
  const WorkLimit limit(4 * WorkLimit::kForEvent);
  try {
    RestoreSnapshot(snapshot, *this);
  } catch (const WorkLimit::Passed&) {
    Reject("snapshot", "its late window needs " + limit.Excess());
  }
}

// It is not counted as an event, so the copy's counts and health are the original's.
void Timeline::CatchUp(const v1::CatchUp& gap, Outcome& outcome) {
  const std::uint64_t gaps = statistics_.gaps;
  const std::uint64_t missed = statistics_.missed_events;
  Restore(gap.snapshot());
  statistics_.gaps = gaps + 1;
  statistics_.missed_events = missed + gap.missed_events();
  outcome.status = Outcome::Status::kApplied;
  outcome.gap = "it caught up from a snapshot of the robot's session, and its history lacks " +
                Counted(gap.missed_events(), "event");
  if (!traces_) return;
  traces_->latest.Begin({window_.earliest(), window_.actions()});
  traces_->latest.MarkEvent();
}

void Timeline::Apply(const v1::Event& event, Outcome& outcome, std::uint64_t producer) {
  outcome.Begin(SensorOf(event, engine_->model()));
  std::optional<Error> failure;
  if (event.has_catch_up()) {
    try {
      return CatchUp(event.catch_up(), outcome);
    } catch (const Error& error) {
      failure = error;
    }
  }
  const auto decode = [&](Entry& entry) {
    if (failure) throw Error(*failure);
    entry.producer = engine_->model().edition > 1 ? producer : 0;
    if (!event.has_set_features()) return Decode(event, entry);
    if (membership_ == nullptr) Reject("set_features", kNeedsGroup);
    membership_->SetFeatures(event.set_features());
    entry = {present(), 0, {{Action::Kind::kMove, present(), {}}}, entry.producer};
  };
  Process(decode, event.has_time_ns() && !event.has_set_features(), View(event.predict().inputs()),
          outcome);
}

void Timeline::Apply(const PlainEvent& event, Outcome& outcome) {
  const Model& model = engine_->model();
  outcome.Begin(event.sensor ? SensorNamed(*event.sensor, model) : nullptr);
  const auto decode = [&](Entry& entry) {
    entry.producer = 0;
    entry.stamp = CheckStamp(event.time, "time_ns");
    entry.actions.resize(1);
    Action& action = entry.actions[0] = DecodeEvent(event, outcome.sensor, model);
    entry.source = event.sensor ? 1 + action.sensor : 0;
    action.time = CheckStamp(entry.stamp - LatencyOf(action, model, state()), "time_ns");
    if (event.sensor && outcome.sensor->sighting) AddTarget({}, action);
  };
  Process(decode, true, event.sensor ? std::span<const double>() : event.values, outcome);
}

template <typename Decoder>
void Timeline::Process(const Decoder& decode, bool stamped, std::span<const double> inputs,
                       Outcome& outcome) {
  thread_local Entry entry;
  const Nanos elapsed = state().elapsed;
  const std::uint64_t recoveries = state().recoveries;
  const std::uint64_t repairs = state().repairs;
  try {
    decode(entry);
    if (entry.stamp < clock()) outcome.lateness = clock() - entry.stamp;
    Place(entry, stamped, outcome);
    const bool gated = outcome.sensor != nullptr && outcome.report.innovation.gated;
    outcome.status = gated ? Outcome::Status::kGated : Outcome::Status::kApplied;
  } catch (const Error& error) {
    outcome.status = Outcome::Status::kRefused;
    outcome.refusal = error;
  }

  // By the counts, since a late event can cause either while the ones after it are replayed.
  if (state().recoveries > recoveries) outcome.recovery = RecoveryNotice(state());
  if (state().repairs > repairs) outcome.repair = engine_->filter().repair();
  statistics_.Add(engine_->model(), outcome, state().elapsed);
  if (state().elapsed > elapsed) ++statistics_.ticks;
  if (!outcome.refusal && !inputs.empty())
    statistics_.AddInputs(engine_->model(), inputs, state().elapsed);
  if (traces_) traces_->latest.MarkEvent();
}

void Timeline::BeginTrace() { traces_ = std::make_unique<Traces>(Traces{Trace::Of(window_)}); }

void Timeline::Decode(const v1::Event& event, Entry& entry) const {
  const Model& model = engine_->model();
  const bool moves_on = event.predict().advance_case() != v1::Predict::ADVANCE_NOT_SET;
  entry.stamp = event.has_time_ns() ? CheckStamp(event.time_ns(), "time_ns") : present();
  if (moves_on && entry.stamp == kNoTime) entry.stamp = 0;
  entry.actions.clear();
  Action& action = entry.actions.emplace_back(DecodeEvent(event, entry.stamp, model, prior()));
  entry.source = event.has_update() ? 1 + action.sensor : 0;
  if (entry.stamp != kNoTime && !moves_on) {
    action.time = CheckStamp(entry.stamp - LatencyOf(action, model, state()), "time_ns");
  }
  if (event.has_update()) AddTarget(event.update().target(), action);
  if (moves_on) entry.actions.push_back(FarEnd(event.predict(), entry.stamp));
}

void Timeline::AddTarget(const std::string& name, Action& update) const {
  const Sensor& sensor = engine_->model().sensors[update.sensor];
  if (!sensor.sighting) {
    if (!name.empty()) Reject("update.target", Quoted(sensor.name) + " has no peer or feature");
    return;
  }
  if (name.empty()) Reject("update.target", Quoted(sensor.sighting->name) + " is missing");
  if (membership_ == nullptr) Reject("update.target", kNeedsGroup);
  std::vector<double> arguments(update.parts().arguments.begin(), update.parts().arguments.end());
  arguments.push_back(membership_->FindTarget(sensor, name, update.time));
  Action::Parts parts = update.parts();
  parts.arguments = arguments;
  Action sighting(update.kind, update.time, parts);
  sighting.sensor = update.sensor;
  update = sighting;
}

void Timeline::Place(Entry& entry, bool stamped, Outcome& outcome) {
  const Model& model = engine_->model();
  const Nanos clock = this->clock();
  bool stamp_fits = false;
  try {
    if (stamped && clock != kNoTime) CheckStampFits(entry.stamp);
    stamp_fits = true;
    CheckWindowHolds(entry.actions.front().time);
    const Nanos from = entry.actions.front().time;
    const Nanos to = entry.actions.back().time;
    std::span<const Action> folded;
    WithinLimit(from < clock ? Error::Code::kTooLate
                : to > clock ? Error::Code::kTooFarAhead
                             : Error::Code::kInvalid,
                [&] {
                  if (membership_ != nullptr)
                    return membership_->Insert(entry.actions, outcome.report);
                  folded = InsertBackdated(window_, model, entry.actions, outcome.report);
                });
    for (std::size_t i = 0; traces_ && i < folded.size(); ++i) traces_->latest.Add(folded[i]);
  } catch (const Error& error) {
    // A gap that the filter cannot cross would otherwise stop the session for good.
    const bool stray =
        stamped && clock != kNoTime && (!stamp_fits || error.code() == Error::Code::kTooFarAhead);
    if (!stray || model.clock_jumps.policy == ClockJumps::Policy::kRefuse) throw;
    const ClockWatch::Finding finding = clock_watch_.NoteStray(std::move(entry), clock);
    bool followed = false;
    if (finding != ClockWatch::Finding::kNothing) {
      WithinLimit(Error::Code::kTooFarAhead, [&] {
        followed = membership_ == nullptr ? FollowRun(finding, outcome)
                                          : FollowRunInGroup(finding, outcome);
      });
    }
    if (!followed) throw;
    return;
  }
  clock_watch_.NoteAccepted(entry, this->clock() > clock);
}

void Timeline::CheckStampFits(Nanos stamp) const {
  const Model& model = engine_->model();
  const Nanos clock = this->clock();
  if (clock_watch_.IsStraggler(stamp, clock)) {
    throw Error(Error::Code::kTooLate, "it is stamped by the clock from before the jump");
  }
  CheckGap(stamp - clock, model);
  if (clock - stamp > model.late_window) {
    throw Error(Error::Code::kTooLate, "it is " + InSeconds(clock - stamp) +
                                           " behind the session's clock; late_window is " +
                                           InSeconds(model.late_window));
  }
}

void Timeline::CheckWindowHolds(Nanos time) const {
  if (time < start_) {
    throw Error(Error::Code::kTooLate,
                "it is before the session's start, or its last clock jump or revision");
  }
  if (membership_ != nullptr && time < membership_->earliest_time()) {
    throw Error(Error::Code::kTooLate, "its group has already taken it " +
                                           InSeconds(membership_->earliest_time() - time) +
                                           " further");
  }
  if (membership_ == nullptr && time < window_.earliest_time()) {
    throw Error(Error::Code::kTooLate, "events come so fast that the late window holds only " +
                                           InSeconds(state().clock - window_.earliest_time()));
  }
}

Action Timeline::FarEnd(const v1::Predict& predict, Nanos from) const {
  const Dynamics& dynamics = engine_->model().dynamics;
  Nanos duration = 0;
  if (predict.has_dt()) {
    duration = ToNanos(NotNegative(predict.dt(), "predict.dt"));
  } else if (dynamics.kind == Dynamics::Kind::kContinuous) {
    Reject("predict.steps", "continuous dynamics have no steps; give dt");
  } else if (dynamics.period > 0) {
    // Aim at the grid of steps, so that a period such as 1/3 s gathers no rounding error.
    const Nanos elapsed =
        state().clock == kNoTime
            ? 0
            : std::max<Nanos>(
                  0, state().elapsed + std::clamp(from - state().clock, -kTimeLimit, kTimeLimit));
    const auto step = static_cast<double>(StepsBefore(elapsed, dynamics.period) + predict.steps());
    if (predict.steps() > 0)
      duration = std::max<Nanos>(0, ToNanos(step * dynamics.period) - elapsed);
  } else {
    duration = predict.steps() * kSecond;
  }
  CheckGap(duration, engine_->model());
  Action action(Action::Kind::kMove, CheckStamp(from + duration, "the predict's end"), {});
  action.in_whole_seconds = predict.has_steps();
  return action;
}

FoldState Forecast(const Engine& engine, FoldState state, Nanos time) {
  if (state.clock != kNoTime) {
    if (time < state.clock) {
      throw Error(Error::Code::kTooLate, "it is " + InSeconds(state.clock - time) +
                                             " behind the session's clock; a forecast looks ahead");
    }
    CheckGap(time - state.clock, engine.model());
  }
  state.alternatives.Drop();
  WithinLimit(Error::Code::kTooFarAhead, [&] { MoveTo(engine, time, state); });
  return state;
}

}  // namespace kalmand
