// The interface of every filter. A Filter holds no estimate: it is immutable and thread-safe,
// and works on a Belief that its caller owns. So rewinding and saving are copies of a vector.
//
// A step that fails throws Error, and may leave the belief half done: callers pass a copy.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/model/model.h"

namespace kalmand {

// All that a filter knows about the state, in a layout of the filter's own.
using Belief = std::vector<double>;

// The known values that a function reads.
struct Conditions {
  std::span<const double> inputs;
  std::span<const double> parameters;
  double t = 0;  // Seconds since the session's start.
};

// An event's own noise. Both empty: the model's.
struct NoiseOverride {
  // For each named noise of the dynamics, or each output of a sensor. NaN keeps the model's.
  std::span<const double> stddevs;
  // In place of all process noise, or of a sensor's additive noise.
  std::span<const double> covariance;
  // Multiplies every stddev, whether the model's or its own. See Function::has_noise_scale.
  double scale = 1;

  [[nodiscard]] bool empty() const { return (stddevs.size() | covariance.size()) == 0; }
};

// A move of steps * dt seconds from conditions.t. Continuous dynamics take one "step".
struct Motion {
  Conditions conditions;
  NoiseOverride noise;
  double dt = 0;
  std::int64_t steps = 1;
};

// What becomes of a reading beyond its sensor's NIS limit.
enum class Outliers {
  kGate,   // The sensor's gate rejects it, if there is one.
  kTrust,  // It is fused like any other.
  kLimit,  // In the Kalman family, it moves the mean as far as one at the limit would.
  kFade,   // Likewise, and the less the wilder it is.
};

struct Reading {
  const Sensor* sensor = nullptr;
  Conditions conditions;
  NoiseOverride noise;
  std::span<const double> values;  // NaN: not measured.
  std::span<const double> arguments;
  Outliers outliers = Outliers::kGate;
  std::size_t iterations =
      0;  // Above 1: the Kalman family linearises up to this often, whatever the model says.
};

// Which states become less certain, so that a reading is plausible.
enum class Widening {
  kMeasured,    // Only those that the sensor reads.
  kAndDrivers,  // Also those that drive them, as a velocity does a position.
};

// How a reading compared with its prediction.
struct Innovation {
  std::vector<double> residual;  // For each output; NaN where not measured.
  std::vector<double> variance;  // Of each residual, as predicted.
  std::size_t measured = 0;
  double nis = 0;             // NaN if the reading has no predicted value.
  double log_likelihood = 0;  // NaN if it has no density.
  bool gated = false;         // The belief is unchanged.
};

// As kalmand.v1.Posterior.
struct Posterior {
  std::vector<double> mode;
  std::vector<double> samples = {};
  std::vector<double> probabilities = {};
};

// A step that does not run as generated machine code.
struct PortableStep {
  std::string step;
  std::string reason;
};

// The most steps, discrete or of integration, that one move plans. It bounds an event's work.
inline constexpr std::int64_t kMaxStepsPerMove = 1'000'000;

// Where a state that grows without limit stops. Squares of such numbers are still finite.
inline constexpr double kLostStddev = 1e100;
inline constexpr double kLostVariance = 1e200;

class Filter {
 public:
  Filter() = default;
  Filter(const Filter&) = delete;
  Filter& operator=(const Filter&) = delete;
  virtual ~Filter() = default;

  virtual void Reset(std::span<const double> mean, std::span<const double> covariance,
                     Belief& belief) const = 0;
  // Both return whether the belief had to be repaired.
  virtual bool Predict(const Motion& motion, Belief& belief) const = 0;
  virtual bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const = 0;

  // The innovation that Update would give.
  virtual void Score(const Reading& reading, const Belief& belief, Innovation& innovation) const;

  // Makes the belief so much less certain that the reading is plausible.
  virtual void Widen(const Reading& reading, Widening states, Belief& belief) const = 0;

  // Sets each copy to its source, so that the two are fully correlated.
  virtual void CopyStates(std::span<const Clone> clones, Belief& belief) const;

  // Whether the dynamics are finite at the belief's mean, so that a move can begin.
  [[nodiscard]] virtual bool CanMove(const Motion& motion, const Belief& belief) const = 0;

  // Whether numbers from a snapshot are a belief that this filter can work on.
  [[nodiscard]] virtual bool Accepts(const Belief& belief) const = 0;

  // The mean and covariance. A state that is not yet determined has NaN and an infinite variance.
  virtual void Summarize(const Belief& belief, Gaussian& summary) const = 0;
  // Whether a belief is that mean, followed by that covariance.
  [[nodiscard]] virtual bool holds_moments() const { return false; }
  [[nodiscard]] virtual Posterior Examine(const Belief& belief, std::size_t samples) const;
  [[nodiscard]] virtual std::vector<double> ModeProbabilities(const Belief& /*belief*/) const {
    return {};
  }

  // `belief` is from before the motion. It gains what `later`, from after it, knows. Only for a
  // filter from MakeSmoothingFilter.
  virtual void Smooth(const Motion& motion, const Belief& later, Belief& belief) const;
  // The same, back through CopyStates.
  virtual void SmoothCopy(std::span<const Clone> clones, const Belief& later, Belief& belief) const;

  [[nodiscard]] virtual std::vector<PortableStep> portable_steps() const {
    return {{"every step",
             "only the Joseph form of the kalman, extended and unscented filters is compiled"}};
  }

  // What a repair is, in words.
  [[nodiscard]] virtual std::string_view repair() const {
    return "the covariance lost definiteness and was repaired";
  }
};

}  // namespace kalmand
