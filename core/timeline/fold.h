// A session's estimate is a fold of its actions, in time order, over a FoldState. The fold is
// deterministic, so replaying the same actions from a copy of the state gives the same bits.
#pragma once

#include <cstdint>
#include <vector>

#include "core/timeline/action.h"
#include "core/timeline/alternatives.h"
#include "core/timeline/engine.h"
#include "core/timeline/repeats.h"
#include "core/timeline/sensor_noise.h"

namespace kalmand {

struct FoldState {
  Nanos clock = kNoTime;
  Nanos elapsed = 0;           // Since the session's start.
  std::vector<double> inputs;  // And then the model's signals.
  std::vector<double> parameters;
  // The last Predict's own process noise, if it had one.
  std::vector<double> noise_stddevs;
  std::vector<double> noise_covariance;
  Belief belief;
  std::vector<double> origin;  // Of the local frame, once known.
  bool origin_lacks_height = false;
  std::vector<std::size_t> unstarted;  // The states that await a first reading, in order.
  bool has_started_from_inputs = false;
  // Of a heading search: this one's number, once a search has begun, and its odds against the
  // estimate. Only the estimate has others.
  std::optional<std::uint8_t> hypothesis;
  double log_odds = 0;
  std::vector<FoldState> other_hypotheses;
  Alternatives alternatives;
  // For each sensor, or empty if none has needed them.
  std::vector<SensorNoise> sensor_noises;
  std::vector<RepeatFilter> repeats;
  const Sensor* last_recovered = nullptr;
  RecoveryCause last_recovery_cause = RecoveryCause::kJump;
  std::uint64_t recoveries = 0;
  std::uint64_t repairs = 0;
  std::uint64_t discontinuities = 0;

  [[nodiscard]] std::size_t bytes() const;
};

// What one action did, beyond changing the state.
struct StepReport {
  // Of an update:
  enum class Skipped : std::uint8_t {
    kNo,
    kNoFix,
    kRepeat,
    kNoPrevious,
    kCondition,
    kNoTarget,
    kFirstSighting
  };
  Skipped skipped = Skipped::kNo;  // If it was, nothing was measured.
  Innovation innovation;
  std::string reason;          // Why a group did not use a sighting, unless its own gate says.
  std::vector<double> values;  // In the local frame.
  std::uint64_t fingerprint = 0;
  Belief before_cloning;  // Only if the sensor has clones.

  // The readings that the session applied by itself on the way, for each sensor. Those that it did
  // not have nothing measured.
  std::vector<Innovation> standing;
};

// The factor that the dynamics' stddevs have now.
double ProcessNoiseScale(const Model& model, const FoldState& state);
// Likewise for one sensor's.
double SensorNoiseScale(const FoldState& state, std::size_t sensor);
// What the model's functions read besides the state. It points into `state`.
inline Conditions ConditionsOf(const FoldState& state) {
  return {.inputs = state.inputs, .parameters = state.parameters, .t = ToSeconds(state.elapsed)};
}

// A latency parameter's value, which a snapshot may have made anything.
inline Nanos LatencyFromParameter(double seconds) {
  return seconds > 0 ? ToNanos(std::min(seconds, 86'400.0)) : 0;
}

// Of any sensor or input, under the state's parameters.
Nanos LongestLatency(const Model& model, const FoldState& state);

// How many steps of a periodic model come before `elapsed`: round(elapsed / period).
std::int64_t StepsBefore(Nanos elapsed, double period);

// What a move to `time` asks of the filter; it may be no steps. It points into `state`.
Motion MotionTo(const Model& model, Nanos time, bool in_whole_seconds, const FoldState& state);

// Moves the state on to `time` under its held inputs. Both of these throw Error on failure, and
// may leave the state half done.
void MoveTo(const Engine& engine, Nanos time, FoldState& state);

// Moves to the action's time, which is not before the clock, and then acts.
void Step(const Engine& engine, const Action& action, FoldState& state, StepReport& report,
          Outliers outliers = Outliers::kGate);
// The same for one hypothesis, which has no others.
void StepAlone(const Engine& engine, const Action& action, FoldState& state, StepReport& report,
               Outliers outliers);

}  // namespace kalmand
