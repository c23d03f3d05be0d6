// Between means, and errors in the terms of the covariance: angles wrap, and quaternions compose.
#pragma once

#include "core/model/model.h"

namespace kalmand {

// a - b
std::vector<double> Difference(const Model& model, const std::vector<double>& a,
                               const std::vector<double>& b);

// `mean` begins with the states, which stay within their bounds.
void AddErrors(const Model& model, std::span<const double> errors, std::span<double> mean);

}  // namespace kalmand
