// Eigen, as the filters use it, and the factors that Eigen's own would refuse: a covariance is
// often singular, because a state is known exactly or no noise reaches it.
//
//   LowerFactor     L L' = P         Cholesky's method, for a semi-definite P
//   Triangularize   L L' = A A'      modified Gram-Schmidt, for a wide A
//
// A pivot that is only rounding error gives a column of zeros. Nothing here checks sizes or throws,
// and numbers that are not finite pass through.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "core/base/buffer.h"

namespace kalmand {

using Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using MatrixView = Eigen::Map<Matrix>;
using VectorView = Eigen::Map<Vector>;
using ConstMatrixView = Eigen::Map<const Matrix>;
using ConstVectorView = Eigen::Map<const Vector>;
using ConstMatrixRef = const Eigen::Ref<const Matrix>&;
using ConstVectorRef = const Eigen::Ref<const Vector>&;

using MatrixRef = Eigen::Ref<Matrix>;
using VectorRef = Eigen::Ref<Vector>;

// A Matrix or a Vector in a Buffer.
template <typename Plain>
class Scratch : private Buffer, public Eigen::Map<Plain> {
 public:
  explicit Scratch(Index rows, Index columns = 1)
      : Buffer(static_cast<std::size_t>(rows * columns)),
        Eigen::Map<Plain>(span().data(), rows, columns) {}
  Scratch(Scratch&&) noexcept = default;
  // Assignment copies numbers, and never changes the size.
  using Eigen::Map<Plain>::operator=;
  Scratch& operator=(const Scratch& other) {
    Eigen::Map<Plain>::operator=(other);
    return *this;
  }
};

inline ConstVectorView ViewOf(std::span<const double> numbers) {
  return {numbers.data(), std::ssize(numbers)};
}

template <typename Numbers>
std::size_t RowsOf(const Numbers& numbers) {
  return static_cast<std::size_t>(numbers.rows());
}

// Column after column.
std::vector<double> NumbersOf(ConstMatrixRef matrix);

// A mean and covariance that lie one after the other in memory. The factored forms keep part of the
// spread apart, in `columns` more: the whole is then covariance + response response'.
struct Moments {
  Moments(double* data, Index n, Index columns = 0)
      : mean(data, n), covariance(data + n, n, n), response(data + n + n * n, n, columns) {}

  [[nodiscard]] ConstVectorView numbers() const {
    return {mean.data(), mean.size() + covariance.size() + response.size()};
  }
  [[nodiscard]] double Variance(Index state) const {
    return covariance(state, state) + response.row(state).squaredNorm();
  }
  void Zero(Index state);

  VectorView mean;
  MatrixView covariance;
  MatrixView response;
};

// Products, compiled once: each one that Eigen expands costs its file seconds.
Matrix Product(ConstMatrixRef a, ConstMatrixRef b);            // a b
Matrix ProductTransposed(ConstMatrixRef a, ConstMatrixRef b);  // a b'
Matrix Sandwich(ConstMatrixRef a, ConstMatrixRef b);           // a b a'

void MultiplyInto(MatrixRef product, ConstMatrixRef a, ConstMatrixRef b);

// The lower L with L L' = covariance. A direction with no variance gives a column of zeros,
// where Eigen's LLT would fail and its LDLT would reorder the columns.
Matrix LowerFactor(ConstMatrixRef covariance);
void FactorInto(MatrixRef factor, ConstMatrixRef covariance);

// The square, lower L with L L' = wide wide', without forming that product.
Matrix Triangularize(ConstMatrixRef wide);

// lower^-1 b, with zeros in the rows where `lower` has a zero on its diagonal.
Matrix SolveLower(ConstMatrixRef lower, ConstMatrixRef b);
void SolveLowerInPlace(ConstMatrixRef lower, MatrixRef x);

Matrix SideBySide(ConstMatrixRef left, ConstMatrixRef right);

}  // namespace kalmand
