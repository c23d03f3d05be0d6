// Keeps a mean where states can be: angles on the circle, bounded states within their bounds, and
// every state short of overflow. A mean that breaks the bound b of state i is projected,
//
//   mean -= P(:, i) (mean_i - b) / P(i, i)
//
// which is the most probable point on that bound. It is not the mean of the truncated Gaussian.
#pragma once

#include "core/linear_algebra/matrix.h"
#include "core/model/model.h"

namespace kalmand {

// A state whose mean or stddev has passed kLostStddev becomes 0 +- kLostStddev, independent of the
// others. Left to overflow, it would turn them into NaN.
void CapLostStates(Moments& moments);
bool IsLost(const Moments& moments, Index state);

void WrapAngles(const Model& model, Eigen::Ref<Vector> state);

bool IsWithinBounds(const Model& model, ConstVectorRef mean);

// Stops each state at its bounds, as a wall would.
void ClampToBounds(const Model& model, Eigen::Ref<Vector> mean);

// Moves the mean onto each bound that it breaks, by the most probable route: correlated states
// move with it. The covariance stays, so the estimate can leave the bound again.
void ProjectOntoBounds(const Model& model, Moments& moments);

}  // namespace kalmand
