// Prediction for the factored forms. With F the slopes of each step, it carries the factor's
// columns and gathers the noise apart from them, so that no factor is ever squared:
//
//   response = F response,   noise = F noise F' + Q
//
// Sigma points stand in for F by the straight line through them.
#pragma once

#include "core/filters/gaussian/factored.h"

namespace kalmand {

// A whole move, in terms of the belief before it:
//
//   x' = mean + response e + diffuse d + w,   cov(w) = noise
//
// The factored forms predict with it, and the smoother goes back along it.
struct Propagation {
  Vector mean;
  Matrix response;
  Matrix diffuse;
  Matrix noise;
};

// Throws Error if the dynamics are singular, or the move is too long.
Propagation Propagate(const Model& model, const Motion& motion, const Factored& from);

}  // namespace kalmand
