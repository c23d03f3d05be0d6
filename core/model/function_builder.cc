#include "core/model/function_builder.h"

#include "core/expression/dependence.h"
#include "core/expression/derivative.h"

namespace kalmand {
namespace {

template <typename Container>
void Append(std::vector<NodeId>& list, const Container& more) {
  list.insert(list.end(), more.begin(), more.end());
}

}  // namespace

void Declare(const std::string& name, std::string_view field, NodeId value, Scope& scope) {
  if (name.empty()) Reject(field, "missing");
  if (!IsIdentifier(name) || !IsUtf8(name)) {
    Reject(field, Quoted(name) + " must be letters, digits and underscores, with no digit first");
  }
  if (!scope.emplace(name, value).second) Reject(field, Quoted(name) + " is used twice");
}

FunctionBuilder::FunctionBuilder(const Model& model, std::string field, const Noises& noises,
                                 std::span<const std::string> arguments, bool has_dt)
    : field_(std::move(field)), noises_(noises) {
  const auto noise_count = static_cast<std::size_t>(noises.size());
  CheckAtMost(noise_count, kMaxItems, field_ + ".noises");
  CheckAtMost(arguments.size(), kMaxItems, field_ + ".arguments");
  layout_.noises = model.states.size();
  layout_.arguments = layout_.noises + noise_count;
  layout_.inputs = layout_.arguments + arguments.size();
  layout_.parameters = layout_.inputs + model.inputs.size();
  layout_.t = layout_.parameters + model.parameters.size();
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
            Shift(graph_.Variable(layout_.noises + i), ReadLaw(noise, place).mean), declared_);
  }
  scope_ = declared_;
  scope_.emplace("t", graph_.Variable(layout_.t));
  if (has_dt) scope_.emplace("dt", graph_.Variable(layout_.dt));
}

NodeId FunctionBuilder::Parse(std::string_view text, std::string_view field) {
  return CheckFinite(ParseExpression(text, field, scope_, graph_), field);
}

Equation FunctionBuilder::ParseLine(std::string_view text, std::string_view field) {
  Equation equation = ParseEquation(text, field, scope_, graph_);
  CheckFinite(equation.value, field);
  if (equation.kind == Equation::Kind::kHelper) {
    Declare(equation.name, field, equation.value, declared_);
    scope_[equation.name] = equation.value;
  }
  return equation;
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
  AddTerms(matrix, field, layout_.inputs, layout_.parameters - layout_.inputs, sums);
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
                                std::vector<bool> is_angle) {
  Function function;
  function.output_count = values.size();
  function.state_count = layout_.noises;
  function.is_angle = std::move(is_angle);
  function.layout = layout_;

  std::vector<NodeId> all_stddevs;
  for (const v1::Noise& noise : noises_) {
    all_stddevs.push_back(Spread(noise, Indexed(field_ + ".noises", function.noises.size())));
    function.noise_shapes.push_back(ReadLaw(noise, field_).shape);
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
}

}  // namespace kalmand
