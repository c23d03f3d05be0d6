// The histogram filter. A belief is each cell's probability, taken to lie at its centre:
//
//   predict   p'(j) = sum_i p(i) P(f(centre_i, w) lands in cell j)
//   update    p(j) *= p(reading | centre_j)
//
// A move carries the centres through the dynamics and shares each among the cells where it lands.
// Noise that is the same everywhere is then a blur; other noise is tried at a lattice of values.
// It resolves nothing finer than a cell, and takes at most three states. A reading that is
// impossible in every occupied cell throws Error.
#pragma once

#include <memory>

#include "core/filters/common/filter.h"

namespace kalmand {

std::unique_ptr<const Filter> MakeHistogramFilter(const Model& model);

}  // namespace kalmand
