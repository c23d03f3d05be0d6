// Where one linearisation of a quaternion's error is enough, for the compiled and the portable
// steps.
#pragma once

#include "core/model/model.h"

namespace kalmand {

// Of a correction, in squared radians.
inline constexpr double kNegligibleSquaredTurn = 1e-4;

// Past this, three stddevs are about a quarter turn, and sigma points go round the circle.
inline constexpr double kWidestSampledVariance = 0.25;

// Whether the sensor's sigma points turn the quaternion whose w is at `first`.
inline bool HasSigmaPointsIn(const Model& model, const Sensor& sensor, std::size_t first) {
  return model.filter.kind == FilterChoice::Kind::kUnscented &&
         (sensor.reads[first + 1] || sensor.reads[first + 2] || sensor.reads[first + 3]);
}

}  // namespace kalmand
