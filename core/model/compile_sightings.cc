// Features, and the sensors that sight those or a peer. Each other.x in such a sensor is rewritten
// as one name, and the sensor is then compiled twice: with those names as more states, for the
// joint filter, and with them as more arguments, for all that concerns its own session alone.

#include <map>

#include "core/base/text.h"
#include "core/model/compile.h"
#include "core/model/function_builder.h"

namespace kalmand {
namespace {

// A raised point, which the parser takes for a Greek letter. So columns keep their numbers.
constexpr std::string_view kJoiner = "\u0387";
constexpr std::size_t kMostFeatureStates = 32;

// For each whole state of the target, the last letter that is used as its component, or 0.
using TargetNames = std::map<std::string, char>;

std::size_t LengthOfName(std::string_view text) {
  const auto is_part = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || (c & 0x80) != 0;
  };
  return static_cast<std::size_t>(std::ranges::find_if_not(text, is_part) - text.begin());
}

void JoinNames(const std::string& target, std::string& text, TargetNames& names) {
  for (std::size_t at = 0; at < text.size();) {
    const std::string_view rest = std::string_view(text).substr(at);
    const std::size_t length = LengthOfName(rest);
    const bool is_component = at > 0 && text[at - 1] == '.';
    at += std::max<std::size_t>(length, 1);
    if (is_component || rest.substr(0, length) != target || !rest.substr(length).starts_with('.'))
      continue;
    const std::string_view after = rest.substr(length + 1);
    const std::string_view state = after.substr(0, LengthOfName(after));
    if (!IsIdentifier(state)) continue;
    char& component = names[std::string(state)];
    if (after.size() > state.size() + 1 && after[state.size()] == '.')
      component = std::max(component, after[state.size() + 1]);
    text.replace(at, 1, kJoiner);
  }
}

TargetNames JoinNames(const std::string& target, v1::Sensor& sensor) {
  TargetNames names;
  const auto join_spread = [&](auto& item) {
    if (item.has_stddev_expression()) JoinNames(target, *item.mutable_stddev_expression(), names);
  };
  for (std::string& line : *sensor.mutable_equations()) JoinNames(target, line, names);
  for (std::string& line : *sensor.mutable_starts()) JoinNames(target, line, names);
  for (v1::Noise& noise : *sensor.mutable_noises()) join_spread(noise);
  for (v1::Output& output : *sensor.mutable_outputs()) {
    JoinNames(target, *output.mutable_value(), names);
    join_spread(output);
  }
  return names;
}

std::string WithPoints(std::string text) {
  for (std::size_t at = text.find(kJoiner); at != std::string::npos; at = text.find(kJoiner, at))
    text.replace(at, kJoiner.size(), ".");
  return text;
}

void AddTargetState(const std::string& state, bool is_angle, Sighting& sighting, Model& pair) {
  sighting.states.push_back(state);
  pair.states.push_back(sighting.name + std::string(kJoiner) + state);
  pair.is_angle.push_back(is_angle);
  pair.is_calibration.push_back(false);
}

// A peer's state has the shape of the model's own of that name, or else that which its use shows.
void AddPeerStates(const TargetNames& names, const Model& model, Sighting& sighting, Model& pair) {
  for (const auto& [name, component] : names) {
    const std::size_t before = sighting.states.size();
    for (std::size_t i = 0; i < model.states.size(); ++i) {
      if (model.states[i] != name && !model.states[i].starts_with(name + ".")) continue;
      if (std::ranges::binary_search(model.quaternions, i))
        pair.quaternions.push_back(pair.states.size());
      AddTargetState(model.states[i], model.is_angle[i], sighting, pair);
    }
    if (sighting.states.size() > before) continue;
    const std::size_t size = component == 0 ? 1 : component == 'z' ? 3 : 2;
    for (const std::string& state : ComponentNames(name, size))
      AddTargetState(state, false, sighting, pair);
  }
}

Sighting NameTarget(const v1::Sensor& spec, const std::string& field, const Model& model) {
  if (!spec.peer().empty() && !spec.feature().empty())
    Reject(field, "has both a peer and a feature; give one");
  if (spec.has_every() || spec.has_scan() || spec.has_observation() ||
      !spec.log_likelihood().empty() || spec.has_observation_table()) {
    Reject(field,
           "with a peer or a feature, its outputs need values, and it has no observation, "
           "log_likelihood, scan or `every`");
  }
  Sighting sighting;
  sighting.name = spec.peer() + spec.feature();
  const std::string place = field + (spec.peer().empty() ? ".feature" : ".peer");
  Scope taken;
  for (const auto* names : {&model.states, &model.inputs, &model.parameters}) {
    for (const std::string& name : *names) taken.emplace(name, Graph::kZero);
  }
  for (const std::string& name : spec.arguments()) taken.emplace(name, Graph::kZero);
  if (!IsIdentifier(sighting.name)) Reject(place, "must be letters, digits and underscores");
  Declare(sighting.name, place, Graph::kZero, taken);
  if (spec.feature().empty()) return sighting;
  std::vector<std::string> kinds;
  kinds.reserve(model.features.size());
  for (const FeatureKind& kind : model.features) kinds.push_back(kind.name);
  sighting.feature = IndexOf(spec.feature(), kinds, "feature", place);
  return sighting;
}

void CheckStarts(const Sensor& joint, const Sighting& sighting, const std::string& field,
                 const Model& model) {
  std::size_t without_prior = 0;
  for (const std::size_t place : joint.started_states) {
    if (place < model.states.size()) continue;
    if (!sighting.feature) Reject(field + ".starts", "cannot set a state of the peer");
    if (std::isinf(model.features[*sighting.feature].variance[place - model.states.size()]))
      ++without_prior;
  }
  if (without_prior > joint.outputs.size()) {
    Reject(field + ".starts",
           Counted(joint.outputs.size(), "output") + " cannot place " +
               Counted(without_prior, "state") +
               "; give the feature's states a stddev, for the error of the guess");
  }
}

}  // namespace

void CompileFeatures(const v1::Model& spec, Model& model) {
  CheckAtMost(static_cast<std::size_t>(spec.features_size()), kMaxItems, "features");
  Scope kinds;
  for (const v1::FeatureKind& given : spec.features()) {
    const std::string field = Indexed("features", model.features.size());
    Declare(given.name(), field + ".name", Graph::kZero, kinds);
    if (given.states().empty()) Reject(field + ".states", "a feature needs at least one");
    CheckAtMost(static_cast<std::size_t>(given.states_size()), kMostFeatureStates,
                field + ".states");
    FeatureKind& kind = model.features.emplace_back();
    kind.name = given.name();
    Scope states;
    for (v1::State state : given.states()) {
      const std::string place = Indexed(field + ".states", kind.states.size());
      Declare(state.name(), place + ".name", Graph::kZero, states);
      kind.states.push_back(state.name());
      kind.is_angle.push_back(state.angle());
      kind.mean.push_back(Finite(state.mean(), place + ".mean"));
      kind.variance.push_back(state.has_stddev()
                                  ? Stddev(state.stddev(), place + ".stddev") * state.stddev()
                                  : HUGE_VAL);
      state.clear_name();
      state.clear_unit();
      state.clear_angle();
      state.clear_size();
      state.clear_mean();
      state.clear_stddev();
      if (state.ByteSizeLong() > 0)
        Reject(place, "a feature's state has only a name, unit, angle, size, mean and stddev");
    }
  }
}

Sensor CompileSighting(const v1::Sensor& spec, const std::string& field, const Model& model,
                       const std::vector<Clone>& clones) try {
  Sighting sighting = NameTarget(spec, field, model);
  v1::Sensor joined = spec;
  const TargetNames names = JoinNames(sighting.name, joined);
  if (names.empty()) {
    Reject(field, "no expression uses a state of " + Quoted(sighting.name) + ", as in " +
                      sighting.name + ".x");
  }

  WorkLimit::Spend(kWorkToKeep * (model.dynamics.function.linearization.work() +
                                  static_cast<double>(model.prior.covariance.size()) / 50));
  Model pair = model;
  pair.sensors.clear();
  pair.modes = {};
  pair.filter = {.kind = FilterChoice::Kind::kExtended, .iterations = model.filter.iterations};
  if (sighting.feature) {
    const FeatureKind& kind = model.features[*sighting.feature];
    for (std::size_t i = 0; i < kind.states.size(); ++i)
      AddTargetState(kind.states[i], kind.is_angle[i], sighting, pair);
  } else {
    AddPeerStates(names, model, sighting, pair);
  }
  CheckAtMost(sighting.states.size(), kMaxItems, field + ": the states of its target");
  pair.is_observed.assign(pair.states.size(), true);
  pair.dynamics = CompileDynamics({}, "dynamics", pair);
  pair.sensors.push_back(CompileSensor(joined, field, pair, clones));
  CheckStarts(pair.sensors[0], sighting, field, model);

  for (const std::string& name : std::span(pair.states).subspan(model.states.size()))
    joined.add_arguments(name);
  auto& starts = *joined.mutable_starts();
  const auto is_of_target = [](const std::string& line) {
    return line.find(kJoiner) < line.find('=');
  };
  starts.erase(std::remove_if(starts.begin(), starts.end(), is_of_target), starts.end());
  Sensor sensor = CompileSensor(joined, field, model, clones);
  sensor.arguments.resize(static_cast<std::size_t>(spec.arguments_size()));
  sighting.pair = std::make_shared<const Model>(std::move(pair));
  sensor.sighting = std::move(sighting);
  return sensor;
} catch (const Error& error) {
  throw Error(error.code(), WithPoints(error.what()));
}

}  // namespace kalmand
