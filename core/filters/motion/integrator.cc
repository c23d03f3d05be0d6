#include "core/filters/motion/integrator.h"

#include <array>

#include "core/base/text.h"
#include "core/base/work.h"
#include "core/filters/common/dormand_prince.h"
#include "core/filters/common/filter.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

using dormand_prince::kErrorWeights;
using dormand_prince::kStages;
using dormand_prince::kStageTimes;
using dormand_prince::kTableau;
using dormand_prince::kTolerance;
using dormand_prince::StageWeights;

constexpr double kMostShrinkage = 4096;

class DenseSystem final : public MomentSystem {
 public:
  DenseSystem(const MomentRates& rates, const Moments& like)
      : rates_(rates), n_(like.mean.size()), columns_(like.response.cols()) {}

  [[nodiscard]] Index states() const override { return n_; }

  void FindRates(double elapsed, double* at, double* rates) override {
    Moments slope = At(rates);
    rates_(elapsed, At(at), slope);
  }

  [[nodiscard]] double Variance(double* at, Index state) const override {
    return At(at).Variance(state);
  }

  [[nodiscard]] double LargestError(double* errors, ConstVectorRef stddevs) const override {
    const Moments error = At(errors);
    double worst = 0;
    for (Index i = 0; i < n_; ++i) {
      for (Index j = 0; j <= i; ++j)
        worst = std::max(worst, ErrorOver(error.covariance(i, j), stddevs[i] * stddevs[j]));
      for (Index j = 0; j < columns_; ++j)
        worst = std::max(worst, ErrorOver(error.response(i, j), stddevs[i]));
    }
    return worst;
  }

 private:
  Moments At(double* numbers) const { return {numbers, n_, columns_}; }

  const MomentRates& rates_;
  Index n_;
  Index columns_;
};

// A system's numbers, stepped through time.
class Stepper {
 public:
  Stepper(MomentSystem& system, VectorView& numbers)
      : system_(system),
        n_(system.states()),
        current_(numbers),
        trial_(current_.size()),
        error_(current_.size()),
        stddev_(n_),
        slopes_(current_.size(), kStages) {
    trial_ = current_;
    FindSlope(0, 0);
  }

  [[nodiscard]] bool StartIsFinite() const { return slopes_.col(0).allFinite(); }

  // Returns the error over the tolerance: infinite if the step is not finite.
  double Try(double elapsed, double h) {
    for (std::size_t stage = 1; stage < kStages; ++stage) {
      Combine(kTableau[stage], stage, h, trial_);
      trial_ += current_;
      FindSlope(elapsed + kStageTimes[stage] * h, static_cast<Index>(stage));
    }
    Combine(kErrorWeights, kStages, h, error_);
    return error_.allFinite() && trial_.allFinite() ? RelativeError()
                                                    : std::numeric_limits<double>::infinity();
  }

  // Steps over the tolerance are forced across jumps in the rates, where they do little harm.
  // Returns false if a row of them has blown a variance up, as they do if they are unstable.
  bool Force() {
    constexpr double kExplosion = 1e12;
    if (before_forcing_.size() == 0) {
      before_forcing_.resize(n_);
      for (Index i = 0; i < n_; ++i) before_forcing_[i] = system_.Variance(current_.data(), i);
    }
    for (Index i = 0; i < n_; ++i) {
      const double variance = std::abs(system_.Variance(trial_.data(), i));
      if (before_forcing_[i] > 0 && variance > kExplosion * before_forcing_[i]) return false;
    }
    return true;
  }

  void Accept(bool forced) {
    if (!forced) before_forcing_.resize(0);
    current_ = trial_;
    slopes_.col(0) = slopes_.col(kStages - 1);
  }

 private:
  void FindSlope(double elapsed, Index stage) {
    system_.FindRates(elapsed, trial_.data(), slopes_.col(stage).data());
  }

  void Combine(const StageWeights& weights, std::size_t stages, double h, VectorView& sum) const {
    sum = (h * weights[0]) * slopes_.col(0);
    for (std::size_t k = 1; k < stages; ++k) {
      sum += (h * weights[k]) * slopes_.col(static_cast<Index>(k));
    }
  }

  double RelativeError() {
    double worst = 0;
    for (Index i = 0; i < n_; ++i) {
      stddev_[i] = std::sqrt(std::max(
          {system_.Variance(current_.data(), i), system_.Variance(trial_.data(), i), 0.0}));
      // A state with no variance is judged by its change, and by the digits that it has.
      const double scale =
          stddev_[i] + std::abs(trial_[i] - current_[i]) + 1e-6 * std::abs(trial_[i]);
      worst = std::max(worst, ErrorOver(error_[i], scale));
    }
    worst = std::max(worst, system_.LargestError(error_.data(), stddev_));
    return std::min(worst / kTolerance, std::numeric_limits<double>::max());
  }

  MomentSystem& system_;
  Index n_;
  VectorView current_;
  Scratch<Vector> trial_;
  Scratch<Vector> error_;
  Scratch<Vector> stddev_;
  Vector before_forcing_;  // The variances; empty after a good step.
  Scratch<Matrix> slopes_;
};

[[noreturn]] void FailAsSingular() {
  throw Error(Error::Code::kNumeric,
              "the dynamics are singular at this state: their rates are not finite under the held "
              "inputs. A Reset, or a Predict with no time, can change either");
}

}  // namespace

void Integrate(const MomentRates& rates, double duration, double max_step, Moments& moments) {
  DenseSystem system(rates, moments);
  Integrate(system, duration, max_step, {moments.mean.data(), moments.numbers().size()});
}

void Integrate(MomentSystem& system, double duration, double max_step, VectorView numbers) {
  Stepper stepper(system, numbers);
  if (!stepper.StartIsFinite()) FailAsSingular();
  const double step_work = 6 * MatrixWork(static_cast<std::size_t>(system.states()));
  const double most_steps =
      std::min<double>(kMaxStepsPerMove, WorkLimit::kForEvent / 4 / step_work);
  const double longest = std::min(duration, std::max(max_step, duration / most_steps));
  const double shortest = std::min(duration, max_step) / kMostShrinkage;
  double elapsed = 0;
  double wanted = longest;
  for (std::int64_t tries = 0; tries < 2 * kMaxStepsPerMove; ++tries) {
    WorkLimit::Spend(step_work);
    // Equal steps to the end, so that the last is no sliver.
    const double steps_left = std::ceil((duration - elapsed) / wanted * (1 - 1e-9));
    const double h = (duration - elapsed) / steps_left;
    const double error = stepper.Try(elapsed, h);
    const bool cannot_shrink = wanted <= shortest;
    if (cannot_shrink && std::isinf(error)) FailAsSingular();
    if (error <= 1 || cannot_shrink) {
      if (error > 1 && !stepper.Force()) {
        throw Error(Error::Code::kNumeric,
                    "the dynamics are singular on the way, or too fast for max_step");
      }
      stepper.Accept(error > 1);
      if (steps_left <= 1) return;
      elapsed += h;
    }
    wanted = std::clamp(h * std::clamp(0.9 * std::pow(error, -0.2), 0.1, 5.0), shortest, longest);
  }
  throw Error(Error::Code::kTooFarAhead, "integrating over " + Rounded(duration) +
                                             " s needs more than " +
                                             Counted(2 * kMaxStepsPerMove, "step"));
}

}  // namespace kalmand
