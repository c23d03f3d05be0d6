// Matrix algebra on a circuit. Only the entries that reach a store cost anything, so a symmetric
// product is written whole and then Mirrored.
#pragma once

#include <functional>

#include "core/codegen/circuit.h"

namespace kalmand {

// Each row is held as cells of `width` numbers: 1, or kLanes with zeros past the last column. A
// result has the width of its right operand. At a width of 1, packs make it kLanes matrices at
// once.
class WireMatrix {
 public:
  using Entries = std::function<Wire(std::size_t row, std::size_t column)>;

  // Zeros.
  WireMatrix(Circuit& circuit, std::size_t rows, std::size_t columns, std::size_t width = 1);
  WireMatrix(Circuit& circuit, std::size_t rows, std::size_t columns, const Entries& entries,
             std::size_t width = 1);
  static WireMatrix Identity(Circuit& circuit, std::size_t size, std::size_t width = 1);
  // Row after row.
  static WireMatrix Load(Circuit& circuit, Address address, std::size_t rows, std::size_t columns,
                         std::size_t width);
  void AddWrites(Address address, std::vector<Circuit::Write>& writes) const;

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  [[nodiscard]] std::size_t width() const { return width_; }
  Wire operator()(std::size_t row, std::size_t column) const;

  [[nodiscard]] WireMatrix WithWidth(std::size_t width) const;
  [[nodiscard]] WireMatrix Transposed() const;
  // The lower triangle, on both sides.
  [[nodiscard]] WireMatrix Mirrored() const;

  // this + a b, and this - a b.
  [[nodiscard]] WireMatrix Plus(const WireMatrix& a, const WireMatrix& b) const;
  [[nodiscard]] WireMatrix Minus(const WireMatrix& a, const WireMatrix& b) const;
  // this + a p a', where this and p are symmetric. A state that `a` leaves alone costs little.
  [[nodiscard]] WireMatrix PlusSandwich(const WireMatrix& a, const WireMatrix& p) const;
  WireMatrix operator*(const WireMatrix& b) const;
  WireMatrix operator+(const WireMatrix& b) const;
  WireMatrix operator*(Wire factor) const;

  void AddMultiple(Wire factor, const WireMatrix& other);
  // A row of this one's width.
  [[nodiscard]] WireMatrix Diagonal() const;
  // What `operation` makes of each cell of this and of `other`.
  [[nodiscard]] WireMatrix Combined(const WireMatrix& other,
                                    const std::function<Wire(Wire, Wire)>& operation) const;
  // The sum of u_i v_j a_ij^2, where u and v are rows.
  [[nodiscard]] Wire WeightedSquares(const WireMatrix& u, const WireMatrix& v) const;

  // The row loses `factor` times the other, or is scaled.
  void SubtractRow(std::size_t row, Wire factor, std::size_t other);
  void ScaleRow(std::size_t row, Wire factor);

 private:
  [[nodiscard]] std::size_t cells_in_row() const { return (columns_ + width_ - 1) / width_; }
  Wire& Cell(std::size_t row, std::size_t place) { return cells_[row * cells_in_row() + place]; }
  [[nodiscard]] Wire Cell(std::size_t row, std::size_t place) const {
    return cells_[row * cells_in_row() + place];
  }
  [[nodiscard]] WireMatrix Accumulated(const WireMatrix& a, const WireMatrix& b,
                                       Wire (Circuit::*step)(Wire, Wire, Wire)) const;

  Circuit* circuit_;
  std::size_t rows_;
  std::size_t columns_;
  std::size_t width_;
  std::vector<Wire> cells_;
};

// A symmetric matrix as L D L', with ones on the diagonal of L.
struct WireFactors {
  // With a slack, each diagonal entry first grows by that share and by kTiny, so that a singular
  // matrix has positive pivots. With `negligible`, a pivot below that share of its entry has an
  // inverse of 0.
  WireFactors(WireMatrix symmetric, double slack, double negligible = 0);

  // L^-1 b, and the whole matrix's inverse times b.
  [[nodiscard]] WireMatrix Forward(WireMatrix b) const;
  [[nodiscard]] WireMatrix Solve(const WireMatrix& b) const;

  static constexpr double kTiny = 1e-290;
  std::vector<Wire> pivots;  // D
  std::vector<Wire> inverses;
  std::vector<std::vector<Wire>> lower;  // Each row of L, up to the diagonal.
};

}  // namespace kalmand
