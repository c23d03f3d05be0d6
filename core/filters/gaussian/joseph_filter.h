// The Kalman, extended and unscented filters in covariance form. A belief is a mean and then a
// covariance P. In the terms of projection.h, the update is Joseph's, which stays positive
// semi-definite under rounding:
//
//   K = cov(x, y) cov(y)^-1,   mean += K (reading - E[y])
//   P = (basis - K response) core (basis - K response)' + K noise K'
//
// With no dynamics this is recursive least squares. With continuous ones the mean and the Riccati
// equation are integrated together. CompiledSteps does the usual cases of a small model, and
// SparseMoves the moves of a large one. Both take the shortcuts of cancellation.h. The dense code
// here does the rest.
//
// It needs a finite prior. A step throws Error if cov(y) is not positive definite or a result is
// not finite. A covariance that rounding has made indefinite is repaired, and the step says so.
#pragma once

#include <memory>

#include "core/filters/gaussian/gaussian_filter.h"

namespace kalmand {

// `sensors` are the model's own, or for one mode of several, those of the whole model.
std::unique_ptr<const GaussianFilter> MakeJosephFilter(const Model& model,
                                                       std::span<const Sensor> sensors);

}  // namespace kalmand
