// Eigen's decompositions, compiled once. Eigenvalues throws Error if its QR iteration does not
// converge. Solve is LU with partial pivoting, so a singular matrix gives numbers that are not
// finite.
#pragma once

#include <complex>
#include <vector>

#include "core/linear_algebra/matrix.h"

namespace kalmand {

std::vector<std::complex<double>> Eigenvalues(ConstMatrixRef square);

// Orthonormal columns.
Matrix Eigenvectors(ConstMatrixRef symmetric);

// a^-1 b
Matrix Solve(ConstMatrixRef a, ConstMatrixRef b);

}  // namespace kalmand
