#include "core/expression/derivative.h"
#include "core/model/compile.h"
#include "core/model/function_builder.h"

namespace kalmand {
namespace {

using Kind = Dynamics::Kind;

// The first equation for a state decides, before any is parsed: only discrete time has dt.
Kind KindOf(const v1::Dynamics& spec) {
  if (spec.has_linear()) return spec.linear().continuous() ? Kind::kContinuous : Kind::kDiscrete;
  for (const std::string& line : spec.equations()) {
    std::string head = line.substr(0, line.find('='));
    std::erase_if(head, [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; });
    if (head.starts_with("d(")) return Kind::kContinuous;
    if (head.starts_with("next(")) return Kind::kDiscrete;
  }
  return Kind::kConstant;
}

std::vector<NodeId> FromMatrices(const v1::Dynamics& spec, const std::string& field,
                                 const Model& model, FunctionBuilder& builder) {
  if (!spec.equations().empty()) Reject(field, "has both equations and linear; give one");
  if (!spec.noises().empty()) {
    Reject(field + ".noises", "only equations use these; give linear.process_noise");
  }
  const v1::LinearDynamics& linear = spec.linear();
  std::vector<NodeId> values(model.states.size(), Graph::kZero);
  builder.AddStateTerms(linear.transition(), field + ".linear.transition", values);
  if (linear.has_control())
    builder.AddInputTerms(linear.control(), field + ".linear.control", values);
  return values;
}

std::vector<NodeId> FromEquations(const v1::Dynamics& spec, const std::string& field,
                                  const Model& model, Kind kind, FunctionBuilder& builder) {
  std::vector<NodeId> values;
  for (std::size_t i = 0; i < model.states.size(); ++i) {
    values.push_back(kind == Kind::kContinuous ? Graph::kZero : builder.State(i));
  }
  std::vector<bool> defined(values.size());
  std::size_t line = 0;
  for (const std::string& text : spec.equations()) {
    const std::string place = Indexed(field + ".equations", line++);
    const Equation equation = builder.ParseLine(text, place);
    if (equation.kind == Equation::Kind::kHelper) continue;
    if ((equation.kind == Equation::Kind::kRate) != (kind == Kind::kContinuous)) {
      Reject(place, "d() and next() cannot be mixed: time is continuous or discrete");
    }
    std::vector<std::size_t> states = builder.StatesNamed(equation.name, place);
    const bool is_quaternion = std::ranges::binary_search(model.quaternions, states[0]);
    const std::size_t wanted = is_quaternion && kind == Kind::kContinuous ? 3 : states.size();
    Value value = equation.value;
    if (value.size() == 1 && !is_quaternion) value.resize(wanted, value[0]);
    if (value.size() != wanted) {
      Reject(place, Quoted(equation.name) + " needs " + KindOfValue(wanted) + ", not " +
                        KindOfValue(value.size()));
    }
    if (is_quaternion) {
      value = kind == Kind::kContinuous ? builder.RateOfError(states[0], value)
                                        : builder.ErrorOfNext(states[0], value);
      states.erase(states.begin());
    }
    for (std::size_t i = 0; i < states.size(); ++i) {
      if (defined[states[i]]) Reject(place, Quoted(equation.name) + " already has an equation");
      defined[states[i]] = true;
      values[states[i]] = value[i];
    }
  }
  if (kind == Kind::kConstant && !(spec.equations().empty() && spec.noises().empty())) {
    Reject(field + ".equations", "none is of the form 'd(state) = ...' or 'next(state) = ...'");
  }
  return values;
}

void ReadTiming(const v1::Dynamics& spec, const std::string& field, Dynamics& dynamics) {
  if (spec.has_period()) {
    if (dynamics.kind == Kind::kContinuous) {
      Reject(field + ".period", "only discrete dynamics have a period");
    }
    dynamics.period = Positive(spec.period(), field + ".period");
    if (dynamics.period < 1e-9) Reject(field + ".period", "must be at least a nanosecond");
  }
  if (spec.has_max_step()) dynamics.max_step = Positive(spec.max_step(), field + ".max_step");
}

void ReadTables(const v1::Dynamics& spec, const std::string& field, const Model& model,
                Dynamics& dynamics) {
  if (model.filter.kind != FilterChoice::Kind::kDiscrete) {
    if (!spec.tables().empty()) Reject(field + ".tables", "need filter { discrete {} }");
    return;
  }
  if (dynamics.kind != Kind::kConstant) {
    Reject(field, "the discrete filter moves by tables, not by equations or matrices");
  }
  CheckAtMost(static_cast<std::size_t>(spec.tables_size()), kMaxItems, field + ".tables");
  const std::size_t n = model.states.size();
  FunctionBuilder builder(model, field, spec.noises(), {}, true);
  std::vector<NodeId> conditions;
  for (const v1::TransitionTable& table : spec.tables()) {
    const std::string place = Indexed(field + ".tables", conditions.size());
    conditions.push_back(table.when().empty() ? Graph::kOne
                                              : builder.Parse(table.when(), place + ".when"));
    if (builder.UsesState(conditions.back())) Reject(place + ".when", "must not use a state");
    dynamics.tables.push_back(
        ReadProbabilities(table.probabilities(), n, n, place + ".probabilities"));
    dynamics.kind = Kind::kDiscrete;
  }
  dynamics.conditions = builder.Build(conditions, {}, {});
}

}  // namespace

Dynamics CompileDynamics(const v1::Dynamics& spec, const std::string& field, const Model& model) {
  Dynamics dynamics;
  dynamics.kind = KindOf(spec);
  ReadTiming(spec, field, dynamics);

  const bool continuous = dynamics.kind == Kind::kContinuous;
  FunctionBuilder builder(model, field, spec.noises(), {}, !continuous);
  const std::vector<NodeId> values =
      spec.has_linear() ? FromMatrices(spec, field, model, builder)
                        : FromEquations(spec, field, model, dynamics.kind, builder);
  const std::size_t n = values.size();
  // An angle's rate is not an angle.
  dynamics.function = builder.Build(values, std::vector<NodeId>(n, Graph::kZero),
                                    continuous ? std::vector<bool>(n) : model.is_angle, true);
  // An angle wraps after each step, which many steps taken as one would miss if it drives another
  // state or decays.
  for (std::size_t entry = 0; !continuous && entry < n * n; ++entry) {
    const std::size_t from = entry / n;
    if (!model.is_angle[from] || !dynamics.function.has_slope[entry]) continue;
    if (from != entry % n ||
        Jacobian(builder.graph(), std::span(&values[from], 1), from, 1)[0] != Graph::kOne) {
      dynamics.function.time_invariant = false;
    }
  }
  if (spec.linear().has_process_noise()) {
    dynamics.function.additive_covariance = ReadCovariance(
        spec.linear().process_noise(), n, Definiteness::kSemi, field + ".linear.process_noise");
  }
  ReadTables(spec, field, model, dynamics);
  if (spec.has_adaptation()) {
    if (dynamics.function.noises.empty() && dynamics.function.additive_covariance.empty()) {
      Reject(field + ".adaptation", "needs some process noise to scale");
    }
    dynamics.adaptation = ReadAdaptation(spec.adaptation(), field + ".adaptation");
    dynamics.function.has_noise_scale = true;
  }
  return dynamics;
}

}  // namespace kalmand
