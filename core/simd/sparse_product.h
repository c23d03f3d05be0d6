// A matrix with many zeros, times a dense one, in the widest vectors that the processor has.
#pragma once

#include <cstdint>
#include <vector>

namespace kalmand::simd {

// Rows go in bands, which share their columns, so that each number of the other matrix is loaded
// once for a band. A dense matrix then costs about what it does in a dense product.
struct SparseRows {
  static constexpr std::size_t kBand = 4;

  std::size_t rows = 0;
  std::vector<std::uint32_t> ends;     // Of each band, in `columns`.
  std::vector<std::uint32_t> columns;  // Those in which a band is not all zeros.
  std::vector<double> values;          // kBand for each of those.
};

// Rows of numbers, `stride` apart.
template <typename Number>
struct Rows {
  Number* first;
  std::size_t stride;
};

enum class Into {
  kAll,       // product = a b
  kSum,       // product += a b
  kTriangle,  // As kAll, but each row need be set only from the diagonal on.
};

// The matrix b has that many rows and columns. Each sum runs in the order of a's columns.
void Multiply(const SparseRows& a, Rows<const double> b, std::size_t b_rows, std::size_t columns,
              Into into, Rows<double> product);

}  // namespace kalmand::simd
