#include "core/timeline/smoother.h"

#include "core/timeline/heading_search.h"
#include "core/timeline/signals.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

void Convert(const Engine& from, const Engine& to, Belief& belief) {
  const FilterChoice& choice = from.model().filter;
  if (belief.empty() || choice.weighs_points() || choice.form != FilterChoice::Form::kJoseph)
    return;
  Gaussian moments;
  from.filter().Summarize(belief, moments);
  to.filter().Reset(moments.mean, moments.covariance, belief);
}

void Convert(const Engine& from, const Engine& to, FoldState& state) {
  Convert(from, to, state.belief);
  state.alternatives.ForEach([&](Belief& other) { Convert(from, to, other); });
  for (FoldState& other : state.other_hypotheses) Convert(from, to, other);
}

// A heading search that is still open counts as one wide Gaussian.
Belief BeliefOf(const Engine& engine, const FoldState& state) {
  Belief belief = state.belief;
  if (state.other_hypotheses.empty()) return belief;
  Gaussian moments;
  SummarizeEstimate(engine, state, moments);
  engine.filter().Reset(moments.mean, moments.covariance, belief);
  return belief;
}

}  // namespace

Smoother::Smoother(const Engine& engine, const Trace& trace, std::optional<Nanos> lag)
    : engine_(engine.ForSmoothing()), marks_(trace.marks()) {
  const std::vector<Trace::Stretch>& stretches = trace.stretches();
  const Dynamics& dynamics = engine_.model().dynamics;
  const Nanos clock = trace.now().time;
  lagged_ = {stretches.size() - 1, clock == kNoTime ? clock : clock - lag.value_or(0), SIZE_MAX};

  for (std::size_t i = 0; i < stretches.size(); ++i) {
    FoldState state = stretches[i].start;
    Convert(engine, engine_, state);
    if (stretches[i].follows_on && state.other_hypotheses.empty()) {
      nodes_.back().leads_on = true;
      state.belief = nodes_.back().belief;  // The same, but with no digits lost on the way.
    }
    std::vector<Action> actions = stretches[i].actions;
    std::ranges::stable_sort(actions, {}, &Action::order);
    if (lag && i == lagged_.stretch) {
      const auto stamped = std::ranges::upper_bound(actions, kNoTime, {}, &Action::time);
      const bool starts_at_event = state.clock == kNoTime && stamped != actions.end();
      lagged_.time = std::max(lagged_.time, starts_at_event ? stamped->time : state.clock);
      // With no period, a discrete move is one step however short, so a stop would add a step.
      if (dynamics.kind != Dynamics::Kind::kDiscrete || dynamics.period > 0) {
        actions.insert(std::ranges::upper_bound(actions, lagged_.time, {}, &Action::time),
                       {Action::Kind::kMove, lagged_.time, {}});
      }
    }
    FoldStretch(i, actions, state);
    origin_ = state.origin;
  }
  GoBack();
}

void Smoother::FoldStretch(std::size_t index, const std::vector<Action>& actions,
                           FoldState& state) {
  Trace::Moment moment{index, state.clock, 0};
  std::span<const Action> later = actions;
  std::size_t still_open = 0;
  const auto settle_search = [&](FoldState& searching) {
    if (still_open > 0) --still_open;
    if (still_open == 0 && !searching.other_hypotheses.empty())
      still_open = KeepWinner(engine_, later, searching);
  };
  settle_search(state);
  nodes_.push_back({moment, state.discontinuities, BeliefOf(engine_, state), state.unstarted});
  StepReport report;
  FoldState next;
  for (const Action& action : actions) {
    later = later.subspan(1);
    moment.MoveOn(action);
    try {
      Step(engine_, action, next = state, report);
    } catch (const Error&) {
      continue;  // A late event has made it fail, so the timeline skipped it too.
    }
    settle_search(next);
    const bool is_open = !state.other_hypotheses.empty();
    if (moment != nodes_.back().moment) {
      Node& left = nodes_.back();
      const Motion motion = MotionTo(engine_.model(), action.time, action.in_whole_seconds, state);
      left.leads_on = action.kind != Action::Kind::kReset && !is_open;
      left.t = motion.conditions.t;
      left.dt = motion.dt;
      left.steps = motion.steps;
      left.inputs = state.inputs;
      AdvanceAges(engine_.model(), ToSeconds(next.elapsed - state.elapsed), left.inputs);
      left.parameters = state.parameters;
      left.noise_stddevs = state.noise_stddevs;
      left.noise_covariance = state.noise_covariance;
      left.noise_scale = motion.noise.scale;
      nodes_.push_back({moment, 0, {}});
    }
    if (next.discontinuities > state.discontinuities && nodes_.size() > 1) {
      nodes_[nodes_.size() - 2].leads_on = false;
    }
    if (action.kind == Action::Kind::kUpdate && !report.before_cloning.empty() &&
        next.other_hypotheses.empty() && next.hypothesis == state.hypothesis) {
      nodes_.back().belief = report.before_cloning;
      nodes_.back().clones = engine_.model().sensors[action.sensor].clones;
      nodes_.back().leads_on = true;
      nodes_.push_back({moment, 0, {}});
    }
    nodes_.back().discontinuities = next.discontinuities;
    nodes_.back().belief = BeliefOf(engine_, next);
    nodes_.back().unstarted = next.unstarted;
    nodes_.back().sensor_noises = next.sensor_noises;
    nodes_.back().process_noise.clear();
    for (ProcessNoise noise : next.alternatives.process_noise) {
      noise.DropTrials();
      nodes_.back().process_noise.push_back(noise);
    }
    std::swap(state, next);
  }
  nodes_.back().t = ToSeconds(state.elapsed);
  nodes_.back().inputs = state.inputs;
  nodes_.back().parameters = state.parameters;
}

void Smoother::GoBack() {
  for (std::size_t i = nodes_.size() - 1; i-- > 0;) {
    Node& node = nodes_[i];
    if (!node.leads_on) continue;
    if (!node.clones.empty()) {
      engine_.filter().SmoothCopy(node.clones, nodes_[i + 1].belief, node.belief);
    } else if (node.steps == 0) {
      node.belief = nodes_[i + 1].belief;
    } else {
      engine_.filter().Smooth({{node.inputs, node.parameters, node.t},
                               {node.noise_stddevs, node.noise_covariance, node.noise_scale},
                               node.dt,
                               node.steps},
                              nodes_[i + 1].belief, node.belief);
    }
  }
}

FoldState Smoother::At(const Trace::Moment& moment) const {
  const Node& node = *std::prev(std::ranges::upper_bound(nodes_, moment, {}, &Node::moment));
  FoldState state;
  state.clock = node.moment.time;
  state.elapsed = ToNanos(node.t);
  state.inputs = node.inputs;
  state.parameters = node.parameters;
  state.belief = node.belief;
  state.origin = origin_;
  state.unstarted = node.unstarted;
  state.sensor_noises = node.sensor_noises;
  state.alternatives.process_noise = node.process_noise;
  state.discontinuities = node.discontinuities;
  return state;
}

}  // namespace kalmand
