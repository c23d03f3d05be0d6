#include "core/codegen/wire_matrix.h"

#include <algorithm>

namespace kalmand {

WireMatrix::WireMatrix(Circuit& circuit, std::size_t rows, std::size_t columns, std::size_t width)
    : circuit_(&circuit),
      rows_(rows),
      columns_(columns),
      width_(width),
      cells_(rows * cells_in_row(), circuit.Constant(0)) {}

WireMatrix::WireMatrix(Circuit& circuit, std::size_t rows, std::size_t columns,
                       const Entries& entries, std::size_t width)
    : WireMatrix(circuit, rows, columns, width) {
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t first = 0; first < columns; first += width) {
      std::array<Wire, kLanes> numbers{};
      for (std::size_t lane = 0; lane < width && first + lane < columns; ++lane) {
        numbers[lane] = entries(row, first + lane);
      }
      Cell(row, first / width) = width == 1 ? numbers[0] : circuit.Pack(numbers);
    }
  }
}

WireMatrix WireMatrix::Identity(Circuit& circuit, std::size_t size, std::size_t width) {
  return {circuit, size, size,
          [&](std::size_t i, std::size_t j) { return circuit.Constant(i == j ? 1 : 0); }, width};
}

WireMatrix WireMatrix::Load(Circuit& circuit, Address address, std::size_t rows,
                            std::size_t columns, std::size_t width) {
  WireMatrix matrix(circuit, rows, columns, width);
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t first = 0; first < columns; first += width) {
      const std::size_t lanes = std::min(width, columns - first);
      const Wire cell = circuit.Load(address + (row * columns + first), lanes);
      matrix.Cell(row, first / width) = lanes == 1 && width > 1 ? circuit.Pack({cell}) : cell;
    }
  }
  return matrix;
}

void WireMatrix::AddWrites(Address address, std::vector<Circuit::Write>& writes) const {
  for (std::size_t row = 0; row < rows_; ++row) {
    for (std::size_t first = 0; first < columns_; first += width_) {
      writes.push_back({address + (row * columns_ + first), Cell(row, first / width_),
                        std::min(width_, columns_ - first)});
    }
  }
}

Wire WireMatrix::operator()(std::size_t row, std::size_t column) const {
  if (width_ == 1) return Cell(row, column);
  return circuit_->Lane(Cell(row, column / width_), column % width_);
}

WireMatrix WireMatrix::WithWidth(std::size_t width) const {
  return width == width_ ? *this : WireMatrix(*circuit_, rows_, columns_, std::cref(*this), width);
}

WireMatrix WireMatrix::Transposed() const {
  WireMatrix result(*circuit_, columns_, rows_, width_);
  for (std::size_t row = 0; row < rows_; row += width_) {
    for (std::size_t column = 0; column < columns_; column += width_) {
      std::array<Wire, kLanes> block{};
      for (std::size_t i = 0; i < width_ && row + i < rows_; ++i) {
        block[i] = Cell(row + i, column / width_);
      }
      if (width_ > 1) circuit_->Transpose(block);
      for (std::size_t j = 0; j < width_ && column + j < columns_; ++j) {
        result.Cell(column + j, row / width_) = block[j];
      }
    }
  }
  return result;
}

WireMatrix WireMatrix::Mirrored() const {
  WireMatrix result = Transposed();
  for (std::size_t row = 0; row < rows_; ++row) {
    const std::size_t diagonal = row / width_;
    for (std::size_t place = 0; place < diagonal; ++place) {
      result.Cell(row, place) = Cell(row, place);
    }
    const unsigned upper_lanes = (1U << width_) - (2U << row % width_);
    result.Cell(row, diagonal) =
        circuit_->Blend(Cell(row, diagonal), result.Cell(row, diagonal), upper_lanes);
  }
  return result;
}

WireMatrix WireMatrix::Accumulated(const WireMatrix& a, const WireMatrix& b,
                                   Wire (Circuit::*step)(Wire, Wire, Wire)) const {
  WireMatrix sum = WithWidth(b.width_);
  const Wire one = circuit_->Constant(1);
  for (std::size_t row = 0; row < rows_; ++row) {
    // The terms with a factor of 1 come first, where they cost nothing.
    for (const bool ones : {true, false}) {
      for (std::size_t k = 0; k < a.columns_; ++k) {
        const Wire factor = a(row, k);
        if (factor.id == 0) continue;
        for (std::size_t place = 0; place < sum.cells_in_row(); ++place) {
          if ((factor == one || b.Cell(k, place) == one) != ones) continue;
          sum.Cell(row, place) = (circuit_->*step)(sum.Cell(row, place), factor, b.Cell(k, place));
        }
      }
    }
  }
  return sum;
}

WireMatrix WireMatrix::Plus(const WireMatrix& a, const WireMatrix& b) const {
  return Accumulated(a, b, &Circuit::AddProduct);
}

WireMatrix WireMatrix::Minus(const WireMatrix& a, const WireMatrix& b) const {
  return Accumulated(a, b, &Circuit::SubtractProduct);
}

WireMatrix WireMatrix::operator*(const WireMatrix& b) const {
  return WireMatrix(*circuit_, rows_, b.columns_, b.width_).Plus(*this, b);
}

WireMatrix WireMatrix::PlusSandwich(const WireMatrix& a, const WireMatrix& p) const {
  const std::size_t width = p.width_;
  std::vector<bool> is_moved(p.cells_in_row());  // For the states of each cell.
  for (std::size_t i = 0; i < a.rows_; ++i) {
    for (std::size_t j = 0; j < a.columns_; ++j) {
      if (a(i, j) != circuit_->Constant(i == j ? 1 : 0)) is_moved[i / width] = true;
    }
  }
  const WireMatrix own = WithWidth(width);
  const WireMatrix half = a * p;
  const WireMatrix other_half = half.Transposed();
  WireMatrix sum = own.Plus(a, other_half).Mirrored();
  for (std::size_t row = 0; row < rows_; ++row) {
    for (std::size_t place = 0; place < is_moved.size(); ++place) {
      if (is_moved[place] && is_moved[row / width]) continue;
      sum.Cell(row, place) =
          own.Cell(row, place) + (is_moved[place] ? other_half : half).Cell(row, place);
    }
  }
  return sum;
}

WireMatrix WireMatrix::operator+(const WireMatrix& b) const { return Combined(b, std::plus()); }

WireMatrix WireMatrix::Combined(const WireMatrix& other,
                                const std::function<Wire(Wire, Wire)>& operation) const {
  WireMatrix result = WithWidth(other.width_);
  std::ranges::transform(result.cells_, other.cells_, result.cells_.begin(), operation);
  return result;
}

WireMatrix WireMatrix::Diagonal() const {
  WireMatrix diagonal(*circuit_, 1, columns_, width_);
  for (std::size_t i = 0; i < rows_; ++i) {
    Wire& cell = diagonal.Cell(0, i / width_);
    const Wire own = Cell(i, i / width_);
    cell = i % width_ == 0 ? own : circuit_->Blend(cell, own, 1U << i % width_);
  }
  return diagonal;
}

WireMatrix WireMatrix::operator*(Wire factor) const {
  WireMatrix product = *this;
  for (std::size_t row = 0; row < rows_; ++row) product.ScaleRow(row, factor);
  return product;
}

void WireMatrix::AddMultiple(Wire factor, const WireMatrix& other) {
  const WireMatrix term = other.WithWidth(width_);
  for (std::size_t i = 0; i < cells_.size(); ++i)
    cells_[i] = circuit_->AddProduct(cells_[i], factor, term.cells_[i]);
}

Wire WireMatrix::WeightedSquares(const WireMatrix& u, const WireMatrix& v) const {
  const WireMatrix columns = u * Combined(*this, std::multiplies());
  const WireMatrix across = v.WithWidth(width_);
  Wire sum = circuit_->Constant(0);
  for (std::size_t place = 0; place < cells_in_row(); ++place)
    sum = circuit_->AddProduct(sum, columns.Cell(0, place), across.Cell(0, place));
  Wire total = circuit_->Constant(0);
  for (std::size_t lane = 0; lane < width_; ++lane) total = total + circuit_->Lane(sum, lane);
  return total;
}

void WireMatrix::SubtractRow(std::size_t row, Wire factor, std::size_t other) {
  for (std::size_t place = 0; place < cells_in_row(); ++place) {
    Cell(row, place) = circuit_->SubtractProduct(Cell(row, place), factor, Cell(other, place));
  }
}

void WireMatrix::ScaleRow(std::size_t row, Wire factor) {
  for (std::size_t place = 0; place < cells_in_row(); ++place) {
    Cell(row, place) = Cell(row, place) * factor;
  }
}

// Gaussian elimination, a row at a time. Only the upper triangle is ever used.
WireFactors::WireFactors(WireMatrix symmetric, double slack, double negligible)
    : lower(symmetric.rows()) {
  for (std::size_t i = 0; i < symmetric.rows(); ++i) {
    const Wire entry = symmetric(i, i);
    Circuit& circuit = *entry.circuit;
    Wire pivot = circuit.AddProduct(circuit.Constant(slack > 0 ? kTiny : 0),
                                    circuit.Constant(1 + slack), entry);
    for (std::size_t j = 0; j < i; ++j) {
      const Wire shared = symmetric(j, i);
      lower[i].push_back(shared * inverses[j]);
      pivot = circuit.SubtractProduct(pivot, lower[i][j], shared);
      symmetric.SubtractRow(i, lower[i][j], j);
    }
    pivots.push_back(pivot);
    inverses.push_back(1 / pivot);
    if (negligible == 0) continue;
    inverses[i] = circuit.Select(circuit.Compare(negligible * entry, Circuit::Test::kLess, pivot),
                                 inverses[i], circuit.Constant(0));
  }
}

WireMatrix WireFactors::Forward(WireMatrix b) const {
  for (std::size_t i = 0; i < b.rows(); ++i) {
    for (std::size_t j = 0; j < i; ++j) b.SubtractRow(i, lower[i][j], j);
  }
  return b;
}

WireMatrix WireFactors::Solve(const WireMatrix& b) const {
  WireMatrix x = Forward(b);
  for (std::size_t i = x.rows(); i-- > 0;) {
    x.ScaleRow(i, inverses[i]);
    for (std::size_t j = x.rows(); --j > i;) x.SubtractRow(i, lower[j][i], j);
  }
  return x;
}

}  // namespace kalmand
