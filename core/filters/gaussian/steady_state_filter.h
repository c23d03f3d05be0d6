// The Kalman filter at the fixed point of its Riccati equation (linear_system.h):
//
//   mean = F mean + B u,   mean += K (reading - H mean),   with K and P constant
//
// That holds while each period brings every sensor's whole reading in the model's order. Any other
// event takes an ordinary Kalman step, so that the covariance stays true, until that has settled
// again.
#pragma once

#include <memory>

#include "core/filters/common/filter.h"

namespace kalmand {

// Throws Error unless the model is linear, time-invariant, detectable and stabilizable.
std::unique_ptr<const Filter> MakeSteadyStateFilter(const Model& model);

}  // namespace kalmand
