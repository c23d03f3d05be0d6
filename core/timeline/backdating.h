// Inputs that describe the step before their sample, as an IMU's and a wheel encoder's do. Such a
// sample also acts at the time of the one before it, so readings that fell between the two are
// fused again under it. It reaches back past other events by at most the late window.
#pragma once

#include "core/timeline/late_window.h"

namespace kalmand {

// Adds what one event's actions need, if they are such a sample. The result is in order.
void Backdate(const Model& model, const LateWindow& window, std::vector<Action>& actions);

}  // namespace kalmand
