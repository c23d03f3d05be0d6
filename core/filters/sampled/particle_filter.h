// The bootstrap particle filter, for any distribution that can be drawn from:
//
//   predict   x_i = f(x_i, w_i), with each w_i drawn from the process noise
//   update    weight_i *= p(reading | x_i)
//
// It resamples as a step begins, so that an estimate has the weights of its last reading. A reading
// that would leave hardly any effective particles is fused by progressive_correction.h. The number
// of particles that a model needs grows exponentially with the dimension of its uncertainty.
// With min_particles, their number follows how widely they are spread.
//
// A belief is a count of the steps that have drawn random numbers, the log weights, and each
// state's values for all particles. The count and the seed give a step its numbers, so a rewind or
// a restart draws the same ones.
#pragma once

#include <memory>

#include "core/filters/common/filter.h"

namespace kalmand {

std::unique_ptr<const Filter> MakeParticleFilter(const Model& model);

}  // namespace kalmand
