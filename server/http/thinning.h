// Fewer history entries, so that a long run fits in a plot.
#pragma once

#include <cstdint>

#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

// Of each `stride` positions, keeps the first entry of each kind, so rare sensors, gated readings
// and notices outlast common ones. The page's last entry stays too.
void ThinHistory(std::uint64_t stride, v1::GetHistoryResponse& page);

}  // namespace kalmand
