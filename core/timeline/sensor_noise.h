// Learns a factor s on a sensor's stddevs. It looks at the difference d of the residuals in each
// pair of readings, in which an offset cancels, so a glitch or a wrong estimate is not taken for
// noise:
//
//   var(d) = H P H' + H P H' + s^2 (R + R),   with each term from one of the two readings
//
// The factor is a hidden Markov chain over levels a factor of sqrt(2) apart, and the likeliest
// level is used. The chain favours the stated noise, so a correct model stays at exactly 1. Gated
// readings count too, or a noise that has grown would never be seen. Errors that last many readings
// cancel like an offset, so for a sensor that has those, min_scale should stay at 1.
#pragma once

#include <vector>

#include "core/timeline/engine.h"

namespace kalmand {

// Part of the fold's state.
class SensorNoise {
 public:
  [[nodiscard]] double scale() const { return scale_; }

  // The reading had this scale, and the belief is from after it.
  void Learn(const Engine& engine, const Reading& reading, const Belief& belief,
             const Innovation& innovation);

  [[nodiscard]] std::size_t bytes() const {
    return sizeof(SensorNoise) + sizeof(double) * (probabilities_.size() + waiting_.size());
  }

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  // Each output's residual, the variance that the state gives it, and that of its stated noise.
  static constexpr std::size_t kEach = 3;

  static std::size_t CountLevels(const Adaptation& bounds);
  void Weigh(const Sensor& sensor, std::span<const double> second);
  void ChooseScale(const Adaptation& bounds);

  double scale_ = 1;
  // Of each level, from the lowest. Empty before the first pair.
  std::vector<double> probabilities_;
  std::vector<double> waiting_;  // The first reading of a pair, or empty.
};

}  // namespace kalmand
