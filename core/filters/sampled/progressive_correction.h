// Brings particles to a reading that hardly any of them explains. The posterior is approached by
// tempering,
//
//   p_k(x) ~ prior(x) p(reading | x)^power_k,   0 < power_1 < ... < 1
//
// where the prior is the particles, each smoothed by a Gaussian kernel. It finds only what lies
// within reach of those kernels, and it takes the reading to be right.
#pragma once

#include "core/filters/sampled/likelihood.h"
#include "core/filters/sampled/particles.h"

namespace kalmand {

// Adds the variance that the reading calls for, and `growth` times that of the states which it
// reads.
void SpreadFor(const Model& model, const Reading& reading, Widening states, double growth,
               Random& random, Particles& particles);

// Fuses the reading by progressive correction, with a kernel around each particle as the prior. The
// likelihood is applied a power at a time, each as large as leaves half of the effective particles.
// In between they are resampled, and take Metropolis steps. If no particle is possible at all, they
// first spread out until some are, or it throws Error.
void CorrectProgressively(const Model& model, const Reading& reading, Likelihood& likelihood,
                          Random& random, Particles& particles);

}  // namespace kalmand
