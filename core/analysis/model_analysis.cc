#include "core/analysis/model_analysis.h"

#include "core/base/text.h"
#include "core/filters/gaussian/linear_system.h"
#include "core/filters/make_filter.h"
#include "core/model/compile.h"
#include "core/model/fields.h"
#include "kalmand/error.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand {
namespace {

bool IsLinear(const Model& model) {
  return model.dynamics.function.linear &&
         std::ranges::all_of(model.sensors, [](const Sensor& sensor) {
           return sensor.has_values && sensor.function.linear;
         });
}

// With modes, the one that hides the least.
std::pair<LinearSystem, std::size_t> BestSystem(const Model& model, std::span<const double> inputs,
                                                double interval) {
  const std::vector<Model>& modes = model.modes.models;
  if (modes.empty()) return {Linearize(model, model.dynamics, inputs, interval), 0};
  std::pair<LinearSystem, std::size_t> best;
  Index least = std::numeric_limits<Index>::max();
  for (std::size_t i = 0; i < modes.size() && least > 0; ++i) {
    LinearSystem system = Linearize(model, modes[i].dynamics, inputs, interval);
    const Index hidden = Unobservable(system, false).dimension;
    if (hidden >= least) continue;
    least = hidden;
    best = {std::move(system), i};
  }
  return best;
}

void WriteMatrix(const Matrix& matrix, v1::Matrix& message) {
  for (Index i = 0; i < matrix.rows(); ++i) {
    v1::Matrix::Row& row = *message.add_rows();
    for (const double value : matrix.row(i)) row.add_values(value);
  }
}

void WriteSteadyState(const Model& model, const LinearSystem& system, v1::SteadyState& steady) {
  const Matrix predicted = SolveRiccati(system);
  const LinearUpdate update =
      UpdateCovariance(predicted, system.observation, system.measurement_noise);
  steady.set_interval(system.interval);
  for (const Sensor& sensor : model.sensors) {
    for (const std::string& output : sensor.outputs) steady.add_outputs(sensor.name + "." + output);
  }
  WriteMatrix(update.gain, *steady.mutable_gain());
  WriteMatrix(predicted, *steady.mutable_predicted_covariance());
  WriteMatrix(update.covariance, *steady.mutable_covariance());
}

void AnalyzeSystem(const Model& model, const LinearSystem& system, v1::Analysis& analysis) {
  const HiddenPart unseen = Unobservable(system);
  analysis.set_dimension(
      static_cast<std::uint32_t>(model.states.size() - model.quaternions.size()));
  analysis.set_observability_rank(static_cast<std::uint32_t>(
      system.dynamics.rows() - std::ssize(system.unused_states) - unseen.dimension));
  for (std::size_t i = 0; i < model.states.size(); ++i) {
    if (unseen.involves[i]) analysis.add_unobservable_states(model.states[i]);
  }
  analysis.set_detectable(unseen.lasting_eigenvalue.empty());
  analysis.set_stabilizable(Unstirred(system).lasting_eigenvalue.empty());
  if (const std::string reason = WhyNoSteadyState(model, system); !reason.empty()) {
    return analysis.add_notes("no steady state: " + reason);
  }
  v1::SteadyState steady;
  WriteSteadyState(model, system, steady);
  *analysis.mutable_steady_state() = std::move(steady);
}

}  // namespace

void AnalyzeModel(const v1::AnalyzeModelRequest& request, v1::Analysis& analysis) {
  if (!request.has_model()) Reject("model", "missing");
  const Model model = CompileModel(request.model());
  std::vector<PortableStep> portable = {{"every step", "the steady-state filter's gain is fixed"}};
  // The steady-state filter's refusal is what this would explain.
  if (model.filter.kind != FilterChoice::Kind::kSteadyState) {
    Belief prior;
    const std::unique_ptr<const Filter> filter = MakeFilter(model);
    filter->Reset(model.prior.mean, model.prior.covariance, prior);
    portable = filter->portable_steps();
  }
  const double interval = request.has_interval() ? Positive(request.interval(), "interval") : 1;
  std::vector<double> inputs = InitialInputs(model);
  for (const auto& [name, value] : request.inputs()) {
    const std::size_t input = IndexOf(name, model.inputs, "input", "inputs");
    inputs[input] = Finite(value, "inputs");
    for (const InputAge& age : model.signals.ages) {
      if (age.input == input) inputs[age.place] = 0;
    }
  }

  analysis.set_filter(FilterName(model));
  for (const std::string& warning : model.warnings) analysis.add_warnings(warning);
  for (const auto& [step, reason] : portable) {
    v1::PortableStep& one = *analysis.add_portable_steps();
    one.set_step(step);
    one.set_reason(reason);
  }
  for (const std::string& name : model.states) analysis.add_states(name);
  if (model.filter.kind == FilterChoice::Kind::kDiscrete) {
    return analysis.add_notes("the model is valid; named states have no slopes to analyse");
  }
  analysis.set_linear(IsLinear(model));
  if (!analysis.linear() || !model.dynamics.function.steady) {
    analysis.add_notes("this holds at the prior's mean, at the start and under these inputs");
  }
  try {
    const auto [system, mode] = BestSystem(model, inputs, interval);
    if (!model.modes.names.empty()) {
      analysis.add_notes("this is for the mode " + Quoted(model.modes.names[mode]) + " alone");
    }
    AnalyzeSystem(model, system, analysis);
  } catch (const Error& error) {
    analysis.add_notes(error.what());
  }
}

std::vector<std::string> WarningsAbout(const Model& model) try {
  std::vector<std::string> warnings = model.warnings;
  if (model.filter.kind == FilterChoice::Kind::kDiscrete) return warnings;
  const HiddenPart unseen = Unobservable(BestSystem(model, InitialInputs(model), 1).first, false);
  if (unseen.dimension == 0) return warnings;
  const bool may_change = !IsLinear(model) || !model.dynamics.function.steady;
  warnings.push_back("the readings do not determine " + NamesInvolved(model, unseen) +
                     (may_change ? " at the prior with inputs of 0" : ""));
  return warnings;
} catch (const Error&) {
  return model.warnings;  // Singular dynamics are reported at the event that meets them.
}

}  // namespace kalmand
