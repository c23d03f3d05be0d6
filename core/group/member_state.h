// A member after some action, and how far its group trusts it.
#pragma once

#include "core/group/disagreement.h"
#include "core/linear_algebra/matrix.h"
#include "core/timeline/fold.h"

namespace kalmand {

// When a member acts. One long gap may be a pause, so its pace is that of the second longest.
struct Pace {
  Nanos last = kNoTime;
  Nanos longest_gap = 0;  // Of its recent ones.
  Nanos second_gap = 0;

  // A sender that speaks only of changes has bursts, so a gap is remembered for about a minute or
  // 16 actions, whichever is longer.
  void Note(Nanos time, Nanos late_window) {
    if (time <= last) return;
    if (last != kNoTime) {
      const Nanos gap = std::min(time - last, Patience(late_window));
      const double fading = std::min(ToSeconds(gap) / 64, 1.0 / 16);
      const auto faded = [fading](Nanos old) {
        return old - static_cast<Nanos>(fading * static_cast<double>(old));
      };
      longest_gap = faded(longest_gap);
      second_gap = std::max(faded(second_gap), std::min(gap, longest_gap));
      longest_gap = std::max(longest_gap, gap);
    }
    last = time;
  }

  // A longer gap is a silence.
  [[nodiscard]] Nanos Patience(Nanos late_window) const {
    constexpr Nanos kSilentGaps = 5;
    constexpr Nanos kAssumedGap = 2 * kSecond;
    const Nanos gap = second_gap > 0 ? std::min(second_gap, INT64_MAX / kSilentGaps) : kAssumedGap;
    return std::max(late_window, kSilentGaps * gap);
  }
};

// How a member is tied to its group, and to the world. Times are since its start.
struct Ties {
  // As bits: the positions that sightings read, leaving out those of features that are its alone.
  std::uint64_t shared_states = 0;
  Nanos confirmed = kNoTime;  // When such a sighting last fitted.
  Nanos surveyed = kNoTime;   // When one of something surveyed did.
  Nanos dissented = kNoTime;  // When it last sided with its fixes against the group.
  // While its gate rejects a sensor's fixes: since when, and since which step of references.h.
  Nanos disputed = kNoTime;
  std::uint64_t disputed_step = 0;
  std::uint32_t disputed_sensor = 0;
  std::uint64_t shifts = 0;  // The group's, at its last joint step.
};

// Its belief is linked to its block as of its last joint step, and lacks what others' steps have
// told of it since.
struct MemberState {
  static constexpr std::uint32_t kProbationFits = 10;

  // Whether its held inputs are stale.
  [[nodiscard]] bool IsSilent(const Model& model, Nanos time) const {
    return !model.inputs.empty() && heard.last != kNoTime &&
           time - heard.last > heard.Patience(model.late_window);
  }
  [[nodiscard]] bool IsParked(const Model& model) const {
    return ViewOf(fold.inputs).head(std::ssize(model.inputs)).isZero(0);
  }
  // Whether it is taken to be where it is at any time since it was last heard.
  [[nodiscard]] bool IsStill(const Model& model) const {
    return model.dynamics.kind == Dynamics::Kind::kConstant ||
           (!model.inputs.empty() && IsParked(model));
  }
  [[nodiscard]] bool is_in_doubt() const { return probation > 0 || pose.is_outvoted(); }

  // Before each action of its own. Inputs that were held through a silence may have taken it
  // further off than its covariance says, and than one linearisation can bring back.
  void Hear(const Model& model, Nanos time) {
    if (!model.dynamics.function.linear && IsSilent(model, time) && !IsParked(model))
      probation = kProbationFits;
    heard.Note(time, model.late_window);
  }
  void NoteFit(const Testimony& fit) {
    pose.AddFit(fit);
    if (probation > 0 && --probation == 0) was_lost = false;
  }

  FoldState fold;
  Matrix anchor;    // Its block's covariance then.
  Vector unturned;  // Corrections that its covariance has not followed: see symmetry.h.
  Pace heard = {};
  Disagreement sightings = {};  // Of sightings by it and of it.
  Disagreement pose = {};       // The same, but a fix of its own also ends the run.
  Disagreement sensors = {};    // Of sightings by it.
  std::uint32_t probation = 0;  // The fits that it owes after a recovery or a silence.
  bool was_lost = false;        // It is after a recovery.
  Nanos overruled = kNoTime;    // When it last followed a public party or a fix, since its start.
  Ties ties = {};
};

}  // namespace kalmand
