#include "core/linear_algebra/decompositions.h"

#include <Eigen/Eigenvalues>

#include "kalmand/error.h"

namespace kalmand {

std::vector<std::complex<double>> Eigenvalues(ConstMatrixRef square) {
  if (square.size() == 0) return {};
  const Eigen::EigenSolver<Matrix> solver(Matrix(square), false);
  if (solver.info() != Eigen::Success) {
    throw Error(Error::Code::kNumeric, "the eigenvalues of the dynamics cannot be found");
  }
  return {solver.eigenvalues().begin(), solver.eigenvalues().end()};
}

Matrix Eigenvectors(ConstMatrixRef symmetric) {
  return Eigen::SelfAdjointEigenSolver<Matrix>(Matrix(symmetric)).eigenvectors();
}

Matrix Solve(ConstMatrixRef a, ConstMatrixRef b) {
  return Eigen::PartialPivLU<Matrix>(Matrix(a)).solve(Matrix(b));
}

}  // namespace kalmand
