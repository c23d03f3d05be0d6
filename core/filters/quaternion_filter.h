#pragma once

#include <memory>
#include <vector>

#include "core/filters/filter.h"
#include "core/filters/matrix.h"

namespace kalmand {

// A filter whose belief begins with its mean.
class GaussianFilter : public Filter {
 public:
  // The spread becomes that of `matrix` times the state. The mean stays.
  virtual void Transform(ConstMatrixRef matrix, Belief& belief) const = 0;
};

// A model's functions take a quaternion's error in its place, with 0 for w, and its reference after
// the parameters. This moves each quaternion of `mean` there, and returns the longer parameters.
Buffer SplitOffReferences(const Model& model, std::span<const double> parameters,
                          std::span<double> mean);

// Runs `inner` on the errors. Between steps the errors are 0, and the mean has the quaternions.
std::unique_ptr<const Filter> WithQuaternions(const Model& model,
                                              std::unique_ptr<const GaussianFilter> inner);

}  // namespace kalmand
