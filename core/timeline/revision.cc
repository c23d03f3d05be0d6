#include "core/timeline/revision.h"

#include "core/base/text.h"
#include "core/timeline/heading_search.h"
#include "core/timeline/signals.h"
#include "core/timeline/start.h"

namespace kalmand {
namespace {

// Whether the later model's bounds and grid leave room for an estimate of one of its states.
bool HasRoomFor(const Model& later, std::size_t place, double mean, double variance) {
  const double margin = 3 * std::sqrt(variance);
  for (const Bounds& bounds : later.bounds) {
    if (bounds.state == place && std::abs(bounds.Excess(mean)) > margin) return false;
  }
  if (place >= later.filter.grid.size() || later.filter.grid[place].is_circle) return true;
  const Axis& axis = later.filter.grid[place];
  return mean >= axis.min && mean <= axis.min + axis.width * static_cast<double>(axis.cells);
}

// Whether a state needs no first reading under the later model. One that was only reckoned is in a
// frame of its own, as a position is until there is an origin, and a heading until it is searched
// for.
bool HasStarted(const Model& earlier, const FoldState& before, std::size_t from, const Model& later,
                std::size_t to) {
  if (const auto& places = later.geodetic;
      places && before.origin.empty() && later.origin.empty() &&
      (to == places->latitude || to == places->longitude || to == places->height))
    return false;
  if (std::ranges::binary_search(earlier.unstarted, from)) return !IsUnstarted(from, before);
  return earlier.is_observed[from] && !(later.heading_search && later.heading_search->state == to);
}

CarriedStates MatchStates(const Model& earlier, const FoldState& before, const Gaussian& moments,
                          const Model& later) {
  CarriedStates carried;
  // The probabilities of one set of cases say nothing of another's.
  const auto is_discrete = [](const Model& model) {
    return model.filter.kind == FilterChoice::Kind::kDiscrete;
  };
  if (is_discrete(earlier) != is_discrete(later) ||
      (is_discrete(later) && !std::ranges::is_permutation(earlier.states, later.states)))
    return carried;
  for (std::size_t to = 0; to < later.states.size(); ++to) {
    const std::optional<std::size_t> from = PlaceOfName(earlier.states, later.states[to]);
    if (!from || earlier.frames[*from] != later.frames[to]) continue;
    if (earlier.is_angle[*from] != later.is_angle[to] ||
        IsOfQuaternion(earlier, *from) != IsOfQuaternion(later, to)) {
      Reject("model.states", Quoted(later.states[to]) +
                                 " is another kind of quantity than before; give it a new name");
    }
    const double variance = moments.covariance[*from * (moments.mean.size() + 1)];
    if (std::isnan(moments.mean[*from]) || !HasRoomFor(later, to, moments.mean[*from], variance) ||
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
  return a.states == b.states && a.frames == b.frames && a.modes.names == b.modes.names &&
         a.filter.kind == b.filter.kind && a.filter.kind != FilterChoice::Kind::kSteadyState &&
         a.filter.form == b.filter.form && a.filter.particles == b.filter.particles &&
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
    if (HasStarted(earlier.model(), before, from, later.model(), carried.to[k]))
      std::erase(state.unstarted, carried.to[k]);
    if (const auto& search = later.model().heading_search; search && search->state == carried.to[k])
      state.hypothesis = before.hypothesis;
  }
  const auto is_ruled_out = [&](const Bounds& bounds) {
    return std::abs(bounds.Excess(moments.mean[bounds.state])) > 0;
  };
  if (HasSameBeliefs(earlier.model(), later.model()) &&
      std::ranges::none_of(later.model().bounds, is_ruled_out) &&
      later.filter().Accepts(before.belief)) {
    state.belief = before.belief;
  } else if (!carried.to.empty()) {
    for (const Bounds& bounds : later.model().bounds)
      joined.mean[bounds.state] -= bounds.Excess(joined.mean[bounds.state]);
    later.filter().Reset(joined.mean, joined.covariance, state.belief);
  }
  state.has_started_from_inputs = before.has_started_from_inputs;
  for (std::size_t to = 0; to < n; ++to) {
    const auto from = PlaceOfName(earlier.model().states, later.model().states[to]);
    if (from && !std::isnan(moments.mean[*from]) && joined.mean[to] != moments.mean[*from])
      state.discontinuities = before.discontinuities + 1;
  }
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

std::string NamesOfOthers(const Model& model, const std::vector<std::size_t>& places) {
  constexpr std::size_t kMostNamed = 12;
  std::string text;
  std::size_t count = 0;
  for (std::size_t i = 0; i < model.states.size(); ++i) {
    if (std::ranges::count(places, i) == 0 && count++ < kMostNamed)
      text += (text.empty() ? "" : ", ") + model.states[i];
  }
  return count > kMostNamed ? text + " and " + std::to_string(count - kMostNamed) + " more" : text;
}

std::string NoticeOfRevision(const Model& earlier, const Model& later,
                             const CarriedStates& carried) {
  std::string notice = "it took a new revision of its model";
  if (const std::string added = NamesOfOthers(later, carried.to); !added.empty())
    notice += "; from their prior: " + added;
  std::vector<std::size_t> kept;
  kept.reserve(later.states.size());
  for (const std::string& name : later.states)
    kept.push_back(PlaceOfName(earlier.states, name).value_or(SIZE_MAX));
  if (const std::string dropped = NamesOfOthers(earlier, kept); !dropped.empty())
    notice += "; dropped: " + dropped;
  return notice;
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
                        std::span<const double> stated, const Engine& later, FoldState& state,
                        std::string& notice) {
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
  for (Relocalization& own : state.alternatives.relocalization) {
    for (const Relocalization& old : before.alternatives.relocalization)
      own.ContinueFrom(earlier.model(), old, model);
  }
  state.repairs = before.repairs;
  state.discontinuities = before.discontinuities;

  // An open heading search goes on if it can, and is otherwise one wide Gaussian.
  const FoldState fresh = state;
  Gaussian moments;
  earlier.filter().Summarize(before.belief, moments);
  CarriedStates carried = CarryEstimate(earlier, before, moments, later, state);
  notice = NoticeOfRevision(earlier.model(), model, carried);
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

bool HasSameLayout(const Model& earlier, const Model& later) {
  return earlier.states == later.states && earlier.frames == later.frames &&
         earlier.inputs == later.inputs && earlier.input_units == later.input_units &&
         earlier.dynamics.function.noises == later.dynamics.function.noises &&
         std::ranges::all_of(earlier.sensors, [&](const Sensor& sensor) {
           return HasSameReadings(sensor, SensorOfName(later, sensor.name));
         });
}

}  // namespace kalmand
