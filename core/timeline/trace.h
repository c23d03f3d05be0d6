// The record that smoothing and tuning fold again.
#pragma once

#include <vector>

#include "core/timeline/late_window.h"

namespace kalmand {

// What a timeline folded, and where it stood after each event. Not thread-safe.
class Trace {
 public:
  // The actions on one clock.
  struct Stretch {
    FoldState start;
    std::vector<Action> actions = {};  // In arrival order.
    bool follows_on = false;           // Its estimate is that of the stretch before.
  };

  // Resets divide the moments that share a time.
  struct Moment {
    std::size_t stretch = 0;
    Nanos time = kNoTime;
    std::size_t resets = 0;

    auto operator<=>(const Moment&) const = default;

    void MoveOn(const Action& action) {
      if (action.time > time) *this = {stretch, action.time, 0};
      if (action.time == time && action.kind == Action::Kind::kReset) ++resets;
    }
  };

  static Trace Of(const LateWindow& window) {
    Trace trace;
    trace.Begin({window.earliest(), window.actions()});
    return trace;
  }

  void Begin(Stretch stretch) {
    now_ = {stretches_.size(), stretch.start.clock, 0};
    for (const Action& action : stretch.actions) now_.MoveOn(action);
    stretches_.push_back(std::move(stretch));
  }

  void Add(Action action) {
    now_.MoveOn(action);
    stretches_.back().actions.push_back(std::move(action));
  }

  void DropAfter(Nanos time) {
    std::erase_if(stretches_.back().actions,
                  [&](const Action& action) { return action.time > time; });
  }

  void MarkEvent() { marks_.push_back(now_); }

  [[nodiscard]] const std::vector<Stretch>& stretches() const { return stretches_; }
  [[nodiscard]] const Moment& now() const { return now_; }
  // One for each event.
  [[nodiscard]] const std::vector<Moment>& marks() const { return marks_; }

 private:
  std::vector<Stretch> stretches_;
  std::vector<Moment> marks_;
  Moment now_;
};

}  // namespace kalmand
