// A sensor's expressions at a belief's mean, whatever the filter.
#pragma once

#include "core/base/buffer.h"
#include "core/timeline/engine.h"

namespace kalmand {

// For each output, the variance of all its noise in this reading.
Buffer NoiseVariancesAtMean(const Engine& engine, const Reading& reading, const Belief& belief);

// The values of the sensor's `starts`, at this mean. Those that need a missing output are NaN.
Buffer StartingValuesAt(const Model& model, const Reading& reading, std::vector<double> mean);

}  // namespace kalmand
