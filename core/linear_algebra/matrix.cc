#include "core/linear_algebra/matrix.h"

namespace kalmand {

std::vector<double> NumbersOf(ConstMatrixRef matrix) {
  std::vector<double> numbers(static_cast<std::size_t>(matrix.size()));
  MatrixView(numbers.data(), matrix.rows(), matrix.cols()) = matrix;
  return numbers;
}

void Moments::Zero(Index state) {
  mean[state] = 0;
  covariance.row(state).setZero();
  covariance.col(state).setZero();
  response.row(state).setZero();
}

void MultiplyInto(MatrixRef product, ConstMatrixRef a, ConstMatrixRef b) {
  product.noalias() = a * b;
}

Matrix Product(ConstMatrixRef a, ConstMatrixRef b) {
  Matrix product(a.rows(), b.cols());
  MultiplyInto(product, a, b);
  return product;
}

Matrix ProductTransposed(ConstMatrixRef a, ConstMatrixRef b) { return a * b.transpose(); }

Matrix Sandwich(ConstMatrixRef a, ConstMatrixRef b) { return ProductTransposed(Product(a, b), a); }

Matrix LowerFactor(ConstMatrixRef covariance) {
  Matrix factor(covariance.rows(), covariance.rows());
  FactorInto(factor, covariance);
  return factor;
}

void FactorInto(MatrixRef factor, ConstMatrixRef covariance) {
  // A pivot below this share of its variance is rounding error.
  constexpr double kNegligible = 1e-15;
  const Index n = covariance.rows();
  factor.setZero();
  Scratch<Vector> unexplained(n);
  unexplained = covariance.diagonal();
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
}

// Modified Gram-Schmidt on the rows, whose triangle is as accurate as Householder's.
Matrix Triangularize(ConstMatrixRef wide) {
  constexpr double kRoundingError = 1e-15;
  Matrix rest = wide.transpose();
  const Index n = wide.rows();
  Matrix factor = Matrix::Zero(n, n);
  for (Index j = 0; j < n; ++j) {
    const double length = rest.col(j).norm();
    if (length <= kRoundingError * factor.row(j).norm()) continue;
    factor(j, j) = length;
    rest.col(j) /= length;
    for (Index i = j + 1; i < n; ++i) {
      factor(i, j) = rest.col(i).dot(rest.col(j));
      rest.col(i) -= factor(i, j) * rest.col(j);
    }
  }
  return factor;
}

Matrix SolveLower(ConstMatrixRef lower, ConstMatrixRef b) {
  Matrix x = b;
  SolveLowerInPlace(lower, x);
  return x;
}

void SolveLowerInPlace(ConstMatrixRef lower, MatrixRef x) {
  for (Index i = 0; i < x.rows(); ++i) {
    for (Index j = 0; j < i; ++j) {
      if (lower(i, j) != 0) x.row(i) -= lower(i, j) * x.row(j);
    }
    if (lower(i, i) == 0) {
      x.row(i).setZero();
    } else {
      x.row(i) /= lower(i, i);
    }
  }
}

Matrix SideBySide(ConstMatrixRef left, ConstMatrixRef right) {
  Matrix both(left.rows(), left.cols() + right.cols());
  both.leftCols(left.cols()) = left;
  both.rightCols(right.cols()) = right;
  return both;
}

}  // namespace kalmand
