// One sensor's health: whether it is heard, whether its readings are new, and whether they fit.
#pragma once

#include "core/analysis/verdict.h"

namespace kalmand {

// `noise_scale` is what the session has learnt of its noise.
void DiagnoseSensor(const Sensor& sensor, const SensorStatistics& statistics, double noise_scale,
                    Nanos elapsed, v1::SensorHealth& health);

// Whether, at its last reading, it lay further from the estimate than their stddevs allow.
bool ContradictsEstimate(const Sensor& sensor, const SensorStatistics& statistics);

}  // namespace kalmand
