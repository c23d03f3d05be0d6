// Eigen, as the filters use it.
#pragma once

#include <Eigen/Core>
#include <span>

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

// A mean and covariance that lie one after the other in memory.
struct Moments {
  Moments(double* data, Index n) : mean(data, n), covariance(data + n, n, n) {}

  VectorView mean;
  MatrixView covariance;
};

// Products, compiled once: each one that Eigen expands costs its file seconds.
Matrix Product(ConstMatrixRef a, ConstMatrixRef b);            // a b
Matrix ProductTransposed(ConstMatrixRef a, ConstMatrixRef b);  // a b'
Matrix Sandwich(ConstMatrixRef a, ConstMatrixRef b);           // a b a'

// The lower L with L L' = covariance. A direction with no variance gives a column of zeros,
// where Eigen's LLT would fail and its LDLT would reorder the columns.
Matrix LowerFactor(ConstMatrixRef covariance);

}  // namespace kalmand
