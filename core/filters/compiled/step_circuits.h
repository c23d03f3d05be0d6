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
  // A number for each state. The kernel assumes that states with different ones are independent.
  std::vector<std::size_t> groups;
};

// The groups that the model's prior, dynamics and sensors never correlate.
std::vector<std::size_t> IndependentGroups(const Model& model, std::span<const Sensor> sensors);

// One step of discrete dynamics, or a whole move under linear, time-invariant continuous ones.
void BuildPredict(const Model& model, const StepVariant& variant, Circuit& circuit);
// The rates of the mean and covariance under continuous dynamics.
void BuildRates(const Model& model, const StepVariant& variant, Circuit& circuit);
// One whole step of motion/integrator.h. It is unfit where that would take more than one.
void BuildIntegrationStep(const Model& model, const StepVariant& variant, Circuit& circuit);
// It is done if the dynamics, their slopes and their noises are far from overflow at the mean.
void BuildMoveCheck(const Model& model, Circuit& circuit);
void BuildUpdate(const Model& model, const Sensor& sensor, const StepVariant& variant,
                 Circuit& circuit);

}  // namespace kalmand
