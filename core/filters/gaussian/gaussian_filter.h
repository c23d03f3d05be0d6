#pragma once

#include "core/filters/common/filter.h"
#include "core/linear_algebra/matrix.h"

namespace kalmand {

class CompiledSteps;

// A filter whose belief begins with its mean.
class GaussianFilter : public Filter {
 public:
  // The spread becomes that of `matrix` times the state. The mean stays.
  virtual void Transform(ConstMatrixRef matrix, Belief& belief) const = 0;
  // The same for a matrix that acts on three of the n states, and leaves the rest.
  virtual void TransformThree(Index first, const Eigen::Matrix3d& matrix, Index n,
                              Belief& belief) const {
    Scratch<Matrix> whole(n, n);
    whole.setIdentity();
    whole.block<3, 3>(first, first) = matrix;
    Transform(whole, belief);
  }

  // Null if it has none.
  [[nodiscard]] virtual const CompiledSteps* compiled() const { return nullptr; }
};

}  // namespace kalmand
