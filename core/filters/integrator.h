#pragma once

#include <functional>

#include "core/filters/matrix.h"

namespace kalmand {

// Writes the time derivatives of the mean and covariance, `elapsed` seconds into the move.
using MomentRates = std::function<void(double elapsed, const Moments& at, Moments& rates)>;

// Integrates the mean and covariance together with Dormand and Prince's fifth-order method.
//
// Steps are at most max_step, and shrink to a 4,096th of it until the local error is about 1e-8
// of the stddevs, so fast dynamics stay stable. A move that would need more than
// kMaxStepsPerMove takes longer steps under the same error control.
// Throws Error if the rates are not finite, or if twice that many steps do not reach the end.
void Integrate(const MomentRates& rates, double duration, double max_step, Moments& moments);

}  // namespace kalmand
