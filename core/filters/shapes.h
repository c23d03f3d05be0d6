// Draws from a Shape, its density, and points that stand in for it.
#pragma once

#include <vector>

#include "core/buffer.h"
#include "core/filters/random.h"
#include "core/model/model.h"

namespace kalmand {

double Draw(const Shape& shape, Random& random);
void DrawEach(const Shape& shape, Random& random, std::span<double> values);

class Density {
 public:
  explicit Density(const Shape& shape);

  // The log, at `value`, of the shape times `scale`, which may be negative. At one of its points,
  // it is the log of that point's probability.
  [[nodiscard]] double LogAt(double value, double scale) const;

 private:
  const Shape& shape_;
  Buffer log_heights_;  // Of each component, at its centre.
};

struct WeightedPoint {
  double value;
  double weight;
};

// At most `spacing` apart where the shape is continuous. The weights sum to 1.
std::vector<WeightedPoint> FinePoints(const Shape& shape, double spacing);

// At most `count`, with the shape's mean and variance.
std::vector<WeightedPoint> CoarsePoints(const Shape& shape, std::size_t count);

// The prior's shape for a state, unless a Reset has given it another variance.
const Shape& PriorShape(const Model& model, std::size_t state, double variance);

}  // namespace kalmand
