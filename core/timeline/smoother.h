// Fixed-interval and fixed-lag smoothing. For the Kalman family each step back is Rauch, Tung and
// Striebel's,
//
//   C = P F' (predicted P)^-1
//   mean += C (later mean - predicted mean),   P += C (later P - predicted P) C'
//
// linearised along the filter's own estimates. The compiled steps take that form where cancellation
// allows, and other steps take a square-root one. It holds a belief for every moment of the trace.
#pragma once

#include <deque>

#include <functional>
#include <optional>
#include <vector>

#include "core/timeline/trace.h"

namespace kalmand {

// Estimates that use a timeline's later events too. It folds the trace again in time order, and
// then goes back along the moves. Nothing passes back through a Reset, a first reading or a gate's
// recovery, since those give up what came before. Of a heading search it takes only the hypothesis
// that wins in the end, and while none does it smooths nothing.
class Smoother {
 public:
  // Edits the moments at the trace's end, with what came after it.
  using Hindsight = std::function<void(Gaussian&)>;

  // With `lag`, there is also an estimate for that long before the trace's end.
  // Throws Error if the filter has no smoother.
  Smoother(const Engine& engine, const Trace& trace, std::optional<Nanos> lag = std::nullopt,
           const Hindsight& hindsight = {});

  // The one that reads the states below. Those have only what an estimate needs.
  [[nodiscard]] const Engine& engine() const { return engine_; }

  // Where the session stood after this many earlier events of the trace, and one more.
  [[nodiscard]] FoldState AfterEvent(std::size_t index) const { return At(marks_.at(index)); }
  // No earlier than the last stretch's start. If a move cannot be divided, at the event before.
  [[nodiscard]] FoldState AtLag() const { return At(lagged_); }
  // None if the trace gives up its start at once.
  [[nodiscard]] const std::optional<Gaussian>& start() const { return start_; }

 private:
  // A moment with all its readings, and the move that leaves it.
  struct Node {
    Trace::Moment moment;
    std::uint64_t discontinuities = 0;
    Belief belief;
    std::vector<std::size_t> unstarted = {};
    bool leads_on = false;  // Otherwise the next node owes it nothing.
    double t = 0;
    double dt = 0;
    std::int64_t steps = 0;
    std::vector<double> inputs = {};
    std::vector<double> parameters = {};
    std::vector<double> noise_stddevs = {};
    std::vector<double> noise_covariance = {};
    double noise_scale = 1;
    // What was learnt of the noises by then, if the model adapts any.
    std::vector<SensorNoise> sensor_noises = {};
    std::vector<ProcessNoise> process_noise = {};
    std::span<const Clone> clones = {};  // In place of a move: the next node is of the same moment.

    [[nodiscard]] Motion motion() const {
      return {{inputs, parameters, t}, {noise_stddevs, noise_covariance, noise_scale}, dt, steps};
    }
  };

  void Fold(const Engine& traced, const Trace& trace, std::optional<Nanos> lag);
  void FoldStretch(std::size_t index, const std::vector<Action>& actions, FoldState& state);
  // Returns false if a covariance has lost too many digits on the way.
  bool GoBack(const Hindsight& hindsight);
  bool GoBackInFactors(Node& node, const Belief& later) const;
  [[nodiscard]] FoldState At(const Trace::Moment& moment) const;

  Engine factored_;
  Engine engine_;  // That, or the one of the trace.
  std::vector<Trace::Moment> marks_;
  Trace::Moment lagged_;
  std::vector<double> origin_;
  std::optional<Gaussian> start_;
  std::deque<Node> nodes_;  // In order of moment.
};

}  // namespace kalmand
