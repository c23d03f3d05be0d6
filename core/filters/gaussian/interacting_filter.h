// Interacting multiple models (Blom and Bar-Shalom). Each mode j has a Joseph filter and a
// probability p(j), and the modes switch as a Markov chain T:
//
//   predict   p'(j) = sum_i p(i) T(i, j); mode j starts from the mean and covariance of the mixture
//             with weights p(i) T(i, j) / p'(j)
//   update    p(j) is multiplied by the reading's likelihood under mode j
//
// A belief is the log probabilities, and then each mode's mean and covariance. Merging is the
// approximation: two histories that end in one mode cannot stay apart. If one mode's step fails,
// the whole step does.
#pragma once

#include <memory>

#include "core/filters/common/filter.h"

namespace kalmand {

std::unique_ptr<const Filter> MakeInteractingFilter(const Model& model);

}  // namespace kalmand
