// Products with a covariance whose cost follows the other factor's nonzero entries.
#pragma once

#include "core/linear_algebra/matrix.h"
#include "core/simd/sparse_product.h"

namespace kalmand {

// A square matrix that is the identity but for some rows.
struct SparseChange {
  std::vector<Index> places;  // Of those rows. Each is there once.
  simd::SparseRows rows;

  void Clear();
  // More rows, given by their entries in some columns. They begin a band, so the band before may
  // gain rows of zeros, with a place of kNoPlace.
  void Add(std::span<const Index> own_places, std::span<const Index> columns,
           ConstMatrixRef entries);

  static constexpr Index kNoPlace = -1;
};

// Every row of `a`.
SparseChange ChangeOf(ConstMatrixRef a);

// p becomes a p a', symmetric to the last bit.
void SandwichInPlace(const SparseChange& a, MatrixView& p);

// The same for a matrix that acts on three of the states, and leaves the rest.
void SandwichThree(Index first, const Eigen::Matrix3d& matrix, MatrixView& covariance);

// a p, for a symmetric p.
Matrix SparseProduct(ConstMatrixRef a, ConstMatrixRef p);

// p loses a' a, and stays symmetric to the last bit.
void SubtractSquare(ConstMatrixRef a, MatrixView& p);

}  // namespace kalmand
