// Learns a factor on the stddevs of the process noise. Two trial beliefs run beside the estimate,
// at half the factor and at twice, and each keeps Page's cumulative sum of its lead in
// log-likelihood:
//
//   lead = max(0, lead + log p(reading | trial) - log p(reading | estimate))
//
// When a lead passes log(odds), the factor moves to that trial's. If the factor is right, that
// takes at least `odds` readings on average. The trials fuse only what the estimate accepts, so a
// fault that the gate rejects teaches nothing. It costs up to three filters, and finds the factor
// to within about 1.5.
#pragma once

#include <array>

#include "core/timeline/engine.h"

namespace kalmand {

// Part of the fold's state.
class ProcessNoise {
 public:
  [[nodiscard]] double scale(const Adaptation& bounds) const { return ScaleAt(bounds, level_); }

  // Before the estimate moves. A trial that is not running begins as `belief`.
  void Predict(const Engine& engine, Motion motion, const Belief& belief);
  // After the estimate has taken or rejected the reading.
  void Learn(const Engine& engine, Reading reading, const Innovation& own);

  template <typename Act>
  void ForEachTrial(const Act& act) {
    for (Trial& trial : trials_) {
      if (!trial.belief.empty()) act(trial.belief);
    }
  }
  // The leads stay, so that a noise which keeps losing the estimate is still learnt.
  void DropTrials() {
    for (Trial& trial : trials_) trial.belief.clear();
  }

  [[nodiscard]] std::size_t bytes() const {
    return sizeof(ProcessNoise) +
           sizeof(double) * (trials_[0].belief.size() + trials_[1].belief.size());
  }

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  struct Trial {
    Belief belief;
    double lead = 0;
  };
  static constexpr std::array kSteps = {-1, 1};  // Of each trial's level.

  static double ScaleAt(const Adaptation& bounds, int level) {
    return std::clamp(std::ldexp(1.0, level), bounds.min_scale, bounds.max_scale);
  }

  int level_ = 0;
  std::array<Trial, 2> trials_;
};

}  // namespace kalmand
