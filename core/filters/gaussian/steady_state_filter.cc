#include "core/filters/gaussian/steady_state_filter.h"

#include "core/filters/common/innovation.h"
#include "core/filters/common/state_limits.h"
#include "core/filters/gaussian/joseph_filter.h"
#include "core/filters/gaussian/linear_system.h"
#include "core/filters/motion/motion.h"

namespace kalmand {
namespace {

class SteadyStateFilter final : public Filter {
 public:
  explicit SteadyStateFilter(const Model& model)
      : model_(model),
        n_(std::ssize(model.states)),
        ordinary_(MakeJosephFilter(model, model.sensors)) {
    const LinearSystem system = Linearize(model, model.dynamics, InitialInputs(model), 0);
    if (const std::string reason = WhyNoSteadyState(model, system); !reason.empty()) {
      Reject("filter.steady_state", reason);
    }
    covariances_.push_back(SolveRiccati(system));
    const Vector stddevs = covariances_.front().diagonal().cwiseSqrt();
    rounding_ = 1e-12 * ProductTransposed(stddevs, stddevs).array() + 1e-300;
    Index first = 0;
    for (const Sensor& sensor : model.sensors) {
      const Index m = std::ssize(sensor.outputs);
      AddStage(system.observation.middleRows(first, m),
               system.measurement_noise.block(first, first, m, m));
      first += m;
    }
  }

  // The model's own prior stands for the steady one.
  void Reset(std::span<const double> mean, std::span<const double> covariance,
             Belief& belief) const override {
    ordinary_->Reset(mean, covariance, belief);
    if (std::ranges::equal(covariance, model_.prior.covariance)) {
      Moments(belief.data(), n_).covariance = covariances_.front();
    }
  }

  bool Predict(const Motion& motion, Belief& belief) const override {
    Moments moments(belief.data(), n_);
    if (motion.steps == 1 && IsUsual(motion.conditions, motion.noise) &&
        moments.covariance == covariances_.back()) {
      Scratch<Vector> next(n_);
      Evaluator(model_.dynamics.function, motion).Evaluate(moments.mean, next);
      RequireFiniteResult(next);
      ClampToBounds(model_, next);
      Finish(next, covariances_.front(), moments);
      return false;
    }
    const bool repaired = ordinary_->Predict(motion, belief);
    if (((moments.covariance - covariances_.front()).array().abs() <= rounding_.array()).all()) {
      moments.covariance = covariances_.front();
    }
    return repaired;
  }

  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const override {
    const auto place = static_cast<std::size_t>(reading.sensor - model_.sensors.data());
    Moments moments(belief.data(), n_);
    if (!IsUsual(reading.conditions, reading.noise) || ViewOf(reading.values).hasNaN() ||
        moments.covariance != covariances_[place]) {
      return ordinary_->Update(reading, belief, innovation);
    }
    const Stage& stage = stages_[place];
    Scratch<Vector> residual(stage.root.rows());
    Evaluator(reading).Evaluate(moments.mean, residual);
    BeginInnovation(reading, reading.values.size(), innovation);
    for (std::size_t i = 0; i < reading.values.size(); ++i) {
      const auto k = static_cast<Index>(i);
      residual[k] = reading.values[i] - residual[k];
      if (reading.sensor->function.is_angle[i]) residual[k] = WrapAngle(residual[k]);
      innovation.residual[i] = residual[k];
      innovation.variance[i] = stage.root.row(k).squaredNorm();
    }
    Scratch<Vector> mean(n_);
    MultiplyInto(mean, stage.gain, residual);
    mean += moments.mean;
    SolveLowerInPlace(stage.root, residual);
    const double nis = residual.squaredNorm();
    innovation.log_likelihood = GaussianLogDensity(nis, stage.log_determinant, innovation.measured);
    if (!ApplyGate(reading, nis, innovation)) {
      Finish(mean, covariances_[place + 1], moments);
    }
    return false;
  }

  void Widen(const Reading& reading, Widening states, Belief& belief) const override {
    ordinary_->Widen(reading, states, belief);
  }
  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& belief) const override {
    return ordinary_->CanMove(motion, belief);
  }
  [[nodiscard]] bool Accepts(const Belief& belief) const override {
    return ordinary_->Accepts(belief);
  }
  void Summarize(const Belief& belief, Gaussian& summary) const override {
    ordinary_->Summarize(belief, summary);
  }

 private:
  struct Stage {
    Matrix gain;
    Matrix root;  // Of the innovation's covariance.
    double log_determinant;
  };

  void AddStage(const Matrix& observation, const Matrix& noise) {
    const LinearUpdate update = UpdateCovariance(covariances_.back(), observation, noise);
    covariances_.push_back(update.covariance);
    stages_.push_back({update.gain, update.root, 2 * update.root.diagonal().array().log().sum()});
  }

  [[nodiscard]] bool IsUsual(const Conditions& conditions, const NoiseOverride& noise) const {
    return noise.empty() && noise.scale == 1 &&
           std::ranges::equal(conditions.parameters, model_.parameter_values);
  }

  void Finish(ConstVectorRef mean, const Matrix& covariance, Moments& moments) const {
    RequireFiniteResult(mean);
    moments.mean = mean;
    moments.covariance = covariance;
    ProjectOntoBounds(model_, moments);
    WrapAngles(model_, moments.mean);
  }

  const Model& model_;
  Index n_;
  std::unique_ptr<const Filter> ordinary_;
  Matrix rounding_;                  // How near a covariance must come to count as settled.
  std::vector<Stage> stages_;        // For each sensor.
  std::vector<Matrix> covariances_;  // Before each of those, and after the last.
};

}  // namespace

std::unique_ptr<const Filter> MakeSteadyStateFilter(const Model& model) {
  return std::make_unique<SteadyStateFilter>(model);
}

}  // namespace kalmand
