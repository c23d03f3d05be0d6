#pragma once

#include "core/filters/factored.h"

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
