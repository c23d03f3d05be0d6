// The algebra of an update in covariance form. The equations are in joseph_filter.h.
#pragma once

#include "core/filters/gaussian/correction.h"

namespace kalmand {

// For many states its products skip the zeros of the slopes, and where cancellation.h allows, it
// gives Correction::removed.
Correction CorrectInJosephForm(const Reading& reading, ConstMatrixRef covariance,
                               const Projection& predicted, const Matrix& residual);

}  // namespace kalmand
