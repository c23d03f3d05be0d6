#include "core/timeline/process_noise.h"

#include "core/timeline/robust_update.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// log(odds): of a million away from the stated noise, and of a thousand back toward it.
constexpr double kToLeave = 13.8;
constexpr double kToReturn = 6.9;
// No one reading may carry more of the case than this.
constexpr double kMostEach = 2;

}  // namespace

void ProcessNoise::Predict(const Engine& engine, Motion motion, const Belief& belief) try {
  const Adaptation& bounds = *engine.model().dynamics.adaptation;
  for (std::size_t i = 0; i < trials_.size(); ++i) {
    motion.noise.scale = ScaleAt(bounds, level_ + kSteps[i]);
    if (motion.noise.scale == scale(bounds)) continue;
    if (trials_[i].belief.empty()) trials_[i].belief = belief;
    engine.filter().Predict(motion, trials_[i].belief);
  }
} catch (const Error&) {
  DropTrials();
}

void ProcessNoise::Learn(const Engine& engine, Reading reading, const Innovation& own) try {
  if (own.measured == 0 || own.gated) return;
  reading.outliers = Outliers::kTrust;
  thread_local Innovation theirs;
  for (std::size_t i = 0; i < trials_.size(); ++i) {
    Trial& trial = trials_[i];
    if (trial.belief.empty()) continue;
    UpdateRobustly(engine, reading, trial.belief, theirs);
    const double ratio = theirs.log_likelihood - own.log_likelihood;
    if (!std::isfinite(ratio)) continue;
    trial.lead = std::max(0.0, trial.lead + std::min(ratio, kMostEach));
    if (trial.lead < (level_ * kSteps[i] < 0 ? kToReturn : kToLeave)) continue;
    level_ += kSteps[i];
    trials_[0].lead = trials_[1].lead = 0;
    return DropTrials();
  }
} catch (const Error&) {
  DropTrials();
}

}  // namespace kalmand
