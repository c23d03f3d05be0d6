// The chi-square quantile x, from Q(k / 2, x / 2) = 1 - probability, where Q is the regularised
// upper incomplete gamma function. It is found by bisection, which is too slow to do at each event.
#pragma once

namespace kalmand {

// The value that a chi-square variable stays below with this probability, which is in (0, 1).
double ChiSquareQuantile(double probability, double degrees_of_freedom);

}  // namespace kalmand
