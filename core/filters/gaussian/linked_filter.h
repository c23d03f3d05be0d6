// The extended filter for states that are one block of a larger estimate, after Guivant and Nebot's
// compressed filter. Beside its own mean and covariance, it gathers what its steps mean for the
// rest, at a cost that does not depend on how many those are. With C the covariance of the rest
// with the block as it was at the start, which is its anchor:
//
//   cov(rest, block) = C slopes'     the rest's mean gains C pull
//                                    and its covariance loses (C roots) (C roots)'
//
// A move with the Jacobian F makes slopes = F slopes. An update with the Jacobian H, the residual r
// and cov(r) = L L' has the root B = slopes' H' L^-T, adds B L^-1 r to the pull, and makes
// slopes = (I - K H) slopes. A Reset makes the slopes 0, so the block is independent of the rest.
#pragma once

#include <memory>

#include "core/filters/gaussian/gaussian_filter.h"

namespace kalmand {

// The parts of such a belief, in their order.
struct LinkedMoments : Moments {
  LinkedMoments(Belief& belief, Index n)
      : Moments(belief.data(), n),
        slopes(belief.data() + n * (n + 1), n, n),
        pull(belief.data() + n * (2 * n + 1), n),
        roots(belief.data() + n * (2 * n + 2), n, std::ssize(belief) / n - (2 * n + 2)) {}

  MatrixView slopes;
  VectorView pull;
  MatrixView roots;
};

// The belief as it is now becomes the anchor; or else it is independent of the rest.
void Anchor(Index n, Belief& belief);
void Unlink(Index n, Belief& belief);

// The updates so far tell the rest nothing, and change only its covariances with the block, as in
// Schmidt's filter.
void WithholdUpdates(Index n, Belief& belief);

// The anchor's mean turns out to be `shift` further on, and its covariance `after` in place of
// `before`. The belief becomes what the same steps would have made of that, by Lainiotis's
// partitioned filter, except for its mean, whose correction is returned.
Vector Rebase(ConstVectorRef shift, ConstMatrixRef before, ConstMatrixRef after, Belief& belief);

std::unique_ptr<const GaussianFilter> MakeLinkedFilter(const Model& model);

}  // namespace kalmand
