// Steps of a prediction that several filters share. Each throws Error on failure.
#pragma once

#include "core/filters/common/evaluator.h"
#include "core/filters/motion/transition.h"

namespace kalmand {

// Nothing moves, and no noise is added.
inline bool StaysPut(const Model& model, const Motion& motion) {
  return model.dynamics.kind == Dynamics::Kind::kConstant && motion.noise.covariance.empty();
}

// Whether ExactTransition can stand in for several steps.
inline bool HasExactTransition(const Model& model, const Motion& motion) {
  return model.dynamics.function.time_invariant &&
         (model.dynamics.kind == Dynamics::Kind::kContinuous || motion.steps > 1);
}

Transition ExactTransition(const Model& model, const Motion& motion, Evaluator& dynamics);

// Whether the dynamics are finite at this state.
bool CanMoveFrom(const Model& model, const Motion& motion, ConstVectorRef state);

void RequireFiniteDynamics(ConstVectorRef value, ConstMatrixRef slopes, ConstMatrixRef noise,
                           const Model& model);
void RequireFewSteps(std::int64_t steps, std::int64_t most = kMaxStepsPerMove);
// The same, and spends their work at once, so that too long a move is refused before it begins.
void SpendOnSteps(const Model& model, std::int64_t steps);
void RequireFiniteResult(ConstMatrixRef numbers);

// A state stops at a bound that it is driven into, and one that is lost stops before it overflows.
void HoldAtLimits(const Model& model, const Moments& at, Moments& rates);

}  // namespace kalmand
