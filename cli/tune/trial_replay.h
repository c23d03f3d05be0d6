// The objective that tuning evaluates.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "core/timeline/trace.h"

namespace kalmand {

// How well one reading was predicted.
struct ReadingFit {
  double nis = kNaN;             // NaN if it has none.
  double log_likelihood = kNaN;  // NaN if it has none, or could not be fused.
  double measured = 0;

  // The log-likelihood that a reading on its prediction would have had.
  [[nodiscard]] double Peak() const { return log_likelihood + nis / 2; }
};

// The readings of some logs under trial parameters, with no gate. An outlier's pull on the estimate
// is limited instead, which varies smoothly with the parameters. Thread-safe.
class TrialReplay {
 public:
  // The hypothesis that leads at the end of each heading search, by the action that begins it.
  using Headings = std::map<std::size_t, std::optional<std::uint8_t>>;

  // The engine must outlive it.
  TrialReplay(const Engine& engine, std::span<const Trace> traces);

  // One for each update among the first `most` actions, always in the same order. If `wary`, a
  // wilder outlier pulls less; otherwise all pull alike, so that a lost estimate finds its way
  // back.
  [[nodiscard]] std::vector<ReadingFit> Run(const std::vector<double>& parameters, bool wary,
                                            std::size_t most, const Headings& headings = {}) const;
  // Run follows only these hypotheses. That is many times less work, and no change of the leader
  // then comes between two nearby trials. Where they name none, it follows the first.
  [[nodiscard]] Headings FindHeadings(const std::vector<double>& parameters) const;

  [[nodiscard]] std::size_t actions() const { return actions_; }

 private:
  struct Folded {
    std::size_t number;
    const Action& action;
    const StepReport* report;  // Null if it failed.
    bool was_searching;        // After the action before it, in the same session.
  };

  // Calls `after` with each Folded and the state. That returns whether it changed the state.
  template <typename After>
  void Fold(const std::vector<double>& parameters, bool wary, std::size_t most,
            const After& after) const;

  const Engine& engine_;
  std::vector<Trace::Stretch> stretches_;  // With their actions in time order.
  std::size_t actions_ = 0;
};

}  // namespace kalmand
