#pragma once

#include <memory>

#include "core/filters/filter.h"

namespace kalmand {

// Also the extended, hybrid and recursive least squares filters, which share its equations.
std::unique_ptr<const Filter> MakeKalmanFilter(const Model& model);

std::unique_ptr<const Filter> MakeUnscentedFilter(const Model& model);

}  // namespace kalmand
