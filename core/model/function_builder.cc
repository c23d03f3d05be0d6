#include "core/model/function_builder.h"

#include "core/base/work.h"
#include "core/expression/dependence.h"
#include "core/expression/derivative.h"
#include "core/model/linearizations.h"

namespace kalmand {
namespace {

template <typename Container>
void Append(std::vector<NodeId>& list, const Container& more) {
  list.insert(list.end(), more.begin(), more.end());
}

}  // namespace

void Declare(const std::string& name, std::string_view field, NodeId value, Scope& scope) {
  if (name.empty()) Reject(field, "missing");
  if (!IsScalarName(name) || !IsUtf8(name)) {
    Reject(field, Quoted(name) + " must be letters, digits and underscores, with no digit first");
  }
  const std::string whole = name.substr(0, name.find('.'));
  if (scope.contains(whole) || scope.contains(name + ".x") || !scope.emplace(name, value).second) {
    Reject(field, Quoted(scope.contains(name) ? name : whole) + " is used twice");
  }
}

FunctionBuilder::FunctionBuilder(const Model& model, std::string field, const Noises& noises,
                                 std::span<const std::string> arguments, bool has_dt,
                                 std::span<const std::string> extras)
    : model_(model), field_(std::move(field)), noises_(noises) {
  const auto noise_count = static_cast<std::size_t>(noises.size());
  CheckAtMost(noise_count, kMaxItems, field_ + ".noises");
  CheckAtMost(arguments.size(), kMaxItems, field_ + ".arguments");
  layout_.noises = model.states.size();
  layout_.arguments = layout_.noises + noise_count;
  layout_.inputs = layout_.arguments + arguments.size() + extras.size();
  layout_.parameters = layout_.inputs + model.inputs.size() + model.signals.names.size();
  layout_.t = layout_.parameters + model.parameters.size() + 4 * model.quaternions.size();
  layout_.dt = layout_.t + 1;
  layout_.size = layout_.dt + 1;

  const auto declare_all = [&](std::span<const std::string> names, std::size_t first,
                               const std::string& list) {
    for (std::size_t i = 0; i < names.size(); ++i) {
      Declare(names[i], Indexed(list, i), graph_.Variable(first + i), declared_);
    }
  };
  declare_all(model.states, 0, "states");
  declare_all(model.inputs, layout_.inputs, "inputs");
  declare_all(model.parameters, layout_.parameters, "parameters");
  declare_all(arguments, layout_.arguments, field_ + ".arguments");
  for (std::size_t i = 0; i < noise_count; ++i) {
    const v1::Noise& noise = noises[static_cast<int>(i)];
    const std::string place = Indexed(field_ + ".noises", i);
    // The variable is the noise less its mean.
    Declare(noise.name(), place + ".name",
            Shift(graph_.Variable(layout_.noises + i), ReadDistribution(noise, place).mean),
            declared_);
  }
  for (const std::size_t first : model.quaternions) {
    const Quaternion<Term> whole = Compose(FromError(ErrorOfState(first)), ReferenceOf(first));
    for (std::size_t i = 0; i < 4; ++i) declared_[model.states[first + i]] = whole[i].id;
  }
  scope_ = declared_;
  for (const std::size_t first : model.quaternions) {
    for (std::size_t i = 0; i < 4; ++i) {
      scope_.emplace("estimated_" + model.states[first + i], ReferenceOf(first)[i].id);
    }
  }
  for (std::size_t i = 0; i < extras.size(); ++i) {
    if (IsScalarName(extras[i])) scope_.emplace(extras[i], Argument(arguments.size() + i));
  }
  scope_.emplace("t", graph_.Variable(layout_.t));
  for (std::size_t place = layout_.inputs + model.inputs.size();
       const std::string& name : model.signals.names) {
    if (!name.empty()) scope_.emplace(name, graph_.Variable(place));
    ++place;
  }
  ParseDefinitions();
  if (has_dt) scope_.emplace("dt", graph_.Variable(layout_.dt));
}

void FunctionBuilder::ParseDefinitions() {
  for (std::size_t line = 0; const std::string& text : model_.definitions) {
    const std::string place = Indexed("definitions", line++);
    if (ParseLine(text, place).kind != Equation::Kind::kHelper)
      Reject(place, "must be 'name = ...'");
  }
}

std::vector<NodeId> FunctionBuilder::ParseStarts(const Lines& lines, const std::string& field,
                                                 std::vector<std::size_t>& states) {
  std::vector<NodeId> values;
  for (std::size_t line = 0; const std::string& text : lines) {
    const std::string place = Indexed(field, line++);
    const Equation equation = ParseLine(text, place, false);
    const std::vector<std::size_t> named = StatesNamed(equation.name, place);
    if (equation.kind != Equation::Kind::kHelper || equation.value.size() != named.size() ||
        model_.filter.kind == FilterChoice::Kind::kDiscrete) {
      Reject(place, "must be 'state = ...', with " + KindOfValue(named.size()) +
                        ", for a continuous state");
    }
    Append(values, equation.value);
    states.insert(states.end(), named.begin(), named.end());
  }
  return values;
}

Function FunctionBuilder::BuildOfKnowns(std::string_view text, std::size_t size,
                                        std::string_view field) {
  const Value value = ParseVector(text, field);
  if (value.size() != size) {
    Reject(field, "must be " + KindOfValue(size) + ", not " + KindOfValue(value.size()));
  }
  const std::size_t references = layout_.parameters + model_.parameters.size();
  const Dependence on_unknowns(graph_, [&](std::size_t v) {
    return v < layout_.arguments || (v >= references && v < layout_.t);
  });
  if (on_unknowns.Worst(value) != Degree::kFree) Reject(field, "must not use a state or a noise");
  return Build(value, {}, {});
}

void FunctionBuilder::DeclareClones(std::span<const Clone> clones) {
  for (const auto& [source, copy] : clones) {
    const std::string& name = model_.states[source];
    const std::size_t point = std::min(name.find('.'), name.size());
    scope_["previous(" + name.substr(0, point) + ")" + name.substr(point)] =
        scope_.at(model_.states[copy]);
  }
}

NodeId FunctionBuilder::Parse(std::string_view text, std::string_view field) {
  return CheckFinite(ParseExpression(text, field, scope_, graph_, model_.lookups), field);
}

Value FunctionBuilder::ParseVector(std::string_view text, std::string_view field) {
  Value value = ParseValue(text, field, scope_, graph_, model_.lookups);
  CheckFinite(value[0], field);
  return value;
}

Equation FunctionBuilder::ParseLine(std::string_view text, std::string_view field, bool declare) {
  Equation equation = ParseEquation(text, field, scope_, graph_, model_.lookups);
  CheckFinite(equation.value[0], field);
  if (equation.kind != Equation::Kind::kHelper || !declare) return equation;
  scope_.erase(equation.name);  // It may hide t or dt.
  for (std::size_t i = 0;
       const std::string& name : ComponentNames(equation.name, equation.value.size())) {
    Declare(name, field, equation.value[i], declared_);
    scope_[name] = equation.value[i++];
  }
  return equation;
}

std::vector<std::size_t> FunctionBuilder::StatesNamed(const std::string& name,
                                                      std::string_view field) const {
  WorkLimit::Spend(100 * static_cast<double>(model_.states.size()));
  Scope places;
  for (const std::string& state : model_.states) places.emplace(state, places.size());
  const Value found = FindValue(name, places);
  if (found.empty()) IndexOf(name, model_.states, "state", field);
  for (const std::size_t first : model_.quaternions) {
    if (found.size() == 1 && found[0] >= first && found[0] < first + 4) {
      Reject(field, Quoted(name) + " is part of a quaternion, which is set as a whole");
    }
  }
  return {found.begin(), found.end()};
}

Quaternion<Term> FunctionBuilder::ReferenceOf(std::size_t first) {
  const auto place = static_cast<std::size_t>(std::ranges::find(model_.quaternions, first) -
                                              model_.quaternions.begin());
  Quaternion<Term> reference{};
  for (std::size_t i = 0; i < 4; ++i) {
    reference[i] = {&graph_,
                    graph_.Variable(layout_.parameters + model_.parameters.size() + 4 * place + i)};
  }
  return reference;
}

Triple<Term> FunctionBuilder::ErrorOfState(std::size_t first) {
  return TermsOf<3>(graph_, Value{State(first + 1), State(first + 2), State(first + 3)});
}

Value FunctionBuilder::ErrorOfNext(std::size_t first, const Value& next) {
  return ValueOf(ErrorOf(Compose(TermsOf<4>(graph_, next), Inverse(ReferenceOf(first)))));
}

Value FunctionBuilder::RateOfError(std::size_t first, const Value& body_rate) {
  const Triple<Term> error = ErrorOfState(first);
  const Quaternion<Term> whole = Compose(FromError(error), ReferenceOf(first));
  return ValueOf(ErrorRate(error, Rotate(whole, TermsOf<3>(graph_, body_rate))));
}

NodeId FunctionBuilder::CheckFinite(NodeId value, std::string_view field) {
  for (; checked_ < graph_.size(); ++checked_) Finite(graph_[checked_].value, field);
  return value;
}

void FunctionBuilder::AddStateTerms(const v1::Matrix& matrix, std::string_view field,
                                    std::span<NodeId> sums) {
  AddTerms(matrix, field, 0, layout_.noises, sums);
}

void FunctionBuilder::AddInputTerms(const v1::Matrix& matrix, std::string_view field,
                                    std::span<NodeId> sums) {
  AddTerms(matrix, field, layout_.inputs, model_.inputs.size(), sums);
}

void FunctionBuilder::AddTerms(const v1::Matrix& matrix, std::string_view field, std::size_t first,
                               std::size_t count, std::span<NodeId> sums) {
  const std::vector<double> entries = ReadMatrix(matrix, sums.size(), count, field);
  for (std::size_t j = 0; j < count; ++j) {
    for (std::size_t i = 0; i < sums.size(); ++i) {
      const NodeId coefficient = graph_.Constant(entries[i + j * sums.size()]);
      const NodeId term = graph_.Make(Op::kMultiply, coefficient, graph_.Variable(first + j));
      sums[i] = graph_.Make(Op::kAdd, sums[i], term);
    }
  }
}

bool FunctionBuilder::UsesState(NodeId value) const {
  return Dependence(graph_, [&](std::size_t v) { return v < layout_.noises; }).Of(value) !=
         Degree::kFree;
}

bool FunctionBuilder::UsesNoise(NodeId value) const {
  const Dependence on_noises(graph_, [&](std::size_t v) {
    if (v < layout_.noises || v >= layout_.arguments) return false;
    const v1::Noise& noise = noises_[static_cast<int>(v - layout_.noises)];
    return !noise.has_stddev() || noise.stddev() != 0;
  });
  return on_noises.Of(value) != Degree::kFree;
}

Function FunctionBuilder::Build(std::span<const NodeId> values, std::span<const NodeId> stddevs,
                                std::vector<bool> is_angle, bool is_dynamics) {
  Function function;
  function.output_count = values.size();
  function.state_count = layout_.noises;
  function.is_angle = std::move(is_angle);
  function.layout = layout_;

  std::vector<NodeId> all_stddevs;
  for (const v1::Noise& noise : noises_) {
    all_stddevs.push_back(Spread(noise, Indexed(field_ + ".noises", function.noises.size())));
    function.noise_distributions.push_back(ReadDistribution(noise, field_).standardized);
    function.noises.push_back(noise.name());
  }
  Append(all_stddevs, stddevs);
  const std::vector<NodeId> slopes = Jacobian(graph_, values, 0, layout_.arguments);

  std::vector<NodeId> roots(values.begin(), values.end());
  function.value = Program(graph_, roots, layout_.size);
  Append(roots, slopes);
  Append(roots, all_stddevs);
  function.linearization = Program(graph_, roots, layout_.size);
  function.spreads = Program(graph_, all_stddevs, layout_.size);
  function.noise_slopes =
      Program(graph_, std::span(slopes).subspan(values.size() * layout_.noises), layout_.size);
  Classify(values, slopes, all_stddevs, function);
  const LinearizationNodes nodes{values, slopes, all_stddevs};
  AddCompactLinearization(graph_, nodes, function);
  if (is_dynamics) AddSparseLinearization(graph_, nodes, function);
  return function;
}

void FunctionBuilder::Classify(std::span<const NodeId> values, std::span<const NodeId> slopes,
                               std::span<const NodeId> stddevs, Function& function) const {
  const Dependence on_unknowns(graph_, [&](std::size_t v) { return v < layout_.arguments; });
  const Dependence on_noises(
      graph_, [&](std::size_t v) { return v >= layout_.noises && v < layout_.arguments; });
  const Dependence on_time(graph_, [&](std::size_t v) { return v == layout_.t; });

  const Dependence on_events(graph_, [&](std::size_t v) {
    return v == layout_.t || (v >= layout_.arguments && v < layout_.parameters);
  });

  const auto noise_slopes = slopes.subspan(values.size() * function.state_count);
  function.linear = on_unknowns.Worst(values) <= Degree::kAffine;
  function.additive = on_unknowns.Worst(noise_slopes) == Degree::kFree &&
                      on_noises.Worst(values) != Degree::kStepwise;
  function.time_invariant = function.linear && on_time.Worst(values) == Degree::kFree &&
                            on_time.Worst(stddevs) == Degree::kFree &&
                            on_unknowns.Worst(stddevs) == Degree::kFree;
  function.fixed_spreads = on_unknowns.Worst(stddevs) == Degree::kFree;
  function.steady =
      on_events.Worst(slopes) == Degree::kFree && on_events.Worst(stddevs) == Degree::kFree;
  for (const NodeId slope : noise_slopes) function.has_noise_slope.push_back(slope != Graph::kZero);
  for (const NodeId slope : slopes) {
    function.slope_is_fixed.push_back(on_unknowns.Of(slope) == Degree::kFree);
    function.has_slope.push_back(slope != Graph::kZero);
  }
  function.has_slope.resize(values.size() * function.state_count);
  for (std::size_t i = 0; i < std::min(values.size(), function.state_count); ++i)
    function.has_unit_slope.push_back(slopes[i * (values.size() + 1)] == Graph::kOne);
}

}  // namespace kalmand
