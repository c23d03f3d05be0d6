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
  work_to_undo_ = HUGE_VAL;
}

void LateWindow::AddCheckpoint(std::size_t position, const FoldState& state) {
  Checkpoint& checkpoint = checkpoints_.Extend();
  checkpoint.position = position;
  checkpoint.state = state;
  bytes_ += state.bytes();
}

// Few actions fail, so a copy of the state before each would cost more than folding again after one
// does. A copy is made only where that would be slow, or has just been needed.
void LateWindow::Append(std::span<const Action> actions, StepReport& report) {
  const FoldState* before = nullptr;
  if (!(work_to_undo_ < WorkLimit::kForEvent / 8)) {
    thread_local FoldState copy;
    before = &(copy = latest_);
  }
  const double left = WorkLimit::left();
  try {
    for (const Action& action : actions) Step(*engine_, action, latest_, report);
  } catch (...) {
    before == nullptr ? Undo() : void(latest_ = *before);
    throw;
  }
  work_to_undo_ += left - WorkLimit::left();
  for (const Action& action : actions) bytes_ += (actions_.Extend() = action).bytes();
  const std::size_t end = first_position() + actions_.size();
  if (end - checkpoints_.back().position < kCheckpointSpacing) return;
  AddCheckpoint(end, latest_);
  work_to_undo_ = 0;
}

void LateWindow::Undo() {
  const WorkLimit::Lifted lifted;
  latest_ = checkpoints_.back().state;
  for (std::size_t i = checkpoints_.back().position - first_position(); i < actions_.size(); ++i)
    StepOrSkip(*engine_, actions_[i], latest_);
  work_to_undo_ = HUGE_VAL;
}

std::size_t LateWindow::CountBefore(const Action& action) const {
  if (actions_.empty() || actions_.back().order() <= action.order()) return actions_.size();
  return actions_.CountLeading([&](const Action& held) { return held.order() <= action.order(); });
}

void LateWindow::Rewind(std::span<const Action> actions, StepReport& report) {
  const std::size_t place = first_position() + CountBefore(actions.front());
  const std::size_t kept =
      checkpoints_.CountLeading([&](const Checkpoint& one) { return one.position <= place; });
  const std::size_t base = checkpoints_[kept - 1].position;

  thread_local FoldState state;
  // New checkpoints wait behind the stale ones, until nothing can fail.
  const std::size_t stale_end = checkpoints_.size();
  const std::size_t bytes = bytes_;
  const auto drop_new = [&] {
    checkpoints_.Truncate(stale_end);
    bytes_ = bytes;
  };
  const double left = WorkLimit::left();
  try {
    state = checkpoints_[kept - 1].state;
    if (!Refold(base, actions, false, state, report)) {
      drop_new();
      Refold(base, actions, true, state = checkpoints_[kept - 1].state, report);
    }
  } catch (...) {
    drop_new();
    throw;
  }
  work_to_undo_ = left - WorkLimit::left();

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

bool LateWindow::Refold(std::size_t base, std::span<const Action> late, bool skips,
                        FoldState& state, StepReport& report) {
  thread_local StepReport unheard;
  std::size_t position = base;
  for (std::size_t old = base - first_position(); !late.empty() || old < actions_.size();) {
    if (!late.empty() && (old == actions_.size() || late.front().order() < actions_[old].order())) {
      Step(*engine_, late.front(), state, report);
      late = late.subspan(1);
    } else if (skips) {
      StepOrSkip(*engine_, actions_[old++], state);
    } else {
      try {
        Step(*engine_, actions_[old++], state, unheard);
      } catch (const Error&) {
        return false;
      }
    }
    if ((++position - base) % kCheckpointSpacing == 0) AddCheckpoint(position, state);
  }
  return true;
}

std::optional<FoldState> LateWindow::WithoutLoneStampAfter(Nanos time) const {
  const std::size_t stray =
      actions_.CountLeading([&](const Action& action) { return action.time <= time; });
  if (time < earliest_time() || stray == actions_.size() ||
      latest_.clock - actions_[stray].time > LongestLatency(engine_->model(), latest_)) {
    return std::nullopt;
  }
  FoldState state = checkpoints_.front().state;
  for (std::size_t i = 0; i < stray; ++i) StepOrSkip(*engine_, actions_[i], state);
  if (state.clock == kNoTime || time - state.clock > engine_->model().max_gap) return std::nullopt;
  return state;
}

void LateWindow::Forget() {
  if (checkpoints_.size() == 1) return;
  // Most events end here.
  if (latest_.clock != kNoTime && bytes_ <= kMaxBytes &&
      checkpoints_[1].state.clock > latest_.clock - engine_->model().late_window) {
    return;
  }
  const Nanos horizon = latest_.clock == kNoTime ? kNoTime
                                                 : latest_.clock - engine_->model().late_window -
                                                       LongestLatency(engine_->model(), latest_);
  const auto is_too_large = [&] {
    return bytes_ > kMaxBytes &&
           bytes_ > std::max(std::min(64 * latest_.bytes(), 16 * kMaxBytes), 4 * latest_.bytes());
  };
  while (checkpoints_.size() > 1 && (checkpoints_[1].state.clock <= horizon || is_too_large())) {
    for (std::size_t i = first_position(); i < checkpoints_[1].position; ++i) {
      bytes_ -= actions_.front().bytes();
      actions_.PopFront();
    }
    bytes_ -= checkpoints_.front().state.bytes();
    checkpoints_.PopFront();
  }
}

}  // namespace kalmand
