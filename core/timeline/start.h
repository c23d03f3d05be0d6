// States that take their first value from a reading.
#pragma once

#include "core/timeline/fold.h"

namespace kalmand {

// Each unstarted state that the reading gives a value gets that mean and the prior's variance,
// independent of the others. Returns whether there was one.
bool StartFrom(const Engine& engine, const Reading& reading, FoldState& state);

}  // namespace kalmand
