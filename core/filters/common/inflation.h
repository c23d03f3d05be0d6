// Covariance inflation: how much less certain a belief must be for a reading to be plausible.
//
//   growth = the largest, over the outputs, of  residual^2 / sum_j (H_j^2 variance_j)
//
// Each state that the sensor reads gains `growth` times its variance. The states that drive those
// may be the cause, so on request they gain some too. The new variance is uncorrelated, so that a
// jump in position is not taken for a change of speed. It rests on the slopes H at the mean, so an
// output with none adds nothing. A calibration gains none, and an attitude that the sensor barely
// reads, as through a lever arm, counts as a driver.
#pragma once

#include "core/filters/common/filter.h"
#include "core/linear_algebra/matrix.h"

namespace kalmand {

// For each state, the variance to add.
Vector WideningFor(const Model& model, const Reading& reading, ConstVectorRef mean,
                   Vector variances, Widening states);

// A factor of the covariance to add: a column for each state. If a state has jumped, so has its
// past, so a clone gains the very same noise as its source, unless the reading is of their
// difference.
Matrix WideningFactor(const Model& model, const Reading& reading, ConstVectorRef added);

// Both of those, for a filter that holds the covariance itself.
void WidenCovariance(const Model& model, const Reading& reading, Widening states, Moments& moments);

}  // namespace kalmand
