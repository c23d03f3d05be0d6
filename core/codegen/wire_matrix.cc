#include "core/codegen/wire_matrix.h"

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

WireMatrix WireMatrix::operator+(const WireMatrix& b) const {
  WireMatrix sum = WithWidth(b.width_);
  for (std::size_t i = 0; i < sum.cells_.size(); ++i) sum.cells_[i] = sum.cells_[i] + b.cells_[i];
  return sum;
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

Wire WireMatrix::WeightedSquares(std::span<const Wire> weights) const {
  const WireMatrix across(
      *circuit_, 1, columns_, [&](std::size_t, std::size_t j) { return weights[j]; }, width_);
  WireMatrix sums(*circuit_, 1, columns_, width_);
  for (std::size_t row = 0; row < rows_; ++row) {
    for (std::size_t place = 0; place < cells_in_row(); ++place) {
      const Wire cell = Cell(row, place);
      sums.Cell(0, place) = circuit_->AddProduct(sums.Cell(0, place), cell * weights[row],
                                                 cell * across.Cell(0, place));
    }
  }
  Wire total = circuit_->Constant(0);
  for (std::size_t j = 0; j < columns_; ++j) total = total + sums(0, j);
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
WireFactors::WireFactors(WireMatrix symmetric, double slack) : lower(symmetric.rows()) {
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
