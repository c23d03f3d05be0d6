#include "core/timeline/revision.h"

#include "core/base/text.h"
#include "core/timeline/heading_search.h"
#include "core/timeline/signals.h"
#include "core/timeline/start.h"

namespace kalmand {
namespace {

CarriedStates MatchStates(const Model& earlier, const FoldState& before, const Gaussian& moments,
                          const Model& later) {
  CarriedStates carried;
  for (std::size_t to = 0; to < later.states.size(); ++to) {
    const std::optional<std::size_t> from = PlaceOfName(earlier.states, later.states[to]);
    if (!from) continue;
    if (earlier.is_angle[*from] != later.is_angle[to] ||
        IsOfQuaternion(earlier, *from) != IsOfQuaternion(later, to)) {
      Reject("model.states", Quoted(later.states[to]) +
                                 " is another kind of quantity than before; give it a new name");
    }
    if (std::isnan(moments.mean[*from]) ||
        (earlier.needs_start[*from] && IsUnstarted(*from, before)))
      continue;
    carried.from.push_back(*from);
    carried.to.push_back(to);
  }
  return carried;
}

// Then the belief is kept whole, with its particles, cells or modes.
bool HasSameBeliefs(const Model& a, const Model& b) {
  const auto is_same_axis = [](const Axis& one, const Axis& other) {
    return one.min == other.min && one.width == other.width && one.cells == other.cells;
  };
  return a.states == b.states && a.modes.names == b.modes.names && a.filter.kind == b.filter.kind &&
         a.filter.kind != FilterChoice::Kind::kSteadyState && a.filter.form == b.filter.form &&
         a.filter.particles == b.filter.particles &&
         std::ranges::equal(a.filter.grid, b.filter.grid, is_same_axis);
}

CarriedStates CarryEstimate(const Engine& earlier, const FoldState& before, const Gaussian& moments,
                            const Engine& later, FoldState& state) {
  CarriedStates carried = MatchStates(earlier.model(), before, moments, later.model());
  Gaussian joined = EditableMoments(later, state.belief);
  const std::size_t n = joined.mean.size();
  for (const std::size_t to : carried.to) {
    for (std::size_t j = 0; j < n; ++j)
      joined.covariance[to * n + j] = joined.covariance[j * n + to] = 0;
  }
  for (std::size_t k = 0; k < carried.to.size(); ++k) {
    const std::size_t from = carried.from[k];
    joined.mean[carried.to[k]] = moments.mean[from];
    for (std::size_t j = 0; j < carried.to.size(); ++j) {
      joined.covariance[carried.to[k] * n + carried.to[j]] =
          moments.covariance[from * moments.mean.size() + carried.from[j]];
    }
    if (!IsUnstarted(from, before)) std::erase(state.unstarted, carried.to[k]);
    if (const auto& search = later.model().heading_search; search && search->state == carried.to[k])
      state.hypothesis = before.hypothesis;
  }
  if (HasSameBeliefs(earlier.model(), later.model()) && later.filter().Accepts(before.belief)) {
    state.belief = before.belief;
  } else if (!carried.to.empty()) {
    later.filter().Reset(joined.mean, joined.covariance, state.belief);
  }
  state.has_started_from_inputs = before.has_started_from_inputs;
  return carried;
}

void CarryInputs(const Model& earlier, const FoldState& before, const Model& later,
                 FoldState& state) {
  const auto source_of = [&](std::size_t input) -> std::optional<std::size_t> {
    const std::optional<std::size_t> from = PlaceOfName(earlier.inputs, later.inputs[input]);
    if (from && earlier.input_units[*from] == later.input_units[input]) return from;
    return {};
  };
  for (std::size_t i = 0; i < later.inputs.size(); ++i) {
    if (const auto from = source_of(i)) state.inputs[i] = before.inputs[*from];
  }
  for (const InputAge& age : later.signals.ages) {
    for (const InputAge& old : earlier.signals.ages) {
      if (source_of(age.input) == old.input) state.inputs[age.place] = before.inputs[old.place];
    }
  }
}

void CarryOrigin(const FoldState& before, const Model& later, FoldState& state) {
  if (before.origin.empty()) return;
  if (!later.origin.empty() && later.origin != before.origin) {
    Reject("origin", "differs from the session's, which its positions are measured from; give " +
                         Exact(before.origin[0]) + "," + Exact(before.origin[1]) + "," +
                         Exact(before.origin[2]) + ", or none");
  }
  state.origin = before.origin;
  state.origin_lacks_height = before.origin_lacks_height;
  NoteOrigin(later, state);
}

std::string NamesOnlyIn(const Model& model, const Model& other) {
  constexpr std::size_t kMostNamed = 12;
  std::string text;
  std::size_t count = 0;
  for (const std::string& name : model.states) {
    if (!PlaceOfName(other.states, name) && count++ < kMostNamed)
      text += (text.empty() ? "" : ", ") + name;
  }
  return count > kMostNamed ? text + " and " + std::to_string(count - kMostNamed) + " more" : text;
}

bool HasSameReadings(const Sensor& a, const Sensor* b) {
  return b != nullptr && a.outputs == b->outputs && a.units == b->units &&
         a.arguments == b->arguments;
}

}  // namespace

std::optional<std::size_t> PlaceOfName(const std::vector<std::string>& names,
                                       const std::string& name) {
  const auto found = std::ranges::find(names, name);
  if (found == names.end()) return {};
  return static_cast<std::size_t>(found - names.begin());
}

const Sensor* SensorOfName(const Model& model, const std::string& name) {
  const auto found = std::ranges::find(model.sensors, name, &Sensor::name);
  return found == model.sensors.end() ? nullptr : &*found;
}

CarriedStates CarryOver(const Engine& earlier, const FoldState& before,
                        std::span<const double> stated, const Engine& later, FoldState& state) {
  const Model& model = later.model();
  state.clock = before.clock;
  state.elapsed = before.elapsed;
  CarryInputs(earlier.model(), before, model, state);
  CarryOrigin(before, model, state);
  for (std::size_t i = 0; i < model.parameters.size(); ++i) {
    const auto from = PlaceOfName(earlier.model().parameters, model.parameters[i]);
    if (from && stated[*from] == state.parameters[i])
      state.parameters[i] = before.parameters[*from];
  }
  if (before.last_recovered != nullptr && !model.sensors.empty()) {
    const Sensor* const same = SensorOfName(model, before.last_recovered->name);
    state.last_recovered = same != nullptr ? same : model.sensors.data();
    state.last_recovery_cause = before.last_recovery_cause;
    state.recoveries = before.recoveries;
  }
  state.repairs = before.repairs;
  state.discontinuities = before.discontinuities;

  // An open heading search goes on if it can, and is otherwise one wide Gaussian.
  const FoldState fresh = state;
  Gaussian moments;
  earlier.filter().Summarize(before.belief, moments);
  CarriedStates carried = CarryEstimate(earlier, before, moments, later, state);
  if (before.other_hypotheses.empty()) return carried;
  if (!state.hypothesis || !model.heading_search ||
      before.other_hypotheses.size() >= model.heading_search->hypotheses) {
    SummarizeEstimate(earlier, before, moments);
    FoldState summed = before;
    earlier.filter().Reset(moments.mean, moments.covariance, summed.belief);
    CarryEstimate(earlier, summed, moments, later, state = fresh);
    return {};
  }
  for (const FoldState& other : before.other_hypotheses) {
    earlier.filter().Summarize(other.belief, moments);
    FoldState& own = state.other_hypotheses.emplace_back(fresh);
    CarryEstimate(earlier, other, moments, later, own);
    own.hypothesis = other.hypothesis;
    own.log_odds = other.log_odds;
  }
  return {};
}

EventStatistics CarryOver(const Model& earlier, const EventStatistics& before, const Model& later) {
  EventStatistics statistics = before;
  statistics.sensors.clear();
  for (const Sensor& sensor : later.sensors) {
    const Sensor* const old = SensorOfName(earlier, sensor.name);
    statistics.sensors.push_back(
        HasSameReadings(sensor, old) ? before.sensors[PlaceOf(*old, earlier)] : SensorStatistics());
  }
  statistics.inputs.clear();
  for (const WatchedInput& input : later.watched_inputs) {
    const auto old = std::ranges::find(earlier.watched_inputs, input.name, &WatchedInput::name);
    const auto place = static_cast<std::size_t>(old - earlier.watched_inputs.begin());
    statistics.inputs.push_back(place < before.inputs.size() ? before.inputs[place]
                                                             : InputStatistics());
  }
  return statistics;
}

std::string NoticeOfRevision(const Model& earlier, const Model& later) {
  std::string notice = "it took a new revision of its model, and the estimate carries over";
  if (const std::string added = NamesOnlyIn(later, earlier); !added.empty())
    notice += "; from their prior: " + added;
  if (const std::string dropped = NamesOnlyIn(earlier, later); !dropped.empty())
    notice += "; dropped: " + dropped;
  return notice;
}

bool HasSameLayout(const Model& earlier, const Model& later) {
  return earlier.states == later.states && earlier.inputs == later.inputs &&
         earlier.input_units == later.input_units &&
         earlier.dynamics.function.noises == later.dynamics.function.noises &&
         std::ranges::all_of(earlier.sensors, [&](const Sensor& sensor) {
           return HasSameReadings(sensor, SensorOfName(later, sensor.name));
         });
}

}  // namespace kalmand
