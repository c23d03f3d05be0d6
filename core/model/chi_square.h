#pragma once

namespace kalmand {

// The value that a chi-square variable stays below with this probability, which is in (0, 1).
double ChiSquareQuantile(double probability, double degrees_of_freedom);

}  // namespace kalmand
