// Out-of-sequence events, by rewinding: the fold goes back to the last checkpoint before the late
// event, and takes the actions again in time order. That is exact for every filter. An event from
// before the earliest checkpoint cannot be placed.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "core/timeline/fold.h"
#include "core/timeline/ring.h"

namespace kalmand {

// The latest state of a fold, with the recent actions and checkpoints that let a late action take
// its place in time. That costs the actions after it, and at most kCheckpointSpacing before.
// Not thread-safe.
class LateWindow {
 public:
  static constexpr std::size_t kCheckpointSpacing = 12;
  // Past this, or up to 16 times it for 64 large checkpoints, the oldest actions go early.
  static constexpr std::size_t kMaxBytes = 16U << 20U;

  LateWindow(const Engine& engine, FoldState start);

  [[nodiscard]] const FoldState& latest() const { return latest_; }
  // No action can go before this.
  [[nodiscard]] Nanos earliest_time() const { return checkpoints_.front().state.clock; }
  [[nodiscard]] const FoldState& earliest() const { return checkpoints_.front().state; }
  // Those after earliest(), in time order.
  [[nodiscard]] std::vector<Action> actions() const;
  [[nodiscard]] const Action& action(std::size_t i) const { return actions_[i]; }
  [[nodiscard]] std::size_t action_count() const { return actions_.size(); }
  // How many of them come before a new action.
  [[nodiscard]] std::size_t CountBefore(const Action& action) const;
  // Whether it holds the state from this long before the clock, or from the session's start.
  [[nodiscard]] bool Reaches(Nanos lag) const {
    return earliest().elapsed == 0 || latest_.elapsed - earliest().elapsed >= lag;
  }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

  // Folds in one event's actions, which are in order, each after all others of its order.
  // If one fails, it throws Error and nothing has changed.
  void Insert(std::span<const Action> actions, StepReport& report);

  // If only one stamp lies beyond `time`, and the window holds the state from before it: that
  // state.
  [[nodiscard]] std::optional<FoldState> WithoutLoneStampAfter(Nanos time) const;

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  struct Checkpoint {
    std::size_t position = 0;  // Of the first action after it, counted from the session's first.
    FoldState state;
  };

  // Takes back the actions after the first checkpoint, and computes the checkpoints after it.
  void Refill(std::span<const Action> actions, std::span<const std::uint64_t> positions,
              FoldState latest);
  void Append(std::span<const Action> actions, StepReport& report);
  void Undo();
  void Rewind(std::span<const Action> actions, StepReport& report);
  // Folds from the checkpoint at `base`, with the late actions in place, and adds checkpoints on
  // the way. Unless it `skips`, it returns false at an old action that fails.
  bool Refold(std::size_t base, std::span<const Action> late, bool skips, FoldState& state,
              StepReport& report);
  void AddCheckpoint(std::size_t position, const FoldState& state);
  void Forget();
  [[nodiscard]] std::size_t first_position() const { return checkpoints_.front().position; }

  const Engine* engine_;
  FoldState latest_;
  // Two steps of growth hold a second at 10 Hz, and leave little waste behind them.
  Ring<Action, 11> actions_;
  Ring<Checkpoint, 1> checkpoints_;  // The first comes before actions_.front().
  std::size_t bytes_ = 0;
  // Of folding from the last checkpoint to latest_. Infinite if that might not give the same bits.
  double work_to_undo_ = 0;
};

}  // namespace kalmand
