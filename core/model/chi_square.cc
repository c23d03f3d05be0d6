#include "core/model/chi_square.h"

#include <unsupported/Eigen/SpecialFunctions>

namespace kalmand {

double ChiSquareQuantile(double probability, double degrees_of_freedom) {
  // The upper tail keeps its digits where gates live, next to probability 1.
  const auto is_below_quantile = [&](double x) {
    return Eigen::numext::igammac(degrees_of_freedom / 2, x / 2) > 1 - probability;
  };
  double low = 0;
  double high = degrees_of_freedom;
  while (is_below_quantile(high)) high *= 2;
  for (int halving = 0; halving < 60; ++halving) {
    const double middle = (low + high) / 2;
    (is_below_quantile(middle) ? low : high) = middle;
  }
  return high;
}

}  // namespace kalmand
