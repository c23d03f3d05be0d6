// Brings particles to a reading that hardly any of them explains.
#pragma once

#include "core/filters/likelihood.h"
#include "core/filters/particles.h"

namespace kalmand {

// Adds the variance that the reading calls for, and `growth` times that of the states which it
// reads.
void SpreadFor(const Model& model, const Reading& reading, double growth, Random& random,
               Particles& particles);

// Fuses the reading by progressive correction, with a kernel around each particle as the prior. The
// likelihood is applied a power at a time, each as large as leaves half of the effective particles.
// In between they are resampled, and take Metropolis steps. If no particle is possible at all, they
// first spread out until some are, or it throws Error.
void RecoverFromCollapse(const Model& model, const Reading& reading, Likelihood& likelihood,
                         Random& random, Particles& particles);

}  // namespace kalmand
