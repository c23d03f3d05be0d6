#include "core/timeline/smoother.h"

#include "core/filters/compiled/compiled_smoother.h"
#include "core/filters/motion/motion.h"
#include "core/timeline/heading_search.h"
#include "core/timeline/signals.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

void Convert(const Engine& from, const Engine& to, Belief& belief) {
  if (belief.empty() || from.filter().holds_moments() == to.filter().holds_moments()) return;
  Gaussian moments;
  from.filter().Summarize(belief, moments);
  to.filter().Reset(moments.mean, moments.covariance, belief);
}

void Convert(const Engine& from, const Engine& to, FoldState& state) {
  Convert(from, to, state.belief);
  state.alternatives.ForEach([&](Belief& other) { Convert(from, to, other); });
  for (FoldState& other : state.other_hypotheses) Convert(from, to, other);
}

// Whether some combination of states is so much surer than they are that a covariance keeps few of
// its digits. A mode that decays with no noise does that, and the way back magnifies it again.
bool IsNearlySingular(const Model& model, const Belief& moments) {
  constexpr double kLeastShare = 1e-9;
  const Index n = std::ssize(model.states) - std::ssize(model.clones);
  const Index all = std::ssize(model.states);
  const auto covariance =
      ConstMatrixView(&moments[model.states.size()], all, all).topLeftCorner(n, n);
  return (LowerFactor(covariance).diagonal().array().square() <
          kLeastShare * covariance.diagonal().array())
      .any();
}

// A heading search that is still open counts as one wide Gaussian.
void CopyBelief(const Engine& engine, const FoldState& state, Belief& belief) {
  belief = state.belief;
  if (state.other_hypotheses.empty()) return;
  Gaussian moments;
  SummarizeEstimate(engine, state, moments);
  engine.filter().Reset(moments.mean, moments.covariance, belief);
}

}  // namespace

Smoother::Smoother(const Engine& engine, const Trace& trace, std::optional<Nanos> lag,
                   const Hindsight& hindsight)
    : factored_(engine.ForSmoothing()),
      engine_(engine.compiled_smoother() != nullptr ? engine : factored_),
      marks_(trace.marks()) {
  Fold(engine, trace, lag);
  if (!GoBack(hindsight)) {
    engine_ = factored_;
    nodes_.clear();
    Fold(engine, trace, lag);
    GoBack(hindsight);
  }
  if (nodes_.front().discontinuities == trace.stretches().front().start.discontinuities)
    engine_.filter().Summarize(nodes_.front().belief, start_.emplace());
}

void Smoother::Fold(const Engine& traced, const Trace& trace, std::optional<Nanos> lag) {
  const std::vector<Trace::Stretch>& stretches = trace.stretches();
  const Dynamics& dynamics = engine_.model().dynamics;
  const Nanos clock = trace.now().time;
  lagged_ = {stretches.size() - 1, clock == kNoTime ? clock : clock - lag.value_or(0), SIZE_MAX};

  for (std::size_t i = 0; i < stretches.size(); ++i) {
    FoldState state = stretches[i].start;
    Convert(traced, engine_, state);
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
  nodes_.push_back({moment, state.discontinuities, {}, state.unstarted});
  CopyBelief(engine_, state, nodes_.back().belief);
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
    CopyBelief(engine_, next, nodes_.back().belief);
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

bool Smoother::GoBack(const Hindsight& hindsight) {
  if (hindsight) {
    Gaussian moments;
    engine_.filter().Summarize(nodes_.back().belief, moments);
    if (std::ranges::all_of(moments.mean, [](double x) { return std::isfinite(x); })) {
      hindsight(moments);
      engine_.filter().Reset(moments.mean, moments.covariance, nodes_.back().belief);
    }
  }
  const CompiledSmoother* const compiled = engine_.compiled_smoother();
  for (std::size_t i = nodes_.size() - 1; i-- > 0;) {
    Node& node = nodes_[i];
    const Belief& later = nodes_[i + 1].belief;
    if (!node.leads_on) continue;
    if (node.clones.empty() && (node.steps == 0 || StaysPut(engine_.model(), node.motion()))) {
      node.belief = later;
      continue;
    }
    const bool is_done =
        compiled != nullptr &&
        (node.clones.empty() ? compiled->Smooth(node.motion(), later, node.belief)
                             : compiled->SmoothCopy(node.clones, later, node.belief));
    if (!is_done && !GoBackInFactors(node, later)) return false;
  }
  return true;
}

bool Smoother::GoBackInFactors(Node& node, const Belief& later) const {
  const bool holds_moments = engine_.filter().holds_moments();
  if (holds_moments &&
      (IsNearlySingular(engine_.model(), node.belief) || IsNearlySingular(engine_.model(), later)))
    return false;
  const Belief filtered = node.belief;
  Belief next = later;
  Convert(engine_, factored_, next);
  Convert(engine_, factored_, node.belief);
  node.clones.empty() ? factored_.filter().Smooth(node.motion(), next, node.belief)
                      : factored_.filter().SmoothCopy(node.clones, next, node.belief);
  Convert(factored_, engine_, node.belief);

  // A vague prior leaves the covariances after it with fewer digits than factors would have.
  constexpr double kVague = 1e8;
  const std::size_t n = engine_.model().states.size();
  for (std::size_t i = n; holds_moments && i < filtered.size(); i += n + 1) {
    if (filtered[i] > kVague * node.belief[i]) return false;
  }
  return true;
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
