#include "core/filters/gaussian/factored_prediction.h"

#include "core/filters/common/state_limits.h"
#include "core/filters/motion/integrator.h"
#include "core/filters/motion/motion.h"

namespace kalmand {
namespace {

// In all of these, `moments.covariance` is the noise gathered so far, and `moments.response` is
// where the first factor's columns and the diffuse ones have got to.

Matrix FactorOf(const Moments& moments) {
  return Triangularize(SideBySide(moments.response, LowerFactor(moments.covariance)));
}

// The matrix of the straight line through the sigma points.
Matrix SlopesOf(const Projection& sampled) {
  const Index n = sampled.basis.rows();
  return Product(sampled.response, SolveLower(sampled.basis, Matrix::Identity(n, n)));
}

void SettleStep(const Model& model, Moments& moments) {
  RequireFiniteResult(moments.numbers());
  CapLostStates(moments);
  ClampToBounds(model, moments.mean);
  WrapAngles(model, moments.mean);
}

void PropagateInSteps(const Model& model, const Motion& motion, Evaluator& dynamics,
                      Moments& moments) {
  SpendOnSteps(model, motion.steps);
  const bool sampled = UsesSigmaPoints(model, dynamics.function());
  for (std::int64_t step = 0; step < motion.steps; ++step) {
    if (step > 0) SettleStep(model, moments);
    dynamics.SetTime(motion.conditions.t + static_cast<double>(step) * motion.dt);
    const Projection next =
        sampled ? ProjectSigmaPoints(model, dynamics, moments.mean,
                                     step == 0 ? Matrix(moments.response) : FactorOf(moments))
                : ProjectLinearized(dynamics, moments.mean);
    RequireFiniteDynamics(next.mean, next.response, next.noise, model);
    moments.mean = next.mean;
    if (sampled && step == 0) {
      moments.response = next.response;
      moments.covariance = next.noise;
    } else if (step == 0) {
      moments.response = Product(next.response, moments.response);
      moments.covariance = next.noise;
    } else {
      const Matrix slopes = sampled ? SlopesOf(next) : next.response;
      moments.response = Product(slopes, moments.response);
      moments.covariance = Sandwich(slopes, moments.covariance) + next.noise;
    }
  }
}

// With F the slopes:  d response/dt = F response,  d noise/dt = F noise + noise F' + the density.
void PropagateContinuously(const Model& model, const Motion& motion, Evaluator& dynamics,
                           Moments& moments) {
  const auto find_rates = [&](double elapsed, const Moments& at, Moments& rates) {
    dynamics.SetTime(motion.conditions.t + elapsed);
    Matrix slopes;
    if (UsesSigmaPoints(model, dynamics.function())) {
      const Projection drift = ProjectSigmaDrift(model, dynamics, at.mean, FactorOf(at));
      rates.mean = drift.mean;
      slopes = SlopesOf(drift);
    } else {
      dynamics.Linearize(at.mean);
      rates.mean = dynamics.value();
      slopes = dynamics.jacobian();
    }
    const Matrix half = Product(slopes, at.covariance);
    rates.covariance = dynamics.TotalNoise() + half + half.transpose();
    rates.response = Product(slopes, at.response);
    HoldAtLimits(model, at, rates);
  };
  Integrate(std::cref(find_rates), motion.dt, model.dynamics.max_step, moments);
}

bool PropagateExactly(const Model& model, const Motion& motion, Evaluator& dynamics,
                      Moments& moments) {
  const Transition transition = ExactTransition(model, motion, dynamics);
  if (!IsWithinBounds(model, EndOf(transition, moments.mean))) return false;
  ApplyTransition(transition, moments);
  return true;
}

}  // namespace

Propagation Propagate(const Model& model, const Motion& motion, const Factored& from) {
  const Index n = from.mean.size();
  const Index unknown = from.diffuse.cols();
  Vector numbers = Vector::Zero(n * (1 + 2 * n + unknown));
  Moments moments(numbers.data(), n, n + unknown);
  moments.mean = from.mean;
  moments.response = SideBySide(from.factor, from.diffuse);
  Evaluator dynamics(model.dynamics.function, motion);
  if (!HasExactTransition(model, motion) || !PropagateExactly(model, motion, dynamics, moments)) {
    const bool continuous = model.dynamics.kind == Dynamics::Kind::kContinuous;
    (continuous ? PropagateContinuously : PropagateInSteps)(model, motion, dynamics, moments);
  }
  SettleStep(model, moments);

  Matrix diffuse = moments.response.rightCols(unknown);
  // Each column began with a largest entry of 1, so this much is rounding error.
  for (Index j = 0; j < unknown; ++j) {
    const double least = 1e-14 * std::max(1.0, diffuse.col(j).cwiseAbs().maxCoeff());
    diffuse.col(j) = (diffuse.col(j).array().abs() < least).select(0, diffuse.col(j));
  }
  return {moments.mean, moments.response.leftCols(n), std::move(diffuse), moments.covariance};
}

}  // namespace kalmand
