// States that take their first value from a reading.
#pragma once

#include "core/timeline/fold.h"

namespace kalmand {

// Each unstarted state that the reading gives a value gets that mean and its starting variance,
// independent of the others. Returns whether there was one. Clones then await a reading again.
bool StartFrom(const Engine& engine, const Reading& reading, FoldState& state);

// After a reading is fused: the states that it measured no longer await an optional start.
void KeepPriorOfMeasured(const Model& model, const Sensor& sensor, FoldState& state);

// Whether some state is undetermined until a first reading.
bool AwaitsStart(const Model& model, const FoldState& state);

}  // namespace kalmand
