// Draws from a Distribution, its density, and weighted points that stand in for it. With a variance
// of 1, the log densities fall from their centres as
//
//   Gaussian    z^2 / 2              Student's t   (n + 1) / 2 log(1 + z^2 / (n - 2))
//   Laplace     sqrt(2) |z|          uniform       0 within sqrt(3), and impossible beyond
//
// A part of a mixture with no spread is a point, whose probability stands in for a density.
#pragma once

#include <vector>

#include "core/base/buffer.h"
#include "core/filters/sampled/random.h"
#include "core/model/model.h"

namespace kalmand {

double Draw(const Distribution& distribution, Random& random);
void DrawEach(const Distribution& distribution, Random& random, std::span<double> values);

class Density {
 public:
  explicit Density(const Distribution& distribution);

  // The log, at `value`, of the distribution times `scale`, which may be negative. At one of its
  // points, it is the log of that point's probability.
  [[nodiscard]] double LogAt(double value, double scale) const;

 private:
  const Distribution& distribution_;
  Buffer log_heights_;  // Of each component, at its centre.
};

struct WeightedPoint {
  double value;
  double weight;
};

// At most `spacing` apart where the distribution is continuous. The weights sum to 1.
std::vector<WeightedPoint> FinePoints(const Distribution& distribution, double spacing);

// At most `count`, with the distribution's mean and variance.
std::vector<WeightedPoint> CoarsePoints(const Distribution& distribution, std::size_t count);

// The prior's distribution for a state, unless a Reset has given it another variance.
const Distribution& PriorDistribution(const Model& model, std::size_t state, double variance);

}  // namespace kalmand
