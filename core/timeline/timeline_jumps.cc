// How a timeline follows a run of stamps that its clock watch has found.

#include "core/base/text.h"
#include "core/timeline/backdating.h"
#include "core/timeline/signals.h"
#include "core/timeline/start.h"
#include "core/timeline/timeline.h"

namespace kalmand {
namespace {

std::string NoticeOfStray(Nanos stamp) {
  return "the stamp " + InSeconds(stamp) + " was a stray one, so its events are undone";
}

// Only the last event's failure is thrown. Returns the end of the notice.
template <typename Insert>
std::string FoldRun(const std::vector<Entry>& run, Nanos earliest, const Insert& insert) {
  for (const Entry& entry : run) {
    std::vector<Action> actions = entry.actions;
    // A latency may reach back before the jump.
    for (Action& action : actions) action.time = std::max(action.time, earliest);
    try {
      insert(actions);
    } catch (const Error&) {
      if (&entry == &run.back()) throw;
    }
  }
  return "; it includes the " + Counted(run.size() - 1, "event") + " just refused";
}

}  // namespace

std::string Timeline::Bridge(const Engine& engine, Nanos old_clock, FoldState& state) const {
  state.clock = clock_watch_.BridgeTime();
  for (FoldState& other : state.other_hypotheses) other.clock = state.clock;
  const std::string notice = "the clock jumped by " + InSeconds(state.clock - old_clock);
  if (engine.model().clock_jumps.policy != ClockJumps::Policy::kReset)
    return notice + ", and the estimate carries over";
  state.inputs = InitialInputs(engine.model());
  NoteOrigin(engine.model(), state);
  state.noise_stddevs = state.noise_covariance = {};
  BeginFromPrior(engine, prior().moments.mean, prior().moments.covariance, prior().unstarted,
                 state);
  return notice + ", and the estimate starts again from the prior";
}

// Starts a window on the run's clock, and folds the whole run into it. If the run's last event
// fails, nothing changes.
bool Timeline::FollowRun(ClockWatch::Finding finding, Outcome& outcome) {
  const Model& model = engine_->model();
  const Nanos old_clock = clock();
  const std::vector<Entry>& run = clock_watch_.run();
  std::optional<FoldState> undone = window_.WithoutLoneStampAfter(run.front().stamp);
  if (!undone && finding == ClockWatch::Finding::kStrayStamp) return false;

  FoldState start = undone.value_or(state());
  const std::string notice = undone ? NoticeOfStray(old_clock) : Bridge(*engine_, old_clock, start);
  ++start.discontinuities;
  const Nanos start_time = start.clock;
  LateWindow window(*engine_, std::move(start));
  Trace::Stretch traced{
      .start = window.earliest(),
      .follows_on = undone || model.clock_jumps.policy != ClockJumps::Policy::kReset};
  outcome.clock_jump = notice + FoldRun(run, start_time, [&](std::span<const Action> actions) {
                         const auto folded =
                             InsertBackdated(window, model, actions, outcome.report);
                         traced.actions.insert(traced.actions.end(), folded.begin(), folded.end());
                       });
  if (traces_ && undone) traces_->latest.DropAfter(start_time);
  if (traces_) traces_->latest.Begin(std::move(traced));
  window_ = std::move(window);
  start_ = start_time;
  clock_watch_.NoteJump(old_clock);
  return true;
}

// Others' steps rest on the group's fold, so the jump stands even if the run's last event fails.
bool Timeline::FollowRunInGroup(ClockWatch::Finding finding, Outcome& outcome) {
  const Nanos old_clock = clock();
  const std::vector<Entry> run = clock_watch_.run();
  const bool is_undone = membership_->UndoLoneStampAfter(run.front().stamp);
  if (!is_undone && finding == ClockWatch::Finding::kStrayStamp) return false;

  membership_->Restart([&](const Engine& engine, FoldState& start) {
    outcome.clock_jump = is_undone ? NoticeOfStray(old_clock) : Bridge(engine, old_clock, start);
    ++start.discontinuities;
  });
  start_ = clock();
  clock_watch_.NoteJump(old_clock);
  outcome.clock_jump += FoldRun(run, start_, [&](std::span<const Action> actions) {
    membership_->Insert(actions, outcome.report);
  });
  return true;
}

}  // namespace kalmand
