#include "core/filters/matrix.h"

namespace kalmand {

Matrix Product(ConstMatrixRef a, ConstMatrixRef b) { return a * b; }

Matrix ProductTransposed(ConstMatrixRef a, ConstMatrixRef b) { return a * b.transpose(); }

Matrix Sandwich(ConstMatrixRef a, ConstMatrixRef b) { return ProductTransposed(Product(a, b), a); }

Matrix LowerFactor(ConstMatrixRef covariance) {
  // A pivot below this share of its variance is rounding error.
  constexpr double kNegligible = 1e-15;
  const Index n = covariance.rows();
  Matrix factor = Matrix::Zero(n, n);
  Vector unexplained = covariance.diagonal();
  for (Index j = 0; j < n; ++j) {
    if (!(unexplained[j] > kNegligible * std::abs(covariance(j, j)))) continue;
    factor(j, j) = std::sqrt(unexplained[j]);
    for (Index i = j + 1; i < n; ++i) {
      const double shared = covariance(i, j) - factor.row(i).head(j).dot(factor.row(j).head(j));
      // In exact arithmetic the limit never binds. It stops a tiny pivot from magnifying error.
      const double limit = std::sqrt(std::max(unexplained[i], 0.0));
      factor(i, j) = std::clamp(shared / factor(j, j), -limit, limit);
      unexplained[i] -= factor(i, j) * factor(i, j);
    }
  }
  return factor;
}

}  // namespace kalmand
