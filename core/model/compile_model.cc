#include "core/model/compile.h"
#include "core/model/function_builder.h"

namespace kalmand {
namespace {

template <typename Messages>
std::vector<std::string> ReadNames(const Messages& messages, std::string_view field, Scope& taken) {
  CheckAtMost(static_cast<std::size_t>(messages.size()), kMaxItems, field);
  std::vector<std::string> names;
  for (const auto& message : messages) {
    Declare(message.name(), Indexed(field, names.size()) + ".name", Graph::kZero, taken);
    names.push_back(message.name());
  }
  return names;
}

Gaussian ReadPrior(const v1::Model& spec) {
  const auto n = static_cast<std::size_t>(spec.states_size());
  Gaussian prior;
  prior.covariance =
      spec.has_initial_covariance()
          ? ReadCovariance(spec.initial_covariance(), n, Definiteness::kSemi, "initial_covariance")
          : std::vector<double>(n * n);
  for (const v1::State& state : spec.states()) {
    const std::size_t i = prior.mean.size();
    const std::string field = Indexed("states", i);
    prior.mean.push_back(Finite(state.mean(), field + ".mean"));
    if (state.has_stddev() == spec.has_initial_covariance()) {
      Reject(field + ".stddev", state.has_stddev()
                                    ? "the model also has an initial_covariance; give one"
                                    : "missing; the prior needs it, or an initial_covariance");
    }
    if (state.has_stddev()) {
      prior.covariance[i * (n + 1)] = Stddev(state.stddev(), field + ".stddev") * state.stddev();
    }
  }
  return prior;
}

std::vector<Bounds> ReadBounds(const v1::Model& spec) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  std::vector<Bounds> all;
  for (std::size_t i = 0; i < static_cast<std::size_t>(spec.states_size()); ++i) {
    const v1::State& state = spec.states(static_cast<int>(i));
    if (!state.has_min() && !state.has_max()) continue;
    const std::string field = Indexed("states", i);
    if (state.angle()) Reject(field, "an angle on a circle has no min or max");
    const Bounds bounds{.state = i,
                        .min = state.has_min() ? Finite(state.min(), field + ".min") : -kInfinity,
                        .max = state.has_max() ? Finite(state.max(), field + ".max") : kInfinity};
    if (bounds.min > bounds.max) Reject(field + ".min", "is above max");
    if (bounds.Excess(state.mean()) != 0) {
      Reject(field + ".mean", Exact(state.mean()) + " is outside min and max");
    }
    all.push_back(bounds);
  }
  return all;
}

ClockJumps ReadClockJumps(const v1::ClockJumps& spec) {
  ClockJumps jumps;
  if (!v1::ClockJumps::Policy_IsValid(spec.policy())) Reject("clock_jumps.policy", "unknown value");
  if (spec.policy() == v1::ClockJumps::POLICY_RESET) jumps.policy = ClockJumps::Policy::kReset;
  if (spec.policy() == v1::ClockJumps::POLICY_REFUSE) jumps.policy = ClockJumps::Policy::kRefuse;
  if (spec.has_stamps()) jumps.stamps = spec.stamps();
  if (jumps.stamps < 2 || jumps.stamps > 1000)
    Reject("clock_jumps.stamps", "must be from 2 to 1000");
  return jumps;
}

// A client with a newer schema must not get a silently different model.
void RejectUnknownFields(const v1::Model& spec) {
  v1::Model known = spec;
  known.DiscardUnknownFields();
  if (known.ByteSizeLong() != spec.ByteSizeLong()) {
    Reject("model", "has fields that this version of kalmand does not know");
  }
}

// The field of the first function that is not linear, or "".
std::string FirstNonlinearPart(const Model& model) {
  if (!model.dynamics.function.linear) return "dynamics";
  for (std::size_t i = 0; i < model.sensors.size(); ++i) {
    if (!model.sensors[i].function.linear) return Indexed("sensors", i);
  }
  return "";
}

void CheckForm(v1::CovarianceForm form, std::string_view field) {
  if (form != v1::COVARIANCE_FORM_UNSPECIFIED) Reject(field, "only the Joseph form is available");
}

FilterChoice ReadUnscented(const v1::UnscentedFilter& spec, std::size_t states) {
  FilterChoice choice{.kind = FilterChoice::Kind::kUnscented};
  if (spec.has_alpha()) choice.alpha = Positive(spec.alpha(), "filter.unscented.alpha");
  if (spec.has_beta()) choice.beta = Finite(spec.beta(), "filter.unscented.beta");
  if (spec.has_kappa()) choice.kappa = Finite(spec.kappa(), "filter.unscented.kappa");
  if (static_cast<double>(states) + choice.kappa <= 0) {
    Reject("filter.unscented.kappa", "must be above -" + std::to_string(states));
  }
  return choice;
}

FilterChoice ReadFilter(const v1::Filter& spec, const Model& model) {
  using Kind = FilterChoice::Kind;
  const std::string nonlinear = FirstNonlinearPart(model);
  switch (spec.kind_case()) {
    case v1::Filter::KIND_NOT_SET:
      return {.kind = nonlinear.empty() ? Kind::kKalman : Kind::kExtended};
    case v1::Filter::kKalman:
      CheckForm(spec.kalman().form(), "filter.kalman.form");
      if (!nonlinear.empty()) {
        Reject("filter.kalman", nonlinear + " is not linear; choose extended or unscented");
      }
      return {.kind = Kind::kKalman};
    case v1::Filter::kExtended:
      CheckForm(spec.extended().form(), "filter.extended.form");
      return {.kind = Kind::kExtended};
    case v1::Filter::kUnscented:
      return ReadUnscented(spec.unscented(), model.states.size());
    default:
      Reject("filter", "only kalman, extended and unscented are available");
  }
}

}  // namespace

Model CompileModel(const v1::Model& spec) {
  RejectUnknownFields(spec);
  if (spec.states().empty()) Reject("states", "a model needs at least one");
  Model model;
  Scope taken;
  model.states = ReadNames(spec.states(), "states", taken);
  model.parameters = ReadNames(spec.parameters(), "parameters", taken);
  model.inputs = ReadNames(spec.inputs(), "inputs", taken);
  for (const v1::State& state : spec.states()) model.is_angle.push_back(state.angle());
  for (const v1::Parameter& parameter : spec.parameters()) {
    const std::string field = Indexed("parameters", model.parameter_values.size()) + ".value";
    model.parameter_values.push_back(Finite(parameter.value(), field));
  }
  model.prior = ReadPrior(spec);
  model.bounds = ReadBounds(spec);
  model.dynamics = CompileDynamics(spec.dynamics(), model);

  CheckAtMost(static_cast<std::size_t>(spec.sensors_size()), kMaxItems, "sensors");
  std::vector<std::string> sensor_names;
  for (const v1::Sensor& sensor : spec.sensors()) {
    const std::string field = Indexed("sensors", sensor_names.size());
    AddLabel(sensor.name(), field + ".name", sensor_names);
    model.sensors.push_back(CompileSensor(sensor, field, model));
  }
  for (std::size_t i = 0; i < model.states.size(); ++i) {
    model.is_observed.push_back(std::ranges::any_of(
        model.sensors, [&](const Sensor& sensor) -> bool { return sensor.observes[i]; }));
  }
  for (const Sensor& sensor : model.sensors)
    model.longest_latency = std::max(model.longest_latency, sensor.latency);
  model.filter = ReadFilter(spec.filter(), model);
  model.clock_jumps = ReadClockJumps(spec.clock_jumps());

  if (spec.has_late_window()) {
    // Leaves room to add a latency.
    model.late_window =
        std::min(ToNanos(NotNegative(spec.late_window(), "late_window")), kTimeLimit / 2);
  }
  model.max_gap = spec.has_max_gap()
                      ? ToNanos(Positive(spec.max_gap(), "max_gap"))
                      : std::max(model.max_gap, ToNanos(1000 * model.dynamics.period));
  return model;
}

}  // namespace kalmand
