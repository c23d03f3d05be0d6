// The update for a sensor with heavy tails. Student's t with n degrees of freedom is a Gaussian
// whose covariance is divided by a random weight, and a reading of m outputs gives that weight the
// mean
//
//   w = (n + m) / (n + NIS)
//
// The reading is then fused as usual with the noise R / w. The NIS includes the estimate's own
// spread, so an uncertain estimate still follows a distant reading. A reading's pull falls as it
// gets further off, so an estimate that is far off and sure of itself comes back only slowly; a
// gate's recovery is the cure for that. The filters that weigh points need none of this, since they
// use the density itself.
#pragma once

#include "core/timeline/engine.h"

namespace kalmand {

// Filter::Update, with those tails if the sensor has them. The NIS is that of the unweighted noise.
bool UpdateRobustly(const Engine& engine, const Reading& reading, Belief& belief,
                    Innovation& innovation);

// A reading's log-likelihood, with all that are beyond the sensor's NIS limit equally unlikely. So
// one outlier cannot settle a comparison of two beliefs.
double CappedLogLikelihood(const Sensor& sensor, const Innovation& innovation);

// Of those, for one reading under two beliefs. It is 0 if they cannot be compared.
double LogLikelihoodRatio(const Sensor& sensor, const Innovation& a, const Innovation& b);

}  // namespace kalmand
