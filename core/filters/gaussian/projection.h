// How the Kalman family carries a Gaussian (m, P) through a function f.
//
//   linearised at the mean   E[y] = f(m),  cov(y) = H P H' + noise
//                            the Kalman filter, which is then exact, and the extended one
//   by sigma points          weighted sums of f at m and m +- alpha sqrt(n + kappa) L_j,  L L' = P
//                            the unscented filter, unless the function is linear
//
// Both assume that f bends little over the spread of P, and sigma points assume it less. Where f is
// singular the results are not finite, and the caller checks.
#pragma once

#include "core/filters/common/evaluator.h"

namespace kalmand {

// A function's output y, as a filter approximates it around the belief x:
//
//   x - E[x] = basis e,   y - mean = response e + r,   cov(e) = core,   cov(r) = noise
//
// with e and r uncorrelated. Linearising gives basis = I, response = H and core = P. Sigma points
// give basis = L and core = I, and r then includes what the straight line misses.
struct Projection {
  Vector mean;
  Matrix response;
  Matrix noise;
  Matrix basis;  // Empty for the identity, with core = P.
};

// Each leaves `function` linearised at the mean. `factor` is the covariance's lower one.
Projection ProjectLinearized(Evaluator& function, ConstVectorRef mean);
Projection ProjectSigmaPoints(const Model& model, Evaluator& function, ConstVectorRef mean,
                              const Matrix& factor);
// For continuous dynamics. White noise has no finite samples, so the points span the state alone,
// and the projection has no noise.
Projection ProjectSigmaDrift(const Model& model, Evaluator& dynamics, ConstVectorRef mean,
                             const Matrix& factor);

}  // namespace kalmand
