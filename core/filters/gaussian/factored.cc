#include "core/filters/gaussian/factored.h"

namespace kalmand {
namespace {

// What is left of a sum, relative to its terms, when it is rounding error.
constexpr double kCancelled = 1e-12;

// A state that has decayed below this is as good as known, and its square would soon underflow.
constexpr double kLeastStddev = 1e-130;

// Takes multiples of the pivot's column from the later ones, until their entries in its row are 0.
void Eliminate(Matrix& columns, Index row, Index pivot) {
  for (Index j = pivot + 1; j < columns.cols(); ++j) {
    const double multiple = columns(row, j) / columns(row, pivot);
    for (Index i = 0; i < columns.rows(); ++i) {
      const double left = columns(i, j) - multiple * columns(i, pivot);
      columns(i, j) = std::abs(left) <= kCancelled * std::abs(columns(i, j)) ? 0 : left;
    }
  }
}

}  // namespace

Correction AddInformation(const Matrix& factor, const Projection& predicted,
                          const Matrix& residual) {
  const Index n = factor.rows();
  const Matrix response =
      predicted.basis.size() == 0 ? Product(predicted.response, factor) : predicted.response;
  // Outputs that share all their noise have an exact combination, which this makes nearly so.
  Matrix root = LowerFactor(predicted.noise);
  for (Index k = 0; k < root.rows(); ++k) {
    if (root(k, k) == 0) root(k, k) = 1e-10 * std::sqrt(predicted.noise(k, k));
  }
  Matrix rows = SolveLower(root, SideBySide(response, residual));

  // [T t] with T lower triangular, so that e = T^-1 t and the new factor stays triangular.
  Matrix information = Matrix::Identity(n, n + 1);
  for (Index k = 0; k < rows.rows(); ++k) {
    for (Index j = n - 1; j >= 0; --j) {
      if (rows(k, j) == 0) continue;
      const double length = std::hypot(information(j, j), rows(k, j));
      const double cosine = information(j, j) / length;
      const double sine = rows(k, j) / length;
      for (Index column = 0; column <= n; ++column) {
        const double kept = information(j, column);
        information(j, column) = cosine * kept + sine * rows(k, column);
        rows(k, column) = cosine * rows(k, column) - sine * kept;
      }
      rows(k, j) = 0;
    }
  }
  Correction correction{
      .nis = rows.col(n).squaredNorm(),
      .log_determinant =
          2 * (root.diagonal().array().log().sum() + information.diagonal().array().log().sum()),
      .variance = response.rowwise().squaredNorm() + predicted.noise.diagonal(),
      .spread = Product(factor, SolveLower(information.leftCols(n), Matrix::Identity(n, n)))};
  correction.shift = Product(correction.spread, information.col(n));
  return correction;
}

// One output at a time, on the joint [y; x]. One that has a diffuse part uses up that direction.
// Any other is a step of Gram and Schmidt's method.
Conditional ConditionOn(const Factored& x, ConstMatrixRef response, ConstMatrixRef noise_factor,
                        ConstMatrixRef diffuse_response) {
  const Index m = response.rows();
  const Index n = x.mean.size();
  Matrix spread = Matrix::Zero(m + n, n + noise_factor.cols());
  spread.topRows(m) = SideBySide(response, noise_factor);
  spread.bottomLeftCorner(n, n) = x.factor;
  Matrix diffuse(m + n, x.diffuse.cols());
  diffuse.topRows(m) = diffuse_response;
  diffuse.bottomRows(n) = x.diffuse;
  const Vector sizes = spread.rowwise().norm();
  Matrix gain = Matrix::Zero(m + n, m);

  for (Index i = 0; i < m; ++i) {
    const Matrix own = spread.row(i);
    Matrix step;
    if (Index pivot = 0; diffuse.cols() > 0 && diffuse.row(i).cwiseAbs().maxCoeff(&pivot) > 0) {
      step = ProductTransposed(diffuse, Matrix(diffuse.row(i))) / diffuse.row(i).squaredNorm();
      diffuse.col(0).swap(diffuse.col(pivot));
      Eliminate(diffuse, i, 0);
      diffuse = diffuse.rightCols(diffuse.cols() - 1).eval();
    } else if (own.norm() > std::max(10 * kCancelled * sizes[i], kLeastStddev)) {
      step = ProductTransposed(spread, own) / own.squaredNorm();
    } else {
      continue;  // The outputs before it have said it all.
    }
    Matrix surprise = -gain.row(i);
    surprise(0, i) += 1;
    gain += Product(step, surprise);
    spread -= Product(step, own);
  }
  return {gain.bottomRows(n), spread.bottomRows(n), diffuse.bottomRows(n)};
}

Matrix CleanProduct(ConstMatrixRef a, ConstMatrixRef b) {
  const Matrix product = Product(a, b);
  const Matrix terms = Product(a.cwiseAbs(), b.cwiseAbs());
  return (product.array().abs() <= kCancelled * terms.array()).select(0, product);
}

Matrix IndependentColumns(Matrix columns) {
  Index kept = 0;
  for (Index j = 0; j < columns.cols(); ++j) {
    Index row = 0;
    const double largest = columns.col(j).cwiseAbs().maxCoeff(&row);
    if (largest == 0) continue;
    columns.col(j) /= largest;
    Eliminate(columns, row, j);
    columns.col(kept++) = columns.col(j);
  }
  return columns.leftCols(kept);
}

}  // namespace kalmand
