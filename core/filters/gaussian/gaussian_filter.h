#pragma once

#include "core/filters/common/filter.h"
#include "core/linear_algebra/matrix.h"

namespace kalmand {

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

 protected:
  // What CopyStates multiplies n states by.
  static Scratch<Matrix> CopyingMatrix(std::span<const Clone> clones, Index n) {
    Scratch<Matrix> matrix(n, n);
    matrix.setIdentity();
    for (const auto& [source, copy] : clones) {
      matrix.row(static_cast<Index>(copy)) = matrix.row(static_cast<Index>(source));
    }
    return matrix;
  }

  void CopyAmong(Index n, std::span<const Clone> clones, Belief& belief) const {
    Transform(CopyingMatrix(clones, n), belief);
    for (const auto& [source, copy] : clones) belief[copy] = belief[source];
  }
};

}  // namespace kalmand
