#include "core/timeline/late_window.h"

#include "kalmand/error.h"

namespace kalmand {
namespace {

// An action that was accepted may fail once a late one has changed the state before it. In-order
// arrival would have refused it, so it then has no effect.
void StepOrSkip(const Engine& engine, const Action& action, FoldState& state) {
  thread_local FoldState trial;
  thread_local StepReport unheard;
  trial = state;
  try {
    Step(engine, action, trial, unheard);
  } catch (const Error&) {
    return;
  }
  state = trial;
}

}  // namespace

LateWindow::LateWindow(const Engine& engine, FoldState start)
    : engine_(&engine), latest_(std::move(start)), bytes_(latest_.bytes()) {
  checkpoints_.push_back({0, latest_});
}

void LateWindow::Insert(std::span<Action> actions, StepReport& report) {
  // The clock is behind the last action only if that one was skipped.
  if (actions.front().time >=
      std::max(latest_.clock, actions_.empty() ? kNoTime : actions_.back().time)) {
    Append(actions, report);
  } else {
    Rewind(actions, report);
  }
  Forget();
}

void LateWindow::Refill(std::deque<Action> actions, std::span<const std::uint64_t> positions,
                        FoldState latest) {
  actions_ = std::move(actions);
  for (const Action& action : actions_) bytes_ += action.bytes();
  for (const std::size_t position : positions) {
    Checkpoint next = checkpoints_.back();
    while (next.position < position) StepOrSkip(*engine_, actions_[next.position++], next.state);
    bytes_ += next.state.bytes();
    checkpoints_.push_back(std::move(next));
  }
  latest_ = std::move(latest);
}

void LateWindow::Append(std::span<Action> actions, StepReport& report) {
  thread_local FoldState trial;
  trial = latest_;
  for (const Action& action : actions) Step(*engine_, action, trial, report);
  latest_ = trial;
  for (Action& action : actions) {
    bytes_ += action.bytes();
    actions_.push_back(std::move(action));
  }
  const std::size_t end = first_position() + actions_.size();
  if (end - checkpoints_.back().position >= kCheckpointSpacing) {
    checkpoints_.push_back({end, latest_});
    bytes_ += latest_.bytes();
  }
}

void LateWindow::Rewind(std::span<Action> actions, StepReport& report) {
  const auto place_of = [&](const Action& action) {
    return std::ranges::upper_bound(actions_, action.time, {}, &Action::time);
  };
  const auto place = static_cast<std::size_t>(place_of(actions.front()) - actions_.begin());
  const auto stale =
      std::ranges::upper_bound(checkpoints_, first_position() + place, {}, &Checkpoint::position);
  const Checkpoint& base = *std::prev(stale);

  FoldState state = base.state;
  std::vector<Checkpoint> fresh;
  std::size_t position = base.position;
  auto old = actions_.begin() + static_cast<std::ptrdiff_t>(position - first_position());
  for (auto late = actions.begin(); late != actions.end() || old != actions_.end();) {
    if (late != actions.end() && (old == actions_.end() || late->time < old->time)) {
      Step(*engine_, *late++, state, report);
    } else {
      StepOrSkip(*engine_, *old++, state);
    }
    if ((++position - base.position) % kCheckpointSpacing == 0) fresh.push_back({position, state});
  }

  for (auto gone = stale; gone != checkpoints_.end(); ++gone) bytes_ -= gone->state.bytes();
  checkpoints_.erase(stale, checkpoints_.end());
  for (Checkpoint& checkpoint : fresh) {
    bytes_ += checkpoint.state.bytes();
    checkpoints_.push_back(std::move(checkpoint));
  }
  for (Action& action : actions) {
    bytes_ += action.bytes();
    const auto where = place_of(action);
    actions_.insert(where, std::move(action));
  }
  latest_ = std::move(state);
}

std::optional<FoldState> LateWindow::WithoutLoneStampAfter(Nanos time) const {
  const auto stray = std::ranges::upper_bound(actions_, time, {}, &Action::time);
  if (time < earliest_time() || stray == actions_.end() ||
      latest_.clock - stray->time > engine_->model().longest_latency) {
    return std::nullopt;
  }
  FoldState state = checkpoints_.front().state;
  for (auto action = actions_.begin(); action != stray; ++action)
    StepOrSkip(*engine_, *action, state);
  if (state.clock == kNoTime || time - state.clock > engine_->model().max_gap) return std::nullopt;
  return state;
}

void LateWindow::Forget() {
  const Nanos horizon = latest_.clock == kNoTime ? kNoTime
                                                 : latest_.clock - engine_->model().late_window -
                                                       engine_->model().longest_latency;
  const std::size_t limit =
      std::max(std::clamp(64 * latest_.bytes(), kMaxBytes, 16 * kMaxBytes), 4 * latest_.bytes());
  while (checkpoints_.size() > 1 && (checkpoints_[1].state.clock <= horizon || bytes_ > limit)) {
    for (std::size_t i = first_position(); i < checkpoints_[1].position; ++i) {
      bytes_ -= actions_.front().bytes();
      actions_.pop_front();
    }
    bytes_ -= checkpoints_.front().state.bytes();
    checkpoints_.pop_front();
  }
}

}  // namespace kalmand
