#pragma once

#include "core/filters/common/filter.h"
#include "core/linear_algebra/matrix.h"

namespace kalmand {

// A filter whose belief begins with its mean.
class GaussianFilter : public Filter {
 public:
  // The spread becomes that of `matrix` times the state. The mean stays.
  virtual void Transform(ConstMatrixRef matrix, Belief& belief) const = 0;
};

}  // namespace kalmand
