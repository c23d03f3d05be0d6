// The multiplicative, or error-state, filter for attitudes. A quaternion q is a small error e about
// the world's axes, after a reference (core/expression/rotation.h):
//
//   q = FromError(e) reference
//
// A Gaussian filter steps e as it would any three states. Then e is folded into the reference and
// starts again from 0. The error must stay well short of a whole turn, so a long move goes in
// pieces. A correction that is too large for one linearisation is found again by iteration.
#pragma once

#include <memory>
#include <vector>

#include "core/filters/gaussian/gaussian_filter.h"

namespace kalmand {

// A model's functions take a quaternion's error in its place, with 0 for w, and its reference after
// the parameters. This moves each quaternion of `mean` there, and returns the longer parameters.
Buffer SplitOffReferences(const Model& model, std::span<const double> parameters,
                          std::span<double> mean);

// Runs `inner` on the errors. Between steps the errors are 0, and the mean has the quaternions.
std::unique_ptr<const Filter> WithQuaternions(const Model& model,
                                              std::unique_ptr<const GaussianFilter> inner);

}  // namespace kalmand
