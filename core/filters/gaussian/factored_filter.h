// The square-root and information forms of the Kalman family, and its smoother. A belief is a
// Factored's mean, factor and diffuse columns; only the information form starts with any of those.
//
//   predict   factor = triangularize([F factor, sqrt(Q)])
//   update    rotations of the square-root information matrix (factored.h)
//   smooth    mean += C (later mean - predicted mean),  C = cov(x, x') cov(x')^-1
//
// The covariance is never formed, so it cannot lose definiteness, and its condition number may be
// the square of what the Joseph form bears. A step throws Error if a result is not finite.
#pragma once

#include <memory>

#include "core/filters/gaussian/gaussian_filter.h"

namespace kalmand {

std::unique_ptr<const GaussianFilter> MakeFactoredFilter(const Model& model);

}  // namespace kalmand
