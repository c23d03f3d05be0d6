// Exact moves under linear, time-invariant dynamics, dx/dt = A x + b + white noise of density Q:
//
//   transition = exp(A dt)
//   offset     = integral exp(A s) b ds
//   noise      = integral exp(A s) Q exp(A s)' ds
//
// A short step is a Taylor series, and two steps compose into one, so any length of time costs its
// logarithm. A state that would overflow is marked as lost, and the others stay right.
#pragma once

#include <cstdint>

#include "core/linear_algebra/matrix.h"

namespace kalmand {

// x becomes x + change x + offset, plus noise of this covariance. Holding the transition matrix
// less the identity keeps the digits of short steps.
struct Transition {
  explicit Transition(Index n) : change(n, n), offset(n), noise(n, n) {}

  Scratch<Matrix> change;
  Scratch<Vector> offset;
  Scratch<Matrix> noise;
};

// Over dt, for dx/dt = a x + b + white noise of this spectral density.
Transition Discretize(ConstMatrixRef a, ConstVectorRef b, ConstMatrixRef density, double dt);

// `step` taken count >= 1 times.
Transition Repeat(Transition step, std::int64_t count);

// Whether the state grows so much that the transition only marks it as lost.
bool LosesState(const Transition& transition, Index state);

Vector EndOf(const Transition& transition, ConstVectorRef state);
void ApplyTransition(const Transition& transition, Moments& moments);

}  // namespace kalmand
