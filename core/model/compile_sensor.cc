#include "core/model/chi_square.h"
#include "core/model/compile.h"
#include "core/model/function_builder.h"

namespace kalmand {
namespace {

std::vector<NodeId> OutputValues(const v1::Sensor& spec, const std::string& field,
                                 FunctionBuilder& builder) {
  std::vector<NodeId> values;
  for (const v1::Output& output : spec.outputs()) {
    const std::string value_field = Indexed(field + ".outputs", values.size()) + ".value";
    if (output.value().empty() != spec.has_observation()) {
      Reject(value_field, spec.has_observation() ? "the sensor also has an observation; give one"
                                                 : "missing, and the sensor has no observation");
    }
    values.push_back(spec.has_observation() ? Graph::kZero
                                            : builder.Parse(output.value(), value_field));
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

void ReadGate(const v1::Sensor& spec, const std::string& field, Sensor& sensor) {
  const v1::Gate& gate = spec.gate();
  sensor.has_gate = spec.has_gate();
  const double probability = sensor.has_gate ? gate.probability() : 0.999;
  if (!(probability > 0 && probability < 1)) {
    Reject(field + ".gate.probability", "must be above 0 and below 1, not " + Exact(probability));
  }
  for (std::size_t measured = 1; measured <= sensor.outputs.size(); ++measured) {
    sensor.nis_limits.push_back(ChiSquareQuantile(probability, static_cast<double>(measured)));
  }
  if (sensor.has_gate) sensor.recover_after = gate.has_recover_after() ? gate.recover_after() : 10;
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

void ParseHelpers(const v1::Sensor& spec, const std::string& field, FunctionBuilder& builder) {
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
  FunctionBuilder builder(model, field, spec.noises(), sensor.arguments, false);
  std::vector<NodeId> values(sensor.outputs.size(), Graph::kZero);
  std::vector<NodeId> stddevs = values;
  if (sensor.has_values) {
    ParseHelpers(spec, field, builder);
    values = OutputValues(spec, field, builder);
  }
  std::vector<bool> is_angle;
  std::vector<Shape> shapes;
  for (const v1::Output& output : spec.outputs()) {
    const std::size_t i = shapes.size();
    const std::string output_field = Indexed(field + ".outputs", i);
    const Law law = ReadLaw(output, output_field);
    if (sensor.has_values)
      stddevs[i] = AdditiveStddev(spec, output, values[i], output_field, builder);
    values[i] = builder.Shift(values[i], law.mean);
    shapes.push_back(law.shape);
    is_angle.push_back(output.angle());
  }
  Function function = builder.Build(values, stddevs, std::move(is_angle));
  function.output_shapes = std::move(shapes);
  if (spec.has_measurement_noise()) {
    function.additive_covariance =
        ReadCovariance(spec.measurement_noise(), values.size(), Definiteness::kPositive,
                       field + ".measurement_noise");
  }
  return function;
}

Function CompileLikelihood(const v1::Sensor& spec, const std::string& field, const Model& model,
                           const Sensor& sensor) {
  std::vector<std::string> known = sensor.arguments;
  for (const std::string& output : sensor.outputs) {
    known.push_back("measured_" + output);
    if (IsIdentifier(known.back())) continue;
    Reject(field + ".log_likelihood",
           "output " + Quoted(output) + " needs a name of letters, digits and underscores");
  }
  FunctionBuilder builder(model, field, spec.noises(), known, false);
  ParseHelpers(spec, field, builder);
  const NodeId value = builder.Parse(spec.log_likelihood(), field + ".log_likelihood");
  if (builder.UsesNoise(value)) Reject(field + ".log_likelihood", "must not use a named noise");
  return builder.Build(std::vector{value}, {}, {});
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

Sensor CompileSensor(const v1::Sensor& spec, const std::string& field, const Model& model) {
  if (spec.outputs().empty()) Reject(field + ".outputs", "a sensor needs at least one");
  CheckAtMost(static_cast<std::size_t>(spec.outputs_size()), kMaxItems, field + ".outputs");
  Sensor sensor;
  sensor.name = spec.name();
  sensor.arguments.assign(spec.arguments().begin(), spec.arguments().end());

  for (const v1::Output& output : spec.outputs()) {
    AddLabel(output.name(), Indexed(field + ".outputs", sensor.outputs.size()) + ".name",
             sensor.outputs);
  }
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
  if (!sensor.has_values && spec.has_gate()) {
    Reject(field + ".gate", "needs outputs with values and noise");
  }
  sensor.function = CompileOutputs(spec, field, model, sensor);
  sensor.latency = ToNanos(NotNegative(spec.latency(), field + ".latency"));
  if (spec.latency() > 86'400) Reject(field + ".latency", "must be at most a day");
  ReadGate(spec, field, sensor);
  TraceStates(model, sensor);
  return sensor;
}

}  // namespace kalmand
