#include "core/linear_algebra/sparse.h"

#include <numeric>

namespace kalmand {
namespace {

constexpr Index kBand = simd::SparseRows::kBand;
constexpr Index kTile = 8;  // A cache line.

// Rows whose length is a power of two would all fall on the same few lines of the cache.
Index Padded(Index length) { return (length + kTile - 1) / kTile * kTile | kTile; }

// Eigen's columns are the rows of simd::Multiply, so this is product = b a'.
void MultiplyColumns(const simd::SparseRows& a, ConstMatrixRef b, simd::Into into,
                     MatrixRef product) {
  simd::Multiply(a, {b.data(), static_cast<std::size_t>(b.outerStride())},
                 static_cast<std::size_t>(b.cols()), RowsOf(b), into,
                 {product.data(), static_cast<std::size_t>(product.outerStride())});
}

// It goes by tiles, so that both sides stay in the cache.
void TransposeInto(MatrixRef to, ConstMatrixRef from) {
  const Index rows = from.rows() / kTile * kTile;
  const Index columns = from.cols() / kTile * kTile;
  for (Index i = 0; i < rows; i += kTile) {
    for (Index j = 0; j < columns; j += kTile)
      to.block<kTile, kTile>(j, i) = from.block<kTile, kTile>(i, j).transpose();
  }
  to.rightCols(from.rows() - rows) = from.bottomRows(from.rows() - rows).transpose();
  to.bottomRows(from.cols() - columns) = from.rightCols(from.cols() - columns).transpose();
}

// The lower triangle, on both sides.
void Mirror(MatrixRef square) {
  constexpr Index kPanel = 2 * kTile;
  const Index n = square.rows();
  for (Index first = 0; first < n; first += kPanel) {
    const Index size = std::min(kPanel, n - first);
    TransposeInto(square.block(0, first, first, size), square.block(first, 0, size, first));
    for (Index j = first; j < first + size; ++j) {
      for (Index i = first; i < j; ++i) square(i, j) = square(j, i);
    }
  }
}

bool IsEveryPlace(std::span<const Index> places, Index n) {
  for (Index i = 0; i < std::ssize(places); ++i) {
    if (places[static_cast<std::size_t>(i)] != i) return false;
  }
  return std::ssize(places) == n;
}

}  // namespace

void SparseChange::Clear() {
  places.clear();
  rows.rows = 0;
  rows.ends.clear();
  rows.columns.clear();
  rows.values.clear();
}

void SparseChange::Add(std::span<const Index> own_places, std::span<const Index> columns,
                       ConstMatrixRef entries) {
  places.resize(rows.ends.size() * kBand, kNoPlace);
  places.insert(places.end(), own_places.begin(), own_places.end());
  rows.rows = places.size();
  // Room for every entry, and then only for those that are kept.
  std::size_t count = rows.columns.size();
  rows.columns.resize(
      count + static_cast<std::size_t>((entries.rows() + kBand - 1) / kBand * entries.cols()));
  rows.values.resize(rows.columns.size() * kBand);
  for (Index first = 0; first < entries.rows(); first += kBand) {
    const Index height = std::min(kBand, entries.rows() - first);
    for (Index j = 0; j < entries.cols(); ++j) {
      bool has_any = false;
      for (Index i = 0; i < height; ++i)
        has_any |=
            (rows.values[count * kBand + static_cast<std::size_t>(i)] = entries(first + i, j)) != 0;
      if (has_any)
        rows.columns[count++] = static_cast<std::uint32_t>(columns[static_cast<std::size_t>(j)]);
    }
    rows.ends.push_back(static_cast<std::uint32_t>(count));
  }
  rows.columns.resize(count);
  rows.values.resize(count * kBand);
}

SparseChange ChangeOf(ConstMatrixRef a) {
  std::vector<Index> places(static_cast<std::size_t>(std::max(a.rows(), a.cols())));
  std::iota(places.begin(), places.end(), 0);
  SparseChange change;
  change.Add(std::span(places).first(RowsOf(a)), places, a);
  return change;
}

void SandwichInPlace(const SparseChange& a, MatrixView& p) {
  const Index n = p.rows();
  const Index r = std::ssize(a.places);
  if (r == 0) return;
  Scratch<Matrix> tall_storage(Padded(n), r);
  Scratch<Matrix> wide_storage(Padded(r), n);
  auto tall = tall_storage.topRows(n);  // p a'
  auto wide = wide_storage.topRows(r);  // a p
  MultiplyColumns(a.rows, p, simd::Into::kAll, tall);
  TransposeInto(wide, tall);
  if (IsEveryPlace(a.places, n)) {
    MultiplyColumns(a.rows, wide, simd::Into::kTriangle, p);
    return Mirror(p);
  }

  Scratch<Matrix> own_storage(Padded(r), r);
  auto own = own_storage.topRows(r);  // a p a'
  MultiplyColumns(a.rows, wide, simd::Into::kTriangle, own);
  Mirror(own);
  const auto put = [&](const double* numbers, Index column) {
    double* const to = p.col(column).data();
    for (const Index place : a.places) {
      if (place != SparseChange::kNoPlace) to[place] = *numbers;
      ++numbers;
    }
  };
  for (Index j = 0; j < n; ++j) put(wide.col(j).data(), j);
  for (Index k = 0; k < r; ++k) {
    const Index place = a.places[static_cast<std::size_t>(k)];
    if (place == SparseChange::kNoPlace) continue;
    p.col(place) = tall.col(k);
    put(own.col(k).data(), place);
  }
}

void SandwichThree(Index first, const Eigen::Matrix3d& matrix, MatrixView& covariance) {
  const Eigen::Matrix3d own = matrix * covariance.block<3, 3>(first, first) * matrix.transpose();
  for (Index j = 0; j < covariance.cols(); ++j) {
    const Eigen::Vector3d turned = matrix * covariance.block<3, 1>(first, j);
    covariance.block<3, 1>(first, j) = turned;
    covariance.block<1, 3>(j, first) = turned.transpose();
  }
  covariance.block<3, 3>(first, first) = (own + own.transpose()) / 2;
}

Matrix SparseProduct(ConstMatrixRef a, ConstMatrixRef p) {
  Scratch<Matrix> transposed(p.rows(), a.rows());
  MultiplyColumns(ChangeOf(a).rows, p, simd::Into::kAll, transposed);
  return transposed.transpose();
}

void SubtractSquare(ConstMatrixRef a, MatrixView& p) {
  const Matrix tall = a.transpose();
  MultiplyColumns(ChangeOf(-tall).rows, tall, simd::Into::kSum, p);
}

}  // namespace kalmand
