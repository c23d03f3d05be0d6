// What keeps a mean and covariance usable from one step to the next.
#pragma once

#include "core/filters/matrix.h"
#include "core/model/model.h"

namespace kalmand {

// Makes a finite covariance symmetric and positive semi-definite. Variances stay; a state whose
// correlations are impossible has them scaled down. Returns whether the fault was more than
// rounding: an eigenvalue of the correlations below -1e-6.
bool RepairCovariance(MatrixView& covariance);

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
