#include "core/model/compile.h"
#include "core/model/function_builder.h"

namespace kalmand {
namespace {

constexpr std::size_t kMostModes = 32;

std::vector<double> ReadSwitching(const v1::Model& spec, std::size_t count, bool continuous) {
  if (!continuous) {
    return ReadProbabilities(spec.mode_transition(), count, count, "mode_transition");
  }
  std::vector<double> rates = ReadMatrix(spec.mode_transition(), count, count, "mode_transition");
  for (std::size_t entry = 0; entry < rates.size(); ++entry) {
    if (rates[entry] < 0 || rates[entry] > 1e9 || (entry % (count + 1) == 0 && rates[entry] != 0)) {
      Reject("mode_transition",
             "in continuous time it holds rates a second, from 0 to 1e9, with 0 on the diagonal");
    }
  }
  return rates;
}

// What the timeline and the sensors need to know of all the modes' dynamics.
Dynamics Outline(const std::vector<Model>& modes) {
  Dynamics outline;
  outline.kind = modes[0].dynamics.kind;
  outline.period = modes[0].dynamics.period;
  outline.max_step = modes[0].dynamics.max_step;
  outline.function.linear = outline.function.steady = true;
  outline.function.has_slope.resize(modes[0].dynamics.function.has_slope.size());
  for (std::size_t i = 0; i < modes.size(); ++i) {
    const Dynamics& own = modes[i].dynamics;
    if (own.kind == Dynamics::Kind::kConstant || own.kind != outline.kind ||
        own.period != outline.period) {
      Reject(Indexed("modes", i) + ".dynamics",
             "every mode needs dynamics, all continuous or all discrete with one period");
    }
    outline.max_step = std::min(outline.max_step, own.max_step);
    outline.function.linear = outline.function.linear && own.function.linear;
    outline.function.steady = outline.function.steady && own.function.steady;
    for (std::size_t entry = 0; entry < own.function.has_slope.size(); ++entry) {
      if (own.function.has_slope[entry]) outline.function.has_slope[entry] = true;
    }
  }
  return outline;
}

}  // namespace

void CompileModes(const v1::Model& spec, Model& model) {
  const auto count = static_cast<std::size_t>(spec.modes_size());
  if (count < 2) Reject("modes", "there must be at least two, or no mode_transition");
  CheckAtMost(count, kMostModes, "modes");
  if (spec.has_dynamics()) Reject("modes", "the model also has dynamics; give one");
  if (model.filter.kind > FilterChoice::Kind::kUnscented ||
      model.filter.form != FilterChoice::Form::kJoseph) {
    Reject("modes", "need the kalman, extended or unscented filter, in Joseph form");
  }
  Modes modes;
  Scope taken;
  for (const v1::Mode& mode : spec.modes()) {
    const std::string field = Indexed("modes", modes.names.size());
    Declare(mode.name(), field + ".name", Graph::kZero, taken);
    if (mode.has_probability() != spec.modes(0).has_probability()) {
      Reject(field + ".probability", "give it for every mode, or for none");
    }
    if (mode.dynamics().has_adaptation()) {
      Reject(field + ".dynamics.adaptation",
             "is not for a mode; add a mode with more noise instead");
    }
    modes.names.push_back(mode.name());
    modes.probabilities.push_back(mode.has_probability() ? mode.probability()
                                                         : 1 / static_cast<double>(count));
    modes.models.push_back(model);
    modes.models.back().dynamics = CompileDynamics(mode.dynamics(), field + ".dynamics", model);
  }
  CheckProbabilities(modes.probabilities, "modes");
  model.dynamics = Outline(modes.models);
  modes.transition = ReadSwitching(spec, count, model.dynamics.kind == Dynamics::Kind::kContinuous);
  model.modes = std::move(modes);
}

}  // namespace kalmand
