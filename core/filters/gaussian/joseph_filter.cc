#include "core/filters/gaussian/joseph_filter.h"

#include "core/filters/common/covariance_repair.h"
#include "core/filters/common/inflation.h"
#include "core/filters/common/state_limits.h"
#include "core/filters/compiled/compiled_steps.h"
#include "core/filters/gaussian/joseph_correction.h"
#include "core/filters/motion/integrator.h"
#include "core/filters/motion/motion.h"
#include "core/filters/sparse/sparse_moves.h"

namespace kalmand {
namespace {

class JosephFilter final : public GaussianFilter {
 public:
  JosephFilter(const Model& model, std::span<const Sensor> sensors)
      : model_(model),
        n_(std::ssize(model.states)),
        is_whole_(model.quaternions.empty()),
        compiled_(model, sensors) {
    if (MovesByLoops(model)) sparse_.emplace(model);
  }

  void Reset(std::span<const double> mean, std::span<const double> covariance,
             Belief& belief) const override {
    belief.assign(mean.begin(), mean.end());
    belief.insert(belief.end(), covariance.begin(), covariance.end());
    Moments moments(belief.data(), n_);
    Settle(moments);
  }

  bool Predict(const Motion& motion, Belief& belief) const override {
    if (StaysPut(model_, motion)) return false;
    if (motion.steps == 1 && StepCompiled(motion, belief)) return false;
    return PredictAtLength(motion, belief);
  }

  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const override {
    const bool is_done = reading.iterations <= 1 &&
                         ((is_whole_ && compiled_.UpdateQuickly(reading, belief, innovation)) ||
                          compiled_.UpdateCarefully(reading, belief, innovation));
    return !is_done && UpdatePortably(reading, belief, innovation);
  }

  void Score(const Reading& reading, const Belief& belief, Innovation& innovation) const override {
    if (!is_whole_ || !compiled_.Score(reading, belief, innovation))
      Filter::Score(reading, belief, innovation);
  }

  void Widen(const Reading& reading, Widening states, Belief& belief) const override {
    Moments moments(belief.data(), n_);
    WidenCovariance(model_, reading, states, moments);
  }

  void Transform(ConstMatrixRef matrix, Belief& belief) const override {
    Moments moments(belief.data(), n_);
    Scratch<Matrix> half(n_, n_);
    MultiplyInto(half, matrix, moments.covariance);
    half.transposeInPlace();
    MultiplyInto(moments.covariance, matrix, half);
    half = moments.covariance.transpose();
    moments.covariance = (moments.covariance + half) / 2;
  }

  void TransformThree(Index first, const Eigen::Matrix3d& matrix, Index /*n*/,
                      Belief& belief) const override {
    Moments moments(belief.data(), n_);
    SandwichThree(first, matrix, moments.covariance);
  }

  void CopyStates(std::span<const Clone> clones, Belief& belief) const override {
    Moments moments(belief.data(), n_);
    for (const Clone& clone : clones) {
      const auto source = static_cast<Index>(clone.source);
      const auto copy = static_cast<Index>(clone.copy);
      moments.mean[copy] = moments.mean[source];
      moments.covariance.row(copy) = moments.covariance.row(source);
      moments.covariance.col(copy) = moments.covariance.col(source);
    }
  }

  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& belief) const override {
    const ConstVectorView mean(belief.data(), n_);
    return (is_whole_ && compiled_.SurelyCanMove(motion, belief)) ||
           (sparse_ && sparse_->SurelyCanMove(motion, mean)) || CanMoveFrom(model_, motion, mean);
  }

  [[nodiscard]] bool Accepts(const Belief& belief) const override {
    return std::ssize(belief) == n_ * (n_ + 1) && ViewOf(belief).allFinite() &&
           ConstMatrixView(belief.data() + n_, n_, n_).diagonal().minCoeff() >= 0;
  }

  void Summarize(const Belief& belief, Gaussian& summary) const override {
    summary.mean.assign(belief.begin(), belief.begin() + n_);
    summary.covariance.assign(belief.begin() + n_, belief.end());
  }

  [[nodiscard]] bool holds_moments() const override { return true; }
  [[nodiscard]] const CompiledSteps* compiled() const override { return &compiled_; }

  [[nodiscard]] std::vector<PortableStep> portable_steps() const override {
    return compiled_.portable_steps();
  }

 private:
  bool StepCompiled(const Motion& motion, Belief& belief) const {
    return (is_whole_ && compiled_.PredictQuickly(motion, motion.conditions.t, belief)) ||
           compiled_.PredictCarefully(motion, motion.conditions.t, belief);
  }

  // Returns false, having changed nothing, if the dense step must do the work.
  bool StepSparsely(const Motion& motion, Belief& belief, bool& repaired) const {
    if (!sparse_) return false;
    Moments moments(belief.data(), n_);
    const SparseMoves::Result result = sparse_->Move(motion, motion.conditions.t, moments);
    if (result == SparseMoves::Result::kDefinite) {
      ClampToBounds(model_, moments.mean);
      WrapAngles(model_, moments.mean);
    } else if (result == SparseMoves::Result::kDoubtful && SettleMove(moments)) {
      repaired = true;
    }
    return result != SparseMoves::Result::kUnfit;
  }

  [[gnu::noinline]] bool PredictAtLength(const Motion& whole, Belief& belief) const {
    // An exact transition over more steps than this is quicker than taking each.
    constexpr std::int64_t kFewSteps = 64;
    bool repaired = false;
    if (whole.steps == 1 && StepSparsely(whole, belief, repaired)) return repaired;
    Motion motion = whole;
    const bool is_exact = HasExactTransition(model_, motion);
    if (motion.steps > 1 && (!is_exact || (motion.steps <= kFewSteps && model_.bounds.empty()))) {
      SpendOnSteps(model_, motion.steps);
      Buffer before(is_exact ? belief.size() : 0);
      std::copy_n(belief.begin(), before.span().size(), before.span().begin());
      while (StepCompiled(motion, belief) || StepSparsely(motion, belief, repaired)) {
        if (--motion.steps == 0) return repaired;
        motion.conditions.t =
            whole.conditions.t + static_cast<double>(whole.steps - motion.steps) * motion.dt;
      }
      // The exact transition must see the whole move, to refuse one that loses a state.
      if (is_exact) {
        std::ranges::copy(before.span(), belief.begin());
        motion = whole;
      }
    }
    return PredictDensely(motion, belief) || repaired;
  }

  bool PredictDensely(const Motion& motion, Belief& belief) const {
    Moments moments(belief.data(), n_);
    Evaluator dynamics(model_.dynamics.function, motion);
    if (HasExactTransition(model_, motion)) {
      const Transition transition = ExactTransition(model_, motion, dynamics);
      if (model_.bounds.empty() || IsWithinBounds(model_, EndOf(transition, moments.mean))) {
        ApplyTransition(transition, moments);
        return SettleMove(moments);
      }
    }
    bool repaired = false;
    if (model_.dynamics.kind == Dynamics::Kind::kContinuous) {
      MoveContinuously(motion, dynamics, moments);
    } else {
      repaired = MoveInSteps(motion, dynamics, moments);
    }
    return SettleMove(moments) || repaired;
  }

  [[gnu::noinline]] bool UpdatePortably(const Reading& reading, Belief& belief,
                                        Innovation& innovation) const {
    Moments moments(belief.data(), n_);
    const auto corrector = [&](const Projection& predicted, const Matrix& residual) {
      return CorrectInJosephForm(reading, moments.covariance, predicted, residual);
    };
    const std::optional<Correction> correction =
        Correct(model_, reading, moments.mean,
                UsesSigmaPoints(model_, reading.sensor->function) ? LowerFactor(moments.covariance)
                                                                  : Matrix(),
                corrector, innovation);
    if (!correction) return false;
    moments.mean += correction->shift;
    if (correction->removed.size() == 0) {
      moments.covariance = correction->spread;
      return Settle(moments);
    }
    RequireFiniteResult(moments.mean);
    SubtractSquare(correction->removed, moments.covariance);
    ProjectOntoBounds(model_, moments);
    WrapAngles(model_, moments.mean);
    return false;
  }

  // Returns whether it repaired the covariance.
  bool MoveInSteps(const Motion& motion, Evaluator& dynamics, Moments& moments) const {
    SpendOnSteps(model_, motion.steps);
    const bool sampled = UsesSigmaPoints(model_, dynamics.function());
    bool repaired = false;
    for (std::int64_t step = 0; step < motion.steps; ++step) {
      if (step > 0 && SettleMove(moments)) repaired = true;
      dynamics.SetTime(motion.conditions.t + static_cast<double>(step) * motion.dt);
      const Projection next = sampled ? ProjectSigmaPoints(model_, dynamics, moments.mean,
                                                           LowerFactor(moments.covariance))
                                      : ProjectLinearized(dynamics, moments.mean);
      RequireFiniteDynamics(next.mean, next.response, next.noise, model_);
      moments.mean = next.mean;
      moments.covariance = (sampled ? ProductTransposed(next.response, next.response)
                                    : Sandwich(next.response, moments.covariance)) +
                           next.noise;
    }
    return repaired;
  }

  // dm/dt = E[f],  dP/dt = cov(f, x) + cov(x, f) + the noise's spectral density at the mean.
  void MoveContinuously(const Motion& motion, Evaluator& dynamics, Moments& moments) const {
    const auto find_rates = [&](double elapsed, const Moments& at, Moments& rates) {
      const double t = motion.conditions.t + elapsed;
      if (compiled_.FindRates(motion, t, at.mean.data(), rates.mean.data())) {
        return HoldAtLimits(model_, at, rates);
      }
      dynamics.SetTime(t);
      if (UsesSigmaPoints(model_, dynamics.function())) {
        const Projection drift =
            ProjectSigmaDrift(model_, dynamics, at.mean, LowerFactor(at.covariance));
        rates.mean = drift.mean;
        rates.covariance = ProductTransposed(drift.response, drift.basis);
      } else {
        dynamics.Linearize(at.mean);
        rates.mean = dynamics.value();
        rates.covariance = Product(dynamics.jacobian(), at.covariance);
      }
      Matrix density = dynamics.TotalNoise();
      density += rates.covariance + rates.covariance.transpose();
      rates.covariance = density;
      HoldAtLimits(model_, at, rates);
    };
    Integrate(std::cref(find_rates), motion.dt, model_.dynamics.max_step, moments);
  }

  // These end every step, and return whether they repaired the covariance.
  bool SettleMove(Moments& moments) const {
    RequireFiniteResult(moments.numbers());
    CapLostStates(moments);
    ClampToBounds(model_, moments.mean);
    return Mend(moments);
  }

  bool Settle(Moments& moments) const {
    RequireFiniteResult(moments.numbers());
    return Mend(moments);
  }

  bool Mend(Moments& moments) const {
    const bool repaired = RepairCovariance(moments.covariance);
    ProjectOntoBounds(model_, moments);
    WrapAngles(model_, moments.mean);
    return repaired;
  }

  const Model& model_;
  Index n_;
  bool is_whole_;  // Otherwise a QuaternionFilter makes the quick calls, and passes on errors.
  CompiledSteps compiled_;
  std::optional<SparseMoves> sparse_;
};

}  // namespace

std::unique_ptr<const GaussianFilter> MakeJosephFilter(const Model& model,
                                                       std::span<const Sensor> sensors) {
  return std::make_unique<JosephFilter>(model, sensors);
}

}  // namespace kalmand
