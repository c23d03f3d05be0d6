// The measurement update that every covariance form shares: partial readings, angles, iteration and
// the gate. A form supplies only the algebra.
#pragma once

#include <functional>
#include <optional>

#include "core/filters/projection.h"

namespace kalmand {

struct Correction {
  double nis = 0;
  double log_determinant = 0;  // Of cov(y).
  Vector variance = {};  // The diagonal of cov(y). Empty if that is infinite, for want of a prior.
  Vector shift = {};     // Of the mean.
  Matrix spread = {};    // The new covariance, or its factor.
  Matrix diffuse = {};
};

// From the measured outputs' projection, and the reading less its mean.
using Corrector = std::function<Correction(const Projection&, const Matrix& residual)>;

// Returns none if nothing was measured or the gate rejects it. Only sigma points need `factor`.
std::optional<Correction> Correct(const Model& model, const Reading& reading, ConstVectorRef mean,
                                  const Matrix& factor, const Corrector& corrector,
                                  Innovation& innovation);

// For each state, the variance to add so that the reading becomes plausible.
Vector WideningFor(const Model& model, const Reading& reading, ConstVectorRef mean,
                   Vector variances);

}  // namespace kalmand
