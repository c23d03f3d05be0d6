// A validated, compiled model. It is immutable, so any number of sessions and threads share it.
// Matrices are stored column after column.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/base/nanos.h"
#include "core/expression/program.h"

namespace kalmand {

class Occupancy;

// Among some states or outputs.
struct GeodeticPlaces {
  std::size_t latitude = 0;
  std::size_t longitude = 0;
  std::optional<std::size_t> height;
};

// Two states whose prior is a map's free cells.
struct MapPrior {
  std::shared_ptr<const Occupancy> map;
  std::size_t x = 0;
  std::size_t y = 0;
};

struct Gaussian {
  std::vector<double> mean;
  std::vector<double> covariance;
};

struct MomentSpans {
  std::span<const double> mean;
  std::span<const double> covariance;
};

// What a Reset goes back to.
struct Prior {
  Gaussian moments;
  std::vector<std::size_t> unstarted;
};

// A distribution, standardised to a mean of 0 and a variance of 1.
struct Distribution {
  enum class Kind { kGaussian, kLaplace, kUniform, kStudentT };
  struct Component {
    Kind kind = Kind::kGaussian;
    double weight = 1;
    double mean = 0;
    double stddev = 1;  // 0: a point.
    double degrees_of_freedom = 0;
  };

  std::vector<Component> components = {Component{}};

  [[nodiscard]] bool is_gaussian() const {
    return components.size() == 1 && components[0].kind == Kind::kGaussian;
  }
  [[nodiscard]] bool is_discrete() const {
    return std::ranges::all_of(components, [](const Component& part) { return part.stddev == 0; });
  }
};

// The bounds of a factor that a session learns for some stddevs.
struct Adaptation {
  double min_scale = 1;
  double max_scale = 1;
};

// A state that remembers another, as it was at a sensor's last reading.
struct Clone {
  std::size_t source = 0;
  std::size_t copy = 0;
};

// A number or a vector among the inputs, whose usual magnitude the model states.
struct WatchedInput {
  std::string name;
  std::size_t first = 0;
  std::size_t size = 1;
  double min = 0;
  double max = 0;
};

// Where each group of a function's variables begins. The states come first, at 0.
struct VariableLayout {
  std::size_t noises = 0;
  std::size_t arguments = 0;  // A sensor's reading follows them.
  std::size_t inputs = 0;
  std::size_t parameters = 0;  // Each quaternion's reference follows them.
  std::size_t t = 0;
  std::size_t dt = 0;
  std::size_t size = 0;
};

// A model with more states is large. Straight-line code for it would outgrow the processor's
// caches.
inline constexpr std::size_t kMostCompiledStates = 32;

// y = f(x, w) + v, for the dynamics or a sensor. The named noises w are independent of each other.
// The additive noise v has a stddev for each output, or else a constant covariance.
struct Function {
  std::size_t output_count = 0;
  std::size_t state_count = 0;
  std::vector<std::string> noises;
  std::vector<bool> is_angle;  // For each output.
  VariableLayout layout;

  Program value;          // f
  Program linearization;  // f, df/dx, df/dw, the stddevs of w, the stddevs of v
  Program spreads;        // The stddevs of w, the stddevs of v
  Program noise_slopes;   // df/dw
  // Other forms of `linearization`, where they save work. See linearizations.h.
  Program compact_linearization;
  Program sparse_linearization;
  std::vector<double> constant_slopes;

  std::vector<double> additive_covariance;         // Of v, or empty.
  std::vector<Distribution> noise_distributions;   // Of w.
  std::vector<Distribution> output_distributions;  // Of a sensor's v.

  bool has_noise_scale = false;  // An event's NoiseOverride::scale may differ from 1.
  bool linear = false;           // f is affine in x and w.
  bool additive = false;         // df/dw depends on no state or noise.
  bool time_invariant = false;   // Linear, and between events nothing but x changes.
  bool fixed_spreads = false;    // No stddev depends on the state.
  bool steady = false;           // No slope or stddev depends on an input, an argument or t.
  // For each entry of [df/dx df/dw]: whether it depends on no state or noise.
  std::vector<bool> slope_is_fixed;
  // For each entry of df/dx: whether it can differ from 0.
  std::vector<bool> has_slope;
  std::vector<bool> has_noise_slope;  // The same for df/dw.
  std::vector<bool> has_unit_slope;   // For each entry of its diagonal: whether it is always 1.
};

// A running average, among the signals. Its components are followed by two more of those: how many
// samples it has had, and the time of the last.
struct Average {
  Function function;
  std::size_t first = 0;  // Among the inputs and signals.
  double time_constant = 0;
};

// The signal that holds the seconds since an input's last sample.
struct InputAge {
  std::size_t input = 0;
  std::size_t place = 0;  // Among the inputs and signals.
};

// Known values that the fold computes. Functions read them as if they were more inputs.
struct Signals {
  std::vector<std::string> names;  // Some are empty.
  std::vector<InputAge> ages;
  std::optional<std::size_t> origin_latitude;
  // For each sensor: the place of the stddev that its last reading reported. Empty if none has one.
  std::vector<std::optional<std::size_t>> accuracies;
};

struct DerivedName {
  std::string name;
  std::string unit;
};

struct HeadingSearch {
  std::size_t state = 0;  // An angle, or a quaternion's w.
  bool is_quaternion = false;
  std::vector<std::size_t> vectors;  // The place of each one's x.
  std::size_t hypotheses = 0;
};

struct Dynamics {
  enum class Kind { kConstant, kDiscrete, kContinuous };

  Kind kind = Kind::kConstant;
  Function function;      // The next state, or the state's rate.
  double period = 0;      // Seconds; 0 for one step whenever time advances.
  double max_step = 0.1;  // Seconds.
  // The discrete filter's: from by to, and for each a condition.
  std::vector<std::vector<double>> tables;
  Function conditions;
  std::optional<Adaptation> adaptation;
};

struct Model;

// The states of a thing in the world, with each vector as its components.
struct FeatureKind {
  std::string name;
  std::vector<std::string> states;
  std::vector<bool> is_angle;
  std::vector<double> mean;
  std::vector<double> variance;  // Infinite: no prior.
};

// What a sensor needs to read the states of a peer or a feature, which is its target.
struct Sighting {
  std::string name;                    // What its expressions call the target.
  std::optional<std::size_t> feature;  // The place of its kind. None for a peer.
  // The target's states that it reads. Its own functions take them after its arguments.
  std::vector<std::string> states;
  // The model's states and then those, with this sensor alone and no dynamics.
  std::shared_ptr<const Model> pair;
};

struct Sensor {
  std::string name;
  std::optional<Sighting> sighting;
  std::vector<std::string> arguments;
  std::vector<std::string> outputs;
  Function function;
  bool has_values = true;  // Otherwise `function` is all zeros, and one of these describes it:
  std::optional<Function> log_likelihood;
  std::vector<double> table;  // States by symbols.
  // With a scan, log_likelihood takes this many beams after the arguments: each one's number, range
  // and whether it counts.
  std::size_t used_beams = 0;
  std::vector<double> constants;  // For each output; NaN if it is measured. Empty if all are.
  std::vector<bool> is_unbiased;  // For each output as declared, so a scan has one.
  std::vector<bool> is_unused;    // For each output: the w of a quaternion, which has no error.
  std::optional<GeodeticPlaces> geodetic;
  std::vector<std::size_t> started_states;
  Function start;  // Their first values.
  std::optional<double> start_stddev;
  std::vector<Clone> clones;
  Nanos every = 0;  // 0: only when sent.
  Nanos latency = 0;
  std::optional<std::size_t> latency_parameter;  // It adds to that.
  std::optional<Function> condition;
  std::vector<Average> averages;
  bool finds_heading = false;
  bool has_gate = false;
  // The highest plausible NIS with i + 1 components measured: the gate's, or else at 0.999.
  std::vector<double> nis_limits;
  // The longest fault that is expected, in readings and in time. 0 readings: for ever.
  std::uint32_t recover_after = 0;
  Nanos fault_duration = kSecond;
  double degrees_of_freedom = 0;  // Of its Student's t distribution; 0 if it has none.
  std::optional<Adaptation> adaptation;
  Nanos repeat_window = 0;
  bool is_loose = false;
  std::vector<std::string> units;  // For each output.
  // For each state: whether an output depends on it, and whether it can affect one in time.
  std::vector<bool> reads;
  std::vector<bool> observes;

  // Whether the output states an assumption, and is not measured.
  [[nodiscard]] bool IsConstraint(std::size_t output) const {
    return !constants.empty() && !std::isnan(constants[output]);
  }
  [[nodiscard]] bool is_all_constant() const {
    return !constants.empty() &&
           std::ranges::none_of(constants, [](double x) { return std::isnan(x); });
  }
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

// One state's cells.
struct Axis {
  double min = 0;
  double width = 0;  // Of a cell.
  std::size_t cells = 1;
  bool is_circle = false;
};

struct FilterChoice {
  enum class Kind {
    kKalman,
    kExtended,
    kUnscented,
    kSteadyState,
    kParticle,
    kHistogram,
    kDiscrete
  };
  enum class Form { kJoseph, kSquareRoot, kInformation };

  Kind kind = Kind::kKalman;
  Form form = Form::kJoseph;
  std::size_t iterations = 1;

  double alpha = 1;
  double beta = 2;
  double kappa = 0;
  bool eigenvectors = false;

  std::size_t particles = 2000;
  std::size_t min_particles = 0;    // 0: the count is fixed.
  Nanos relocalization_memory = 0;  // 0: it never draws fresh ones.
  std::uint64_t seed = 0;
  bool multinomial = false;
  double resample_below = 0.5;
  std::vector<double> roughening = {};  // K, for each state.

  std::vector<Axis> grid = {};

  // It weighs points by their likelihoods, rather than correcting a Gaussian.
  [[nodiscard]] bool weighs_points() const { return kind >= Kind::kParticle; }
  [[nodiscard]] bool takes_no_prior() const {
    return form == Form::kInformation || kind == Kind::kHistogram;
  }
};

struct Modes {
  std::vector<std::string> names;
  std::vector<Model> models;  // Each has its own dynamics, and no sensors.
  std::vector<double> probabilities;
  std::vector<double> transition;  // From by to: probabilities, or rates in continuous time.
};

// Of the rules for bad data. See Model.edition in model.proto.
inline constexpr std::uint32_t kLatestEdition = 2;

struct Model {
  std::uint32_t edition = kLatestEdition;
  std::vector<std::string> warnings;  // Of likely mistakes in its description.
  std::vector<std::string> states;
  std::vector<bool> is_angle;
  std::vector<bool> is_calibration;
  std::vector<std::string> frames;
  std::vector<bool> is_observed;  // By any sensor.
  std::vector<Bounds> bounds;     // Of the states that have any.
  Gaussian prior;                 // An infinite variance: no prior.
  std::vector<Distribution> prior_distributions;
  std::vector<std::string> inputs;
  std::vector<std::string> input_units;
  std::vector<WatchedInput> watched_inputs;
  std::vector<std::size_t> backdated_inputs;  // Those that describe the step before.
  std::optional<std::size_t> input_latency_parameter;
  Signals signals;
  std::vector<Average> averages;  // Of the inputs.
  std::vector<std::string> definitions;
  std::vector<std::string> parameters;
  std::vector<double> parameter_values;
  std::size_t own_parameters = 0;  // The rest are the numeric stddevs.
  std::vector<bool> is_tunable;    // For each parameter.
  std::vector<std::size_t> latency_parameters;
  std::vector<bool> may_be_zero;         // For each of those stddevs.
  std::vector<std::size_t> quaternions;  // The place of each one's w.
  std::vector<std::size_t> unstarted;  // The states that are started, searched or cloned, in order.
  std::vector<bool> needs_start;       // For each state: whether it is undetermined until then.
  std::vector<Clone> clones;           // Of every sensor.
  std::vector<std::size_t> started_states;  // By the inputs.
  Function start;                           // Their first values.
  std::optional<HeadingSearch> heading_search;
  std::vector<DerivedName> derived;
  Function derive;  // Their values.
  std::optional<GeodeticPlaces> geodetic;
  std::vector<double> origin;  // Latitude, longitude and height, or empty.
  std::optional<MapPrior> map_prior;
  std::map<std::string, std::shared_ptr<const Occupancy>> maps;
  Lookups lookups;
  Dynamics dynamics;
  std::vector<FeatureKind> features;
  std::vector<Sensor> sensors;
  bool adapts_sensors = false;  // Any of them.
  FilterChoice filter;
  Nanos late_window = kSecond;
  Nanos max_gap = 86'400 * kSecond;
  Nanos longest_latency = 0;  // Apart from the latency parameters.
  ClockJumps clock_jumps;
  Modes modes;  // If there are any, `dynamics` has only their timing and all their slopes.
};

inline std::size_t PlaceOf(const Sensor& sensor, const Model& model) {
  return static_cast<std::size_t>(&sensor - model.sensors.data());
}

// An input's age before its first sample, in seconds.
inline constexpr double kAgeOfNoSample = 1e9;

// The inputs and then the signals, before any event.
inline std::vector<double> InitialInputs(const Model& model) {
  std::vector<double> values(model.inputs.size() + model.signals.names.size());
  for (const InputAge& age : model.signals.ages) values[age.place] = kAgeOfNoSample;
  return values;
}

inline bool IsOfQuaternion(const Model& model, std::size_t place) {
  return std::ranges::any_of(
      model.quaternions, [&](std::size_t first) { return place >= first && place < first + 4; });
}

inline bool SharesStates(const Sensor& a, const Sensor& b) {
  for (std::size_t i = 0; i < a.reads.size(); ++i) {
    if (a.reads[i] && b.reads[i]) return true;
  }
  return false;
}

inline bool UsesSigmaPoints(const Model& model, const Function& function) {
  return model.filter.kind == FilterChoice::Kind::kUnscented && !function.linear;
}

// Whether loops over the dynamics' nonzero slopes do the moves.
inline bool MovesByLoops(const Model& model) {
  const Function& function = model.dynamics.function;
  if (function.sparse_linearization.result_count() == 0 || UsesSigmaPoints(model, function))
    return false;
  return model.states.size() > kMostCompiledStates ||
         (model.quaternions.empty() &&
          (model.dynamics.kind == Dynamics::Kind::kDiscrete || function.time_invariant));
}

// Whether one event usually takes far longer than handing it to another thread does.
inline bool HasHeavySteps(const Model& model) {
  constexpr std::size_t kManyStates = 40;
  return model.filter.kind == FilterChoice::Kind::kParticle ||
         model.filter.kind == FilterChoice::Kind::kHistogram || model.states.size() > kManyStates;
}

}  // namespace kalmand
