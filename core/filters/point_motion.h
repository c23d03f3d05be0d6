#pragma once

#include <optional>

#include "core/filters/motion.h"

namespace kalmand {

// One move of many states, which are the rows of a matrix, in steps.
//
// Linear dynamics with Gaussian noise take one exact step. Other continuous ones take classical
// Runge-Kutta steps of at most max_step, with each step's noise spread evenly over it.
class PointMotion {
 public:
  // Throws Error if so many points would be too much work.
  PointMotion(const Model& model, const Motion& motion, Index points);

  [[nodiscard]] std::int64_t steps() const { return steps_; }
  // Of the named noises that Advance takes.
  [[nodiscard]] std::span<const Shape> shapes() const;
  // Gaussian noise for the caller to add after each step: this times standard normal numbers.
  [[nodiscard]] const Matrix& added_noise() const { return added_noise_; }
  // If the named noises move every state alike: a column for each, of what one stddev adds.
  [[nodiscard]] std::optional<Matrix> SharedNoise(std::int64_t step, ConstVectorRef anywhere);

  // `noises` has standardised values of the named noises for each point, or is empty for none. A
  // point at which the dynamics are singular comes back not finite.
  Matrix Advance(std::int64_t step, const Matrix& points, const Matrix& noises);

  [[noreturn]] void FailSingular() const;

 private:
  Matrix Flow(double t, const Matrix& points, const Matrix& push);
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
  Matrix added_noise_;
};

}  // namespace kalmand
