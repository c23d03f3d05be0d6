// The histogram filter's cells. Mass that lands between centres is shared among them by linear
// interpolation, which keeps its mean and adds up to a quarter of a cell's width squared to its
// variance. A blur allows for that.
#pragma once

#include <array>

#include "core/linear_algebra/matrix.h"
#include "core/model/model.h"

namespace kalmand {

// The histogram filter's cells, with the first axis changing fastest, and ways to move probability
// among them.
class Grid {
 public:
  // What becomes of probability that would leave an axis that is not a circle.
  enum class Edge { kHolds, kDrops };

  explicit Grid(const Model& model);

  [[nodiscard]] Index size() const { return size_; }
  // A row for each.
  [[nodiscard]] Matrix CentresOf(const std::vector<Index>& cells) const;

  // Shares each row's mass among the cells around it, so that the mean is kept. A row that is not
  // finite is dropped.
  void Deposit(const Matrix& points, ConstVectorRef masses, Edge edge, Vector& into) const;

  // Adds `direction` times a draw from the distribution, with its variance exact even below a
  // cell's. Throws Error if that is too much work.
  void Blur(ConstVectorRef direction, const Distribution& distribution, Edge edge,
            Vector& masses) const;

  // Spreads each cell's mass evenly along one axis.
  void Flatten(std::size_t axis, Vector& masses) const;

 private:
  using Place = std::array<double, 3>;  // In cells; a centre is a whole number.

  [[nodiscard]] Place PlaceOf(Index cell) const;
  void Deposit(const Place& place, double mass, Edge edge, Vector& into) const;

  const Model& model_;
  std::array<Axis, 3> axes_;  // The unused ones have one cell.
  Index size_ = 1;
};

// The cells that hold more than a trace.
std::vector<Index> OccupiedCells(ConstVectorRef masses);

}  // namespace kalmand
