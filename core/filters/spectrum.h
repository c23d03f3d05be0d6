// Eigen's decompositions, compiled once.
#pragma once

#include <complex>
#include <vector>

#include "core/filters/matrix.h"

namespace kalmand {

std::vector<std::complex<double>> Eigenvalues(ConstMatrixRef square);

// Orthonormal columns.
Matrix Eigenvectors(ConstMatrixRef symmetric);

// a^-1 b
Matrix Solve(ConstMatrixRef a, ConstMatrixRef b);

}  // namespace kalmand
