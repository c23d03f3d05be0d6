#pragma once

#include <memory>

#include "core/filters/quaternion_filter.h"

namespace kalmand {

// The Kalman, extended and unscented filters, in Joseph form and in the factored ones.
std::unique_ptr<const GaussianFilter> MakeJosephFilter(const Model& model,
                                                       std::span<const Sensor> sensors);
std::unique_ptr<const GaussianFilter> MakeFactoredFilter(const Model& model);

std::unique_ptr<const Filter> MakeSteadyStateFilter(const Model& model);
std::unique_ptr<const Filter> MakeInteractingFilter(const Model& model);
std::unique_ptr<const Filter> MakeParticleFilter(const Model& model);
std::unique_ptr<const Filter> MakeHistogramFilter(const Model& model);
std::unique_ptr<const Filter> MakeDiscreteFilter(const Model& model);

}  // namespace kalmand
