#include "core/model/signals.h"

#include <set>

#include "core/model/clones.h"

namespace kalmand {
namespace {

using Averages = google::protobuf::RepeatedPtrField<v1::Average>;

std::set<std::string> NamesUsed(const v1::Model& spec) {
  std::set<std::string> names;
  const auto note = [&](const std::string& text) {
    for (std::string& name : NamesIn(text)) names.insert(std::move(name));
  };
  const auto note_dynamics = [&](const v1::Dynamics& dynamics) {
    std::ranges::for_each(dynamics.equations(), note);
    for (const v1::Noise& noise : dynamics.noises()) note(noise.stddev_expression());
    for (const v1::TransitionTable& table : dynamics.tables()) note(table.when());
  };
  std::ranges::for_each(spec.definitions(), note);
  std::ranges::for_each(spec.starts(), note);
  for (const v1::Average& average : spec.averages()) note(average.value());
  for (const v1::Derived& derived : spec.derived()) note(derived.value());
  note_dynamics(spec.dynamics());
  for (const v1::Mode& mode : spec.modes()) note_dynamics(mode.dynamics());
  for (const v1::Sensor& sensor : spec.sensors()) {
    std::ranges::for_each(sensor.equations(), note);
    std::ranges::for_each(ExpressionsOf(sensor), note);
  }
  return names;
}

std::size_t SizeOf(const v1::Average& average) { return std::max(average.size(), 1U); }

void ListAverages(const Averages& averages, const std::string& field, Scope& taken,
                  std::vector<std::string>& names) {
  for (std::size_t i = 0; const v1::Average& average : averages) {
    const std::string place = Indexed(field, i++);
    if (average.has_size() && (average.size() < 2 || average.size() > 3))
      Reject(place + ".size", "must be 2 or 3");
    if (average.name().empty()) Reject(place + ".name", "missing");
    for (const std::string& name : ComponentNames(average.name(), SizeOf(average))) {
      Declare(name, place + ".name", Graph::kZero, taken);
      names.push_back(name);
    }
    names.resize(names.size() + 2);
    CheckAtMost(names.size(), kMaxItems, "the numbers that averages keep");
  }
}

}  // namespace

void ListSignals(const v1::Model& spec, Scope& taken, Model& model) {
  Signals& signals = model.signals;
  ListAverages(spec.averages(), "averages", taken, signals.names);
  for (std::size_t i = 0; const v1::Sensor& sensor : spec.sensors()) {
    ListAverages(sensor.averages(), Indexed("sensors", i++) + ".averages", taken, signals.names);
  }
  // A stored model of the first edition may use these names for something of its own.
  if (model.edition == 1) return;
  const std::set<std::string> used = NamesUsed(spec);
  const auto add = [&](const std::string& name) {
    const auto place =
        static_cast<std::size_t>(std::ranges::find(signals.names, name) - signals.names.begin());
    if (place == signals.names.size()) signals.names.push_back(name);
    return model.inputs.size() + place;
  };
  for (std::size_t i = 0; i < model.inputs.size(); ++i) {
    const std::string name = "age(" + model.inputs[i].substr(0, model.inputs[i].find('.')) + ")";
    if (used.contains(name)) signals.ages.push_back({i, add(name)});
  }
  for (std::size_t i = 0; const v1::Sensor& sensor : spec.sensors()) {
    const std::string name = "accuracy(" + sensor.name() + ")";
    ++i;
    if (!used.contains(name)) continue;
    signals.accuracies.resize(static_cast<std::size_t>(spec.sensors_size()));
    signals.accuracies[i - 1] = add(name);
  }
  if (used.contains("origin_latitude")) signals.origin_latitude = add("origin_latitude");
}

std::vector<Average> CompileAverages(const Averages& specs, const std::string& field,
                                     const Model& model, FunctionBuilder& builder) {
  std::vector<Average> averages;
  for (const v1::Average& spec : specs) {
    const std::string place = Indexed(field, averages.size());
    const std::string first = ComponentNames(spec.name(), SizeOf(spec)).front();
    averages.push_back({builder.BuildOfKnowns(spec.value(), SizeOf(spec), place + ".value"),
                        model.inputs.size() + IndexOf(first, model.signals.names, "average", place),
                        Positive(spec.time_constant(), place + ".time_constant")});
  }
  return averages;
}

}  // namespace kalmand
