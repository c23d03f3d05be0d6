#include "core/model/compile.h"
#include "core/model/function_builder.h"
#include "core/model/geodetic.h"
#include "core/model/signals.h"

namespace kalmand {
namespace {

// "measured_NAME" for each output.
std::vector<std::string> ReadingNames(const Sensor& sensor) {
  std::vector<std::string> names;
  names.reserve(sensor.outputs.size());
  for (const std::string& output : sensor.outputs) names.push_back("measured_" + output);
  return names;
}

// The output at `place`, which may be one component of its expression. A quaternion's is the
// reading less their difference, so that the residual is that difference.
NodeId OutputValue(const v1::Sensor& spec, std::size_t place, const std::string& field,
                   FunctionBuilder& builder) {
  const v1::Output& output = spec.outputs(static_cast<int>(place));
  const Value value = builder.ParseVector(output.value(), field);
  const std::size_t size = output.quaternion() ? 4 : std::max(output.size(), 1U);
  if (value.size() != size) {
    Reject(field, "must be " + KindOfValue(size) + ", not " + KindOfValue(value.size()));
  }
  const std::size_t component = size == 1 ? 0 : ComponentsOf(size).find(output.name().back());
  if (!output.quaternion()) return value[component];
  Value read;
  for (std::size_t i = 0; i < 4; ++i) {
    read.push_back(
        builder.Argument(static_cast<std::size_t>(spec.arguments_size()) + place - component + i));
  }
  if (component == 0) return read[0];
  const Quaternion<Term> reading = TermsOf<4>(builder.graph(), read);
  return (reading[component] -
          ErrorOf(Compose(reading, Inverse(TermsOf<4>(builder.graph(), value))))[component - 1])
      .id;
}

std::vector<NodeId> OutputValues(const v1::Sensor& spec, const std::string& field,
                                 FunctionBuilder& builder) {
  std::vector<NodeId> values;
  for (const v1::Output& output : spec.outputs()) {
    const std::string value_field = Indexed(field + ".outputs", values.size()) + ".value";
    if (output.value().empty() != spec.has_observation()) {
      Reject(value_field, spec.has_observation() ? "the sensor also has an observation; give one"
                                                 : "missing, and the sensor has no observation");
    }
    values.push_back(spec.has_observation()
                         ? Graph::kZero
                         : OutputValue(spec, values.size(), value_field, builder));
  }
  if (spec.has_observation()) {
    builder.AddStateTerms(spec.observation(), field + ".observation", values);
  }
  if (spec.has_feedthrough()) {
    if (!spec.has_observation()) Reject(field + ".feedthrough", "needs an observation");
    builder.AddInputTerms(spec.feedthrough(), field + ".feedthrough", values);
  }
  return values;
}

NodeId AdditiveStddev(const v1::Sensor& spec, const v1::Output& output, NodeId value,
                      const std::string& field, FunctionBuilder& builder) {
  const bool given =
      output.spread_case() != v1::Output::SPREAD_NOT_SET || !output.mixture().empty();
  if (!given && output.distribution() != v1::DISTRIBUTION_UNSPECIFIED) {
    Reject(field + ".distribution", "needs the output's own stddev");
  }
  if (spec.has_measurement_noise()) {
    if (given) Reject(field, "has a stddev, and the sensor has a measurement_noise; give one");
    return Graph::kZero;
  }
  const NodeId stddev = given ? builder.Spread(output, field) : Graph::kZero;
  if (stddev == Graph::kZero && !builder.UsesNoise(value)) {
    Reject(field + ".stddev", given ? "must be above 0"
                                    : "missing; give a stddev, a stddev_expression or the "
                                      "sensor's measurement_noise");
  }
  return stddev;
}

// Follows the slopes back from the outputs, and then through the dynamics.
void TraceStates(const Model& model, Sensor& sensor) {
  const std::size_t n = model.states.size();
  const std::size_t outputs = sensor.outputs.size();
  sensor.reads.resize(n);
  std::vector<std::size_t> pending;
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t i = 0; i < outputs; ++i) {
      if (sensor.function.has_slope[i + j * outputs]) sensor.reads[j] = true;
    }
    if (sensor.log_likelihood && sensor.log_likelihood->has_slope[j]) sensor.reads[j] = true;
    if (sensor.reads[j]) pending.push_back(j);
  }
  sensor.observes = sensor.reads;
  while (!pending.empty()) {
    const std::size_t i = pending.back();
    pending.pop_back();
    for (std::size_t j = 0; j < n; ++j) {
      if (sensor.observes[j] || !model.dynamics.function.has_slope[i + j * n]) continue;
      sensor.observes[j] = true;
      pending.push_back(j);
    }
  }
}

void ParseHelpers(const v1::Sensor& spec, const std::string& field, const Sensor& sensor,
                  FunctionBuilder& builder) {
  builder.DeclareClones(sensor.clones);
  std::size_t line = 0;
  for (const std::string& text : spec.equations()) {
    const std::string line_field = Indexed(field + ".equations", line++);
    if (builder.ParseLine(text, line_field).kind != Equation::Kind::kHelper) {
      Reject(line_field, "a sensor's equations are helpers: 'name = ...'");
    }
  }
}

Function CompileOutputs(const v1::Sensor& spec, const std::string& field, const Model& model,
                        const Sensor& sensor) {
  FunctionBuilder builder(model, field, spec.noises(), sensor.arguments, false,
                          ReadingNames(sensor));
  std::vector<NodeId> values(sensor.outputs.size(), Graph::kZero);
  std::vector<NodeId> stddevs = values;
  if (spec.has_scan()) return builder.Build(values, stddevs, std::vector<bool>(values.size()));
  if (sensor.has_values) {
    ParseHelpers(spec, field, sensor, builder);
    values = OutputValues(spec, field, builder);
  }
  std::vector<bool> is_angle;
  std::vector<Distribution> distributions;
  for (const v1::Output& output : spec.outputs()) {
    const std::size_t i = distributions.size();
    const std::string output_field = Indexed(field + ".outputs", i);
    const StatedDistribution stated = ReadDistribution(output, output_field);
    if (sensor.has_values)
      stddevs[i] = AdditiveStddev(spec, output, values[i], output_field, builder);
    values[i] = builder.Shift(values[i], stated.mean);
    distributions.push_back(stated.standardized);
    is_angle.push_back(output.angle());
  }
  Function function = builder.Build(values, stddevs, std::move(is_angle));
  function.output_distributions = std::move(distributions);
  if (spec.has_measurement_noise()) {
    function.additive_covariance =
        ReadCovariance(spec.measurement_noise(), values.size(), Definiteness::kPositive,
                       field + ".measurement_noise");
  }
  return function;
}

// The one output becomes one for each beam.
void ReadScan(const v1::Sensor& spec, const std::string& field, Sensor& sensor) {
  constexpr std::size_t kMostBeams = 4096;
  constexpr std::size_t kMostUsed = 256;
  const v1::Scan& scan = spec.scan();
  if (spec.outputs_size() != 1 || !spec.outputs(0).value().empty() || spec.has_observation() ||
      spec.log_likelihood().empty() || !spec.starts().empty() || spec.outputs(0).has_constant()) {
    Reject(field + ".scan", "needs a log_likelihood, and one output with only a name");
  }
  const std::size_t used = scan.has_used() ? scan.used() : 30;
  if (scan.beams() == 0 || used == 0) Reject(field + ".scan", "needs at least one beam");
  CheckAtMost(scan.beams(), kMostBeams, field + ".scan.beams");
  CheckAtMost(used, kMostUsed, field + ".scan.used");
  sensor.used_beams = std::min<std::size_t>(used, scan.beams());
  sensor.outputs.clear();
  for (std::size_t beam = 0; beam < scan.beams(); ++beam) {
    sensor.outputs.push_back(spec.outputs(0).name() + "." + std::to_string(beam));
  }
}

// A scan's sum is written out, so that what its beams share is computed once.
Function CompileLikelihood(const v1::Sensor& spec, const std::string& field, const Model& model,
                           const Sensor& sensor) {
  std::vector<std::string> extras = {"beam", "measured_" + spec.outputs(0).name()};
  extras.resize(3 * sensor.used_beams);
  if (!spec.has_scan()) extras = ReadingNames(sensor);
  FunctionBuilder builder(model, field, spec.noises(), sensor.arguments, false, extras);
  ParseHelpers(spec, field, sensor, builder);
  const NodeId one = builder.Parse(spec.log_likelihood(), field + ".log_likelihood");
  if (builder.UsesNoise(one)) Reject(field + ".log_likelihood", "must not use a named noise");

  Graph& graph = builder.graph();
  const auto extra = [&](std::size_t i) { return builder.Argument(sensor.arguments.size() + i); };
  NodeId sum = spec.has_scan() ? Graph::kZero : one;
  for (std::size_t slot = 0; slot < 3 * sensor.used_beams; slot += 3) {
    const NodeId own = graph.Substitute(std::span(&one, 1),
                                        {{extra(0), extra(slot)}, {extra(1), extra(slot + 1)}})[0];
    sum = graph.Make(Op::kAdd, sum, graph.Make(Op::kScale, extra(slot + 2), own));
  }
  return builder.Build(std::vector{sum}, {}, {});
}

void CompileStart(const v1::Sensor& spec, const std::string& field, const Model& model,
                  Sensor& sensor) {
  FunctionBuilder builder(model, field, spec.noises(), sensor.arguments, false,
                          ReadingNames(sensor));
  ParseHelpers(spec, field, sensor, builder);
  sensor.start = builder.Build(
      builder.ParseStarts(spec.starts(), field + ".starts", sensor.started_states), {}, {});
  if (spec.has_start_stddev()) {
    const std::string place = field + ".start_stddev";
    sensor.start_stddev = Stddev(Positive(spec.start_stddev(), place), place);
  }
}

void CompileConditionAndAverages(const v1::Sensor& spec, const std::string& field,
                                 const Model& model, Sensor& sensor) {
  if (spec.when().empty() && spec.averages().empty()) return;
  FunctionBuilder builder(model, field, spec.noises(), sensor.arguments, false,
                          ReadingNames(sensor));
  ParseHelpers(spec, field, sensor, builder);
  if (!spec.when().empty())
    sensor.condition = builder.BuildOfKnowns(spec.when(), 1, field + ".when");
  sensor.averages = CompileAverages(spec.averages(), field + ".averages", model, builder);
}

void ReadOutputKinds(const v1::Sensor& spec, const std::string& field, Sensor& sensor) {
  sensor.geodetic = FindGeodetic(spec.outputs(), field + ".outputs");
  sensor.is_unused.resize(sensor.outputs.size());
  for (std::size_t i = 0; const v1::Output& output : spec.outputs()) {
    const std::string place = Indexed(field + ".outputs", i);
    if (output.quaternion() &&
        (output.angle() || output.has_constant() || spec.has_observation())) {
      Reject(place, "a quaternion has a value, and is no angle or constant");
    }
    sensor.is_unused[i] = output.quaternion() && output.name().ends_with('w');
    if (output.has_constant()) {
      sensor.constants.resize(sensor.outputs.size(), kNaN);
      sensor.constants[i] = Finite(output.constant(), place + ".constant");
    }
    ++i;
  }
  if (!spec.has_every()) return;
  if (!sensor.is_all_constant() || !sensor.arguments.empty() || !sensor.has_values ||
      !sensor.clones.empty()) {
    Reject(field + ".every",
           "needs outputs that are all constant, and no arguments or previous(...)");
  }
  sensor.every = PositiveDuration(spec.every(), field + ".every");
}

std::vector<double> ReadTable(const v1::Sensor& spec, const std::string& field,
                              const Model& model) {
  const std::string place = field + ".observation_table";
  if (model.filter.kind != FilterChoice::Kind::kDiscrete)
    Reject(place, "needs filter { discrete {} }");
  if (spec.outputs_size() != 1 || !spec.outputs(0).value().empty() || spec.has_observation() ||
      !spec.log_likelihood().empty()) {
    Reject(place, "needs one output with only a name, and no log_likelihood");
  }
  const v1::Matrix& table = spec.observation_table();
  const std::size_t symbols = table.rows().empty() ? 0 : View(table.rows(0).values()).size();
  return ReadProbabilities(table, model.states.size(), symbols, place);
}

}  // namespace

Sensor CompileSensor(const v1::Sensor& spec, const std::string& field, const Model& model,
                     std::vector<Clone> clones) {
  if (spec.outputs().empty()) Reject(field + ".outputs", "a sensor needs at least one");
  CheckAtMost(static_cast<std::size_t>(spec.outputs_size()), kMaxItems, field + ".outputs");
  Sensor sensor;
  sensor.name = spec.name();
  sensor.clones = std::move(clones);
  if (!sensor.clones.empty() && model.filter.kind > FilterChoice::Kind::kUnscented &&
      model.filter.kind != FilterChoice::Kind::kParticle) {
    Reject(field, "previous(...) needs the kalman, extended, unscented or particle filter");
  }
  sensor.arguments.assign(spec.arguments().begin(), spec.arguments().end());

  for (const v1::Output& output : spec.outputs()) {
    AddLabel(output.name(), Indexed(field + ".outputs", sensor.outputs.size()) + ".name",
             sensor.outputs);
    sensor.units.push_back(output.unit());
    sensor.is_unbiased.push_back(output.unbiased());
  }
  if (spec.has_scan()) ReadScan(spec, field, sensor);
  if (spec.has_observation_table()) sensor.table = ReadTable(spec, field, model);
  if (!spec.log_likelihood().empty()) {
    sensor.log_likelihood = CompileLikelihood(spec, field, model, sensor);
  }
  sensor.has_values = (sensor.table.empty() && !sensor.log_likelihood) || spec.has_observation() ||
                      std::any_of(spec.outputs().begin(), spec.outputs().end(),
                                  [](const v1::Output& output) { return !output.value().empty(); });
  if (!sensor.has_values && !model.filter.weighs_points()) {
    Reject(
        field + ".log_likelihood",
        "alone, it needs the particle, histogram or discrete filter; or give the outputs values");
  }
  sensor.function = CompileOutputs(spec, field, model, sensor);
  ReadOutputKinds(spec, field, sensor);
  if (!spec.starts().empty()) CompileStart(spec, field, model, sensor);
  if (spec.starts().empty() && spec.has_start_stddev())
    Reject(field + ".start_stddev", "needs `starts`");
  CheckLatency(spec.latency(), field + ".latency");
  sensor.latency = ToNanos(spec.latency());
  sensor.finds_heading = spec.finds_heading();
  CompileConditionAndAverages(spec, field, model, sensor);
  CompileDefences(spec, field, sensor);
  TraceStates(model, sensor);
  return sensor;
}

}  // namespace kalmand
