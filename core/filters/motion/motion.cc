#include "core/filters/motion/motion.h"

#include "core/base/text.h"
#include "core/base/work.h"
#include "core/filters/common/state_limits.h"
#include "kalmand/error.h"

namespace kalmand {

Transition ExactTransition(const Model& model, const Motion& motion, Evaluator& dynamics) {
  const Index n = std::ssize(model.states);
  Transition step(n);
  dynamics.Linearize(step.offset.setZero());
  dynamics.TotalNoise(step.noise);
  RequireFiniteDynamics(dynamics.value(), dynamics.jacobian(), step.noise, model);
  step.change = dynamics.jacobian() - Matrix::Identity(n, n);
  step.offset = dynamics.value();
  Transition transition = model.dynamics.kind == Dynamics::Kind::kContinuous
                              ? Discretize(dynamics.jacobian(), step.offset, step.noise, motion.dt)
                              : Repeat(std::move(step), motion.steps);
  for (std::size_t i = 0; i < model.states.size(); ++i) {
    if (!model.is_observed[i] || !LosesState(transition, static_cast<Index>(i))) continue;
    throw Error(Error::Code::kTooFarAhead, "the result is not finite: " + Quoted(model.states[i]) +
                                               " grows too fast for this gap");
  }
  return transition;
}

bool CanMoveFrom(const Model& model, const Motion& motion, ConstVectorRef state) {
  Evaluator dynamics(model.dynamics.function, motion);
  dynamics.Linearize(state);
  const bool needs_slopes =
      !UsesSigmaPoints(model, dynamics.function()) && !model.filter.weighs_points();
  // The covariance takes squares of the slopes and stddevs.
  return dynamics.value().allFinite() &&
         (!needs_slopes || std::isfinite(dynamics.full_jacobian().squaredNorm())) &&
         std::isfinite(dynamics.noise_stddevs().squaredNorm());
}

void RequireFiniteDynamics(ConstVectorRef value, ConstMatrixRef slopes, ConstMatrixRef noise,
                           const Model& model) {
  for (Index i = 0; i < value.size(); ++i) {
    if (std::isfinite(value[i]) && slopes.row(i).allFinite() && std::isfinite(noise(i, i)))
      continue;
    throw Error(Error::Code::kNumeric,
                "the dynamics are singular at this state: the equation for " +
                    Quoted(model.states[static_cast<std::size_t>(i)]) +
                    ", its slope or its noise is not finite");
  }
}

void RequireFewSteps(std::int64_t steps, std::int64_t most) {
  if (steps <= most) return;
  throw Error(Error::Code::kTooFarAhead, "it is " + std::to_string(steps) +
                                             " steps ahead; one event may take " +
                                             std::to_string(most));
}

void SpendOnSteps(const Model& model, std::int64_t steps) {
  RequireFewSteps(steps);
  WorkLimit::Spend(static_cast<double>(steps) * (MatrixWork(model.states.size()) +
                                                 model.dynamics.function.linearization.work()));
}

void RequireFiniteResult(ConstMatrixRef numbers) {
  if (!numbers.allFinite()) throw Error(Error::Code::kNumeric, "the result is not finite");
}

void HoldAtLimits(const Model& model, const Moments& at, Moments& rates) {
  for (const Bounds& bounds : model.bounds) {
    const auto i = static_cast<Index>(bounds.state);
    if (at.mean[i] <= bounds.min) rates.mean[i] = std::max(rates.mean[i], 0.0);
    if (at.mean[i] >= bounds.max) rates.mean[i] = std::min(rates.mean[i], 0.0);
  }
  for (Index i = 0; i < at.mean.size(); ++i) {
    if (model.is_observed[static_cast<std::size_t>(i)] || !IsLost(at, i)) continue;
    rates.Zero(i);
  }
}

}  // namespace kalmand
