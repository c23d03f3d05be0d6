#include "core/base/work.h"
#include "core/model/compile.h"
#include "core/model/expand.h"
#include "core/model/function_builder.h"
#include "core/model/geodetic.h"
#include "core/model/signals.h"
#include "core/model/warnings.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

template <typename Messages>
std::vector<std::string> ReadNames(const Messages& messages, std::string_view field, Scope& taken,
                                   std::size_t most = kMaxItems) {
  CheckAtMost(static_cast<std::size_t>(messages.size()), most, field);
  std::vector<std::string> names;
  for (const auto& message : messages) {
    Declare(message.name(), Indexed(field, names.size()) + ".name", Graph::kZero, taken);
    names.push_back(message.name());
  }
  return names;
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

// The place of a number, or those of a vector's components.
std::vector<std::size_t> PlacesOf(const std::string& name, const std::vector<std::string>& names) {
  std::vector<std::size_t> places;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (names[i] == name || names[i].starts_with(name + ".")) places.push_back(i);
  }
  return places;
}

std::vector<Clone> ClonesOf(std::size_t sensor, const ExpandedModel& expanded, const Model& model) {
  std::vector<Clone> clones;
  for (const NamedClone& named : expanded.clones) {
    if (named.sensor != sensor) continue;
    const std::vector<std::size_t> copies = PlacesOf(named.copy, model.states);
    for (std::size_t i = 0; const std::size_t source : PlacesOf(named.source, model.states)) {
      if (i < copies.size()) clones.push_back({source, copies[i++]});
    }
  }
  return clones;
}

void CompileAveragesAndDerived(const v1::Model& spec, Model& model) {
  if (spec.averages().empty() && spec.derived().empty()) return;
  const FunctionBuilder::Noises none;
  FunctionBuilder builder(model, "derived", none, {}, false);
  model.averages = CompileAverages(spec.averages(), "averages", model, builder);

  Scope taken;
  for (const std::string& state : model.states) taken.emplace(state, Graph::kZero);
  ReadNames(spec.derived(), "derived", taken);
  std::vector<NodeId> values;
  for (const v1::Derived& derived : spec.derived()) {
    values.push_back(builder.Parse(derived.value(), Indexed("derived", values.size()) + ".value"));
    model.derived.push_back({derived.name(), derived.unit()});
  }
  model.derive = builder.Build(values, std::vector<NodeId>(values.size(), Graph::kZero), {});
}

std::optional<std::size_t> ReadLatencyParameter(const std::string& name, const std::string& field,
                                                Model& model) {
  if (name.empty()) return {};
  const std::size_t place = IndexOf(name, model.parameters, "parameter", field);
  CheckLatency(model.parameter_values[place], field + ": " + Quoted(name));
  model.latency_parameters.push_back(place);
  return place;
}

// `spec` is as it was written, with its vectors whole.
void WatchInputs(const v1::Model& spec, Model& model) {
  for (std::size_t i = 0; const v1::Input& input : spec.inputs()) {
    const std::string field = Indexed("inputs", i++) + ".typical";
    if (!input.has_typical()) continue;
    const std::vector<std::size_t> places = PlacesOf(input.name(), model.inputs);
    const double min = NotNegative(input.typical().min(), field + ".min");
    const double max = input.typical().has_max() ? input.typical().max() : HUGE_VAL;
    if (!(max > min)) Reject(field + ".max", "must be above min");
    model.watched_inputs.push_back({input.name(), places.front(), places.size(), min, max});
  }
}

Model CompileExpanded(const ExpandedModel& expanded) {
  const v1::Model& spec = expanded.spec;
  if (spec.states().empty()) Reject("states", "a model needs at least one");
  Model model;
  if (spec.has_edition()) model.edition = spec.edition();
  if (model.edition < 1 || model.edition > kLatestEdition) {
    Reject("edition", "must be from 1 to " + std::to_string(kLatestEdition));
  }
  Scope taken;
  model.states = ReadNames(spec.states(), "states", taken);
  model.parameters = ReadNames(spec.parameters(), "parameters", taken, 2 * kMaxItems);
  model.inputs = ReadNames(spec.inputs(), "inputs", taken);
  for (const v1::Input& input : spec.inputs()) {
    if (input.of_step_before()) model.backdated_inputs.push_back(model.input_units.size());
    model.input_units.push_back(input.unit());
  }
  ListSignals(spec, taken, model);
  CheckAtMost(static_cast<std::size_t>(spec.definitions_size()), kMaxItems, "definitions");
  model.definitions.assign(spec.definitions().begin(), spec.definitions().end());
  for (const v1::State& state : spec.states()) {
    model.is_angle.push_back(state.angle());
    model.is_calibration.push_back(state.calibration());
    model.frames.push_back(state.frame());
  }
  for (const v1::Parameter& parameter : spec.parameters()) {
    const std::string field = Indexed("parameters", model.parameter_values.size()) + ".value";
    model.parameter_values.push_back(Finite(parameter.value(), field));
    model.is_tunable.push_back(parameter.tunable());
  }
  model.input_latency_parameter =
      ReadLatencyParameter(spec.input_latency_parameter(), "input_latency_parameter", model);
  model.filter = ChooseFilter(spec.filter());
  CompileLookups(spec, model);
  CompilePrior(spec, model);
  model.geodetic = FindGeodetic(spec.states(), "states");
  if (spec.has_origin()) model.origin = ReadPlace(spec.origin(), "origin");
  if (spec.modes().empty() && !spec.has_mode_transition()) {
    model.dynamics = CompileDynamics(spec.dynamics(), "dynamics", model);
  } else {
    CompileModes(spec, model);
  }

  CompileFeatures(spec, model);
  CheckAtMost(static_cast<std::size_t>(spec.sensors_size()), kMaxItems, "sensors");
  std::vector<std::string> sensor_names;
  for (const v1::Sensor& sensor : spec.sensors()) {
    const std::string field = Indexed("sensors", sensor_names.size());
    AddLabel(sensor.name(), field + ".name", sensor_names);
    const std::vector<Clone> clones = ClonesOf(model.sensors.size(), expanded, model);
    model.sensors.push_back(sensor.peer().empty() && sensor.feature().empty()
                                ? CompileSensor(sensor, field, model, clones)
                                : CompileSighting(sensor, field, model, clones));
    model.sensors.back().latency_parameter =
        ReadLatencyParameter(sensor.latency_parameter(), field + ".latency_parameter", model);
    model.clones.insert(model.clones.end(), clones.begin(), clones.end());
    if (sensor.has_adaptation()) model.adapts_sensors = true;
    model.longest_latency = std::max(model.longest_latency, model.sensors.back().latency);
  }
  for (std::size_t i = 0; i < model.states.size(); ++i) {
    model.is_observed.push_back(std::ranges::any_of(
        model.sensors, [&](const Sensor& sensor) -> bool { return sensor.observes[i]; }));
  }
  CompileAveragesAndDerived(spec, model);
  CompileStarts(spec, model);
  CompleteFilter(spec, model);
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

}  // namespace

Model CompileModel(const v1::Model& spec) {
  RejectUnknownFields(spec);
  if (!spec.include().empty())
    Reject("include", "is resolved by LoadModel, ParseModel or a server");
  const ExpandedModel expanded(spec);
  const WorkLimit limit(WorkLimit::kForModel);
  try {
    Model model = CompileExpanded(expanded);
    model.own_parameters = model.parameters.size() - expanded.stddev_names.size();
    std::ranges::copy(expanded.stddev_names,
                      model.parameters.end() - std::ssize(expanded.stddev_names));
    model.may_be_zero = expanded.stddev_is_of_noise;
    WatchInputs(spec, model);
    model.warnings = FindLikelyMistakes(spec, model);
    return model;
  } catch (const Error& error) {
    throw Error(error.code(), expanded.Restore(error.what()));
  } catch (const WorkLimit::Passed&) {
    Reject("model", "its expressions, derivatives and maps need " + limit.Excess());
  }
}

}  // namespace kalmand
