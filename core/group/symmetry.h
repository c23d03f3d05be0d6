// Turning a whole group about the vertical changes none of its sightings, so they cannot tell its
// heading. That turn moves the states along
//
//   g(x) = rates x + 1 in each heading
//
// where `rates` takes a position (x, y) to (-y, x). A plain extended filter keeps its covariance as
// it is when a correction d moves the mean, so the direction that the covariance holds unknown is
// no longer g at the mean, and the next sighting seems to tell the heading. The invariant filter
// (Barrau and Bonnabel) carries the covariance along with the mean:
//
//   P = T P T',   T = I + (rates d) heading'
//
// where `heading` picks that state. Then T g(x) = g(x + d).
//
// A model does not say which of its states turn, so that is found from its equations: g must
// commute with a move, F g(x) = g(next x), and no sighting may see it, H g(x) = 0. Both are linear
// in the rates.
#pragma once

#include <optional>

#include "core/linear_algebra/matrix.h"
#include "core/timeline/engine.h"

namespace kalmand {

struct Symmetry {
  Index heading = 0;  // An angle, or a quaternion's error about z.
  Matrix rates;
  std::vector<Matrix> target_rates;  // For each sensor: of the states in its Sighting.
};

// None if the model has no heading that turns with other states. `member` is from Engine::ForGroup.
std::optional<Symmetry> FindSymmetry(const Engine& member);

}  // namespace kalmand
