#include "core/timeline/late_window.h"

#include "core/base/work.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// An action that was accepted may fail once a late one has changed the state before it. In-order
// arrival would have refused it, so it then has no effect.
void StepOrSkip(const Engine& engine, const Action& action, FoldState& state) {
  thread_local FoldState trial;
  thread_local StepReport unheard;
  WorkLimit::Spend(100 + static_cast<double>(state.belief.size()));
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
    : engine_(&engine), latest_(std::move(start)) {
  AddCheckpoint(0, latest_);
}

std::vector<Action> LateWindow::actions() const {
  std::vector<Action> all(actions_.size());
  for (std::size_t i = 0; i < all.size(); ++i) all[i] = actions_[i];
  return all;
}

void LateWindow::Insert(std::span<const Action> actions, StepReport& report) {
  // The clock is behind the last action only if that one was skipped.
  if (actions.front().time >= latest_.clock &&
      (actions_.empty() || actions.front().order() >= actions_.back().order())) {
    Append(actions, report);
  } else {
    Rewind(actions, report);
  }
  Forget();
}

void LateWindow::Refill(std::span<const Action> actions, std::span<const std::uint64_t> positions,
                        FoldState latest) {
  for (const Action& action : actions) bytes_ += (actions_.Extend() = action).bytes();
  Checkpoint next = checkpoints_.back();
  for (const std::size_t position : positions) {
    while (next.position < position) StepOrSkip(*engine_, actions_[next.position++], next.state);
    AddCheckpoint(position, next.state);
  }
  latest_ = std::move(latest);
}

void LateWindow::AddCheckpoint(std::size_t position, const FoldState& state) {
  Checkpoint& checkpoint = checkpoints_.Extend();
  checkpoint.position = position;
  checkpoint.state = state;
  bytes_ += state.bytes();
}

void LateWindow::Append(std::span<const Action> actions, StepReport& report) {
  thread_local FoldState before;
  before = latest_;
  try {
    for (const Action& action : actions) Step(*engine_, action, latest_, report);
  } catch (...) {
    latest_ = before;
    throw;
  }
  for (const Action& action : actions) bytes_ += (actions_.Extend() = action).bytes();
  const std::size_t end = first_position() + actions_.size();
  if (end - checkpoints_.back().position >= kCheckpointSpacing) AddCheckpoint(end, latest_);
}

std::size_t LateWindow::CountBefore(const Action& action) const {
  return actions_.CountLeading([&](const Action& held) { return held.order() <= action.order(); });
}

Nanos LateWindow::LongestLatency() const {
  double most = 0;
  for (const std::size_t i : engine_->model().latency_parameters)
    most = std::max(most, latest_.parameters[i]);
  return engine_->model().longest_latency + LatencyFromParameter(most);
}

void LateWindow::Rewind(std::span<const Action> actions, StepReport& report) {
  const std::size_t place = first_position() + CountBefore(actions.front());
  const std::size_t kept =
      checkpoints_.CountLeading([&](const Checkpoint& one) { return one.position <= place; });
  const std::size_t base = checkpoints_[kept - 1].position;

  thread_local FoldState state;
  state = checkpoints_[kept - 1].state;
  // New checkpoints wait behind the stale ones, until nothing can fail.
  const std::size_t stale_end = checkpoints_.size();
  const std::size_t bytes = bytes_;
  try {
    std::size_t position = base;
    std::size_t old = base - first_position();
    for (auto late = actions.begin(); late != actions.end() || old < actions_.size();) {
      if (late != actions.end() &&
          (old == actions_.size() || late->order() < actions_[old].order())) {
        Step(*engine_, *late++, state, report);
      } else {
        StepOrSkip(*engine_, actions_[old++], state);
      }
      if ((++position - base) % kCheckpointSpacing == 0) AddCheckpoint(position, state);
    }
  } catch (...) {
    checkpoints_.Truncate(stale_end);
    bytes_ = bytes;
    throw;
  }

  const std::size_t fresh = checkpoints_.size() - stale_end;
  for (std::size_t i = kept; i < stale_end; ++i) bytes_ -= checkpoints_[i].state.bytes();
  for (std::size_t i = 0; i < fresh && kept < stale_end; ++i) {
    std::swap(checkpoints_[kept + i], checkpoints_[stale_end + i]);
  }
  checkpoints_.Truncate(kept + fresh);
  for (const Action& action : actions) {
    bytes_ += action.bytes();
    actions_.Insert(CountBefore(action), action);
  }
  latest_ = state;
}

std::optional<FoldState> LateWindow::WithoutLoneStampAfter(Nanos time) const {
  const std::size_t stray =
      actions_.CountLeading([&](const Action& action) { return action.time <= time; });
  if (time < earliest_time() || stray == actions_.size() ||
      latest_.clock - actions_[stray].time > LongestLatency()) {
    return std::nullopt;
  }
  FoldState state = checkpoints_.front().state;
  for (std::size_t i = 0; i < stray; ++i) StepOrSkip(*engine_, actions_[i], state);
  if (state.clock == kNoTime || time - state.clock > engine_->model().max_gap) return std::nullopt;
  return state;
}

void LateWindow::Forget() {
  if (checkpoints_.size() == 1) return;
  const Nanos horizon = latest_.clock == kNoTime
                            ? kNoTime
                            : latest_.clock - engine_->model().late_window - LongestLatency();
  const std::size_t limit =
      std::max(std::clamp(64 * latest_.bytes(), kMaxBytes, 16 * kMaxBytes), 4 * latest_.bytes());
  while (checkpoints_.size() > 1 && (checkpoints_[1].state.clock <= horizon || bytes_ > limit)) {
    for (std::size_t i = first_position(); i < checkpoints_[1].position; ++i) {
      bytes_ -= actions_.front().bytes();
      actions_.PopFront();
    }
    bytes_ -= checkpoints_.front().state.bytes();
    checkpoints_.PopFront();
  }
}

}  // namespace kalmand
