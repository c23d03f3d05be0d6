// Undoes what rounding does to a covariance P. Cholesky's method finds each state i whose variance
// the earlier states more than explain, and its covariances with them shrink:
//
//   P(i, j) *= P(i, i) / explained(i),   explained(i) = P(i, :i) P(:i, :i)^-1 P(:i, i)
//
// The result is positive semi-definite, though not the nearest such matrix. P must be finite.
#pragma once

#include "core/linear_algebra/matrix.h"

namespace kalmand {

// Makes a finite covariance symmetric and positive semi-definite. Variances stay; a state whose
// correlations are impossible has them scaled down. Returns whether the fault was more than
// rounding: an eigenvalue of the correlations below -1e-6.
bool RepairCovariance(MatrixView& covariance);

}  // namespace kalmand
