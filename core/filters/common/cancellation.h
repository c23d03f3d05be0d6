// When a step may skip the factoring that checks its covariance, and an update may take the short
// form
//
//   P -= K cov(y) K'
//
// A sum's rounding error is that of its largest term. So if no variance is far smaller than the
// terms that it came from, the result is nearly as exact as storing it allows, and Joseph's form
// has nothing to add.
#pragma once

namespace kalmand {

// How many times a variance its terms may be. It also bounds how far one output of a reading may
// determine another, since errors in the gain reach the short form in first order.
inline constexpr double kMostCancellation = 1e3;

// How many times an output's noise the terms of H P H' may be, so that their sum keeps some digits.
inline constexpr double kMostOverNoise = 1e9;

}  // namespace kalmand
