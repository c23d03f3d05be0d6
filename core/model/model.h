// A validated, compiled model. It is immutable, so any number of sessions and threads share it.
// Matrices are stored column after column.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "core/expression/program.h"
#include "core/nanos.h"

namespace kalmand {

struct Gaussian {
  std::vector<double> mean;
  std::vector<double> covariance;
};

// Where each group of a function's variables begins. The states come first, at 0.
struct VariableLayout {
  std::size_t noises = 0;
  std::size_t arguments = 0;
  std::size_t inputs = 0;
  std::size_t parameters = 0;
  std::size_t t = 0;
  std::size_t dt = 0;
  std::size_t size = 0;
};

// y = f(x, w) + v, for the dynamics or a sensor. The named noises w are independent of each other.
// The additive noise v has a stddev for each output, or else a constant covariance.
struct Function {
  std::size_t output_count = 0;
  std::size_t state_count = 0;
  std::vector<std::string> noises;
  std::vector<bool> is_angle;  // For each output.
  VariableLayout layout;

  Program value;                            // f
  Program linearization;                    // f, df/dx, df/dw, the stddevs of w, the stddevs of v
  std::vector<double> additive_covariance;  // Of v, or empty.

  bool linear = false;          // f is affine in x and w.
  bool additive = false;        // df/dw depends on no state or noise.
  bool time_invariant = false;  // Linear, and between events nothing but x changes.
  // For each entry of [df/dx df/dw]: whether it depends on no state or noise.
  std::vector<bool> slope_is_fixed;
  // For each entry of df/dx: whether it can differ from 0.
  std::vector<bool> has_slope;
};

struct Dynamics {
  enum class Kind { kConstant, kDiscrete, kContinuous };

  Kind kind = Kind::kConstant;
  Function function;      // The next state, or the state's rate.
  double period = 0;      // Seconds; 0 for one step whenever time advances.
  double max_step = 0.1;  // Seconds.
};

struct Sensor {
  std::string name;
  std::vector<std::string> arguments;
  std::vector<std::string> outputs;
  Function function;
  Nanos latency = 0;
  bool has_gate = false;
  // The highest plausible NIS with i + 1 components measured: the gate's, or else at 0.999.
  std::vector<double> nis_limits;
  std::uint32_t recover_after = 0;  // 0: never.
  // For each state: whether an output depends on it, and whether it can affect one in time.
  std::vector<bool> reads;
  std::vector<bool> observes;
};

struct Bounds {
  std::size_t state = 0;
  double min = 0;
  double max = 0;

  // How far outside the value is, with its sign.
  [[nodiscard]] double Excess(double value) const { return value - std::clamp(value, min, max); }
};

struct ClockJumps {
  enum class Policy { kContinue, kReset, kRefuse };

  Policy policy = Policy::kContinue;
  std::size_t stamps = 5;
};

struct FilterChoice {
  enum class Kind { kKalman, kExtended, kUnscented };

  Kind kind = Kind::kKalman;
  double alpha = 1;
  double beta = 2;
  double kappa = 0;
};

struct Model {
  std::vector<std::string> states;
  std::vector<bool> is_angle;
  std::vector<bool> is_observed;  // By any sensor.
  std::vector<Bounds> bounds;     // Of the states that have any.
  Gaussian prior;
  std::vector<std::string> inputs;
  std::vector<std::string> parameters;
  std::vector<double> parameter_values;
  Dynamics dynamics;
  std::vector<Sensor> sensors;
  FilterChoice filter;
  Nanos late_window = kSecond;
  Nanos max_gap = 86'400 * kSecond;
  Nanos longest_latency = 0;
  ClockJumps clock_jumps;
};

}  // namespace kalmand
