// The measurement update that every covariance form shares: partial readings, angles, iteration and
// the gate. A form supplies only the algebra of
//
//   K = cov(x, y) cov(y)^-1,   shift = K r,   P -= K cov(y) K'
//
// where r is the reading less its prediction, with angles wrapped. An iterated filter instead
// minimises s' P^-1 s + r(s)' R^-1 r(s) over the shift s by Gauss-Newton, and finds the minimum
// nearest to the mean. It throws Error if a measured output, its slope or its noise is not finite,
// or if its noise is 0.
#pragma once

#include <functional>
#include <optional>

#include "core/filters/gaussian/projection.h"

namespace kalmand {

struct Correction {
  double nis = 0;
  double log_determinant = 0;  // Of cov(y).
  Vector variance = {};  // The diagonal of cov(y). Empty if that is infinite, for want of a prior.
  Vector shift = {};     // Of the mean.
  Matrix spread = {};    // The new covariance, or its factor.
  Matrix diffuse = {};
  Matrix removed = {};  // In place of `spread`: the covariance loses removed' removed.
};

// From the measured outputs' projection, and the reading less its mean.
using Corrector = std::function<Correction(const Projection&, const Matrix& residual)>;

// Returns none if nothing was measured or the gate rejects it. Only sigma points need `factor`.
std::optional<Correction> Correct(const Model& model, const Reading& reading, ConstVectorRef mean,
                                  const Matrix& factor, const Corrector& corrector,
                                  Innovation& innovation);

}  // namespace kalmand
