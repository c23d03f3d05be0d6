// All that happens to one reading, in order:
//
//   repeats.h             it is skipped if it repeats the last one, or has no fix
//   local_frame.h         it is turned into the local frame
//   start.h               it starts the states that await it
//   robust_update.h       it is gated, or fused under its sensor's present noise
//   alternatives.h        the alternatives to the estimate take it too, and one may take over
//   sensor_noise.h        the noises are learnt from it
//   core/model/clones.h   the states in previous(...) are set for the next one
#pragma once

#include <functional>

#include "core/timeline/fold.h"

namespace kalmand {

// How a group fuses a sighting, in place of robust_update.h and alternatives.h.
struct JointUpdate {
  std::span<const double> arguments;  // The sensor's own, and then its target's states.
  std::function<void(const Reading&)> fuse;
};

// Throws Error on failure, and may leave the state half done. No noise is learnt unless `outliers`
// is kGate, so that tuning sees the noises that it tries.
void Fuse(const Engine& engine, const Action& update, Outliers outliers, FoldState& state,
          StepReport& report, const JointUpdate* joint = nullptr);

// Whether the sensor's `when`, if it has one, is a number other than 0.
bool MeetsCondition(const Reading& reading);

}  // namespace kalmand
