// One move of many states, which are the rows of a matrix. Discrete dynamics give x' = f(x, w), and
// linear ones with Gaussian noise take one exact step. Other continuous ones take classical
// Runge-Kutta steps h of at most max_step, with each step's noise spread evenly over it:
//
//   dx/dt = f(x) + G(x at the step's start) w / sqrt(h)
//
// There is no error control, so dynamics that are fast against max_step come out wrong or not
// finite.
#pragma once

#include <optional>

#include "core/filters/motion/motion.h"

namespace kalmand {

class PointMotion {
 public:
  // Throws Error if so many points would be too much work.
  PointMotion(const Model& model, const Motion& motion, Index points);

  [[nodiscard]] std::int64_t steps() const { return steps_; }
  // Of the named noises that Advance takes.
  [[nodiscard]] std::span<const Distribution> distributions() const;
  // Gaussian noise for the caller to add after each step: this times standard normal numbers.
  [[nodiscard]] ConstMatrixView added_noise() const {
    return {added_noise_.data(), added_noise_.rows(), added_count_};
  }
  // If the named noises move every state alike: a column for each, of what one stddev adds.
  [[nodiscard]] std::optional<Matrix> SharedNoise(std::int64_t step, ConstVectorRef anywhere);

  // `noises` has standardised values of the named noises for each point, or is empty for none. It
  // scales them in place. A point at which the dynamics are singular comes back not finite.
  Scratch<Matrix> Advance(std::int64_t step, ConstMatrixRef points, MatrixRef noises);

  [[noreturn]] void FailSingular() const;

 private:
  void Scale(ConstMatrixRef points, MatrixRef noises);
  Scratch<Matrix> Flow(double t, ConstMatrixRef points, ConstMatrixRef push);
  [[nodiscard]] double TimeOf(std::int64_t step) const {
    return start_ + static_cast<double>(step) * dt_;
  }

  const Function& function_;
  const bool continuous_;
  Evaluator dynamics_;
  std::optional<Transition> exact_;
  double start_;
  double dt_;
  std::int64_t steps_;
  Scratch<Matrix> added_noise_;
  Index added_count_ = 0;
};

}  // namespace kalmand
