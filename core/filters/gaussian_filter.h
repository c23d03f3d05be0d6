#pragma once

#include <vector>

#include "core/filters/evaluator.h"
#include "core/filters/filter.h"
#include "core/filters/matrix.h"

namespace kalmand {

// A function's output y, as a filter approximates it around the belief x:
//
//   x - E[x] = basis e,   y - mean = response e + r,   cov(e) = core,   cov(r) = noise
//
// with e and r uncorrelated. Linearising gives basis = I, response = H and core = P. Sigma points
// give basis = L and core = I, and r then includes what the straight line misses.
struct Projection {
  Vector mean;
  Matrix response;
  Matrix noise;
  Matrix basis;  // Empty for the identity, with core = P.
};

// What the Kalman family shares: a belief that is a mean and then a covariance, exact moves under
// linear dynamics, partial readings, the gate, and the update in Joseph's form
//
//   K = cov(x, y) cov(y)^-1
//   P = (basis - K response) core (basis - K response)' + K noise K'
//
// which stays positive semi-definite under rounding. Its members differ only in how they carry a
// Gaussian through a nonlinear function.
class GaussianFilter : public Filter {
 public:
  explicit GaussianFilter(const Model& model);

  void Reset(std::span<const double> mean, std::span<const double> covariance,
             Belief& belief) const final;
  bool Predict(const Motion& motion, Belief& belief) const final;
  void Widen(const Reading& reading, Belief& belief) const final;
  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const final;
  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& belief) const final;
  [[nodiscard]] bool Accepts(const Belief& belief) const final;
  void Summarize(const Belief& belief, Gaussian& summary) const final;

 protected:
  virtual Projection Project(Evaluator& function, const Moments& belief) const = 0;

  // For continuous dynamics: E[f], and cov(f, x) into `rates.covariance`. It leaves `dynamics`
  // linearised at the mean.
  virtual void Drift(Evaluator& dynamics, const Moments& belief, Moments& rates) const = 0;

  [[nodiscard]] const Model& model() const { return model_; }

  // Exact if the function is linear.
  static Projection ProjectLinearized(Evaluator& function, const Moments& belief);
  static void DriftLinearized(Evaluator& dynamics, const Moments& belief, Moments& rates);

 private:
  // Returns false, and changes nothing, if the move would end out of bounds.
  bool MoveExactly(const Motion& motion, Evaluator& dynamics, Moments& moments) const;
  // Returns whether it repaired the covariance.
  bool MoveInSteps(const Motion& motion, Evaluator& dynamics, Moments& moments) const;
  void MoveContinuously(const Motion& motion, Evaluator& dynamics, Moments& moments) const;
  void HoldAtLimits(const Moments& at, Moments& rates) const;
  // These end every step, and return whether they repaired the covariance.
  bool SettleMove(Moments& moments) const;
  bool Settle(Moments& moments) const;

  const Model& model_;
  Index n_;
};

}  // namespace kalmand
