// The Joseph filter's steps as circuits, for the arrays of frame.h. Each covers the usual case. In
// any other, such as a bound reached, a result not finite or a covariance in need of repair, its
// kernel returns before it has changed the belief, and the portable step runs.
#pragma once

#include "core/codegen/circuit.h"
#include "core/model/model.h"

namespace kalmand {

struct StepVariant {
  // Whether the event may bring its own noise, or leave outputs out.
  bool general = false;
  // A quick kernel takes the belief with its quaternions whole, and not split into references and
  // errors. It does not factor the result to check it, but is unfit wherever much cancels.
  bool quick = false;
  // A move also writes cov(state after, state before) to the frame's kCross.
  bool keeps_cross = false;
  // A number for each state. The kernel assumes that states with different ones are independent.
  std::vector<std::size_t> groups;
};

// The groups that the model's prior, dynamics and sensors never correlate.
std::vector<std::size_t> IndependentGroups(const Model& model, std::span<const Sensor> sensors);

// Whether the covariance is worked on in packs. In a small group, packing costs more than it saves.
bool UsesPacks(const std::vector<std::size_t>& groups);

// One step of discrete dynamics, or a whole move under linear, time-invariant continuous ones.
void BuildPredict(const Model& model, const StepVariant& variant, Circuit& circuit);
// Whether BuildPredict does not apply, and the rest of the moves below do.
inline bool IsIntegrated(const Dynamics& dynamics) {
  return dynamics.kind == Dynamics::Kind::kContinuous && !dynamics.function.time_invariant;
}

// The rates of the mean and covariance under continuous dynamics.
void BuildRates(const Model& model, const StepVariant& variant, Circuit& circuit);
// One whole step of motion/integrator.h. It is unfit where that would take more than one.
void BuildIntegrationStep(const Model& model, const StepVariant& variant, Circuit& circuit);
// The same through the transition matrix, for a linearised filter. That is far less work for many
// states. Its error estimate is of lower order, so it is unfit sooner.
void BuildTransitionStep(const Model& model, const StepVariant& variant, Circuit& circuit);
inline bool HasTransitionStep(const Model& model) {
  const Function& function = model.dynamics.function;
  return !UsesSigmaPoints(model, function) && function.additive_covariance.empty() &&
         !function.noises.empty();
}

// One step of timeline/smoother.h's way back. Its arrays are the belief, the prediction from it,
// the later belief, and the cross-covariance from the prediction's frame.
void BuildSmoothing(const Model& model, Circuit& circuit);

// It is done if the dynamics, their slopes and their noises are far from overflow at the mean.
void BuildMoveCheck(const Model& model, Circuit& circuit);
void BuildUpdate(const Model& model, const Sensor& sensor, const StepVariant& variant,
                 Circuit& circuit);

}  // namespace kalmand
