// The exact Bayes filter over named states, which is a hidden Markov model's forward algorithm:
//
//   predict   p'(j) = sum_i p(i) T(i, j)
//   update    p(j) *= p(reading | j)
//
// A belief is the log probabilities, so that a long run of evidence one way can still be undone by
// a longer one the other way. A reading that is impossible in every possible state throws Error.
#pragma once

#include <memory>

#include "core/filters/common/filter.h"

namespace kalmand {

std::unique_ptr<const Filter> MakeDiscreteFilter(const Model& model);

}  // namespace kalmand
