#include "core/filters/gaussian_filter.h"

#include "core/filters/integrator.h"
#include "core/filters/transition.h"
#include "core/filters/upkeep.h"
#include "core/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

void RequireFiniteDynamics(ConstVectorRef value, ConstMatrixRef slopes, ConstMatrixRef noise,
                           const Model& model) {
  for (Index i = 0; i < value.size(); ++i) {
    if (std::isfinite(value[i]) && slopes.row(i).allFinite() && std::isfinite(noise(i, i)))
      continue;
    throw Error(Error::Code::kNumeric,
                "the dynamics are singular at this state: the equation for " +
                    Quoted(model.states[static_cast<std::size_t>(i)]) +
                    ", its slope or its noise is not finite");
  }
}

void RequireFinite(const Moments& moments) {
  if (!moments.mean.allFinite() || !moments.covariance.allFinite()) {
    throw Error(Error::Code::kNumeric, "the result is not finite");
  }
}

}  // namespace

GaussianFilter::GaussianFilter(const Model& model) : model_(model), n_(std::ssize(model.states)) {}

void GaussianFilter::Reset(std::span<const double> mean, std::span<const double> covariance,
                           Belief& belief) const {
  belief.assign(mean.begin(), mean.end());
  belief.insert(belief.end(), covariance.begin(), covariance.end());
  Moments moments(belief.data(), n_);
  Settle(moments);
}

bool GaussianFilter::Accepts(const Belief& belief) const {
  if (std::ssize(belief) != n_ * (n_ + 1)) return false;
  const ConstVectorView numbers(belief.data(), std::ssize(belief));
  return numbers.allFinite() && numbers.tail(n_ * n_).reshaped(n_, n_).diagonal().minCoeff() >= 0;
}

void GaussianFilter::Summarize(const Belief& belief, Gaussian& summary) const {
  summary.mean.assign(belief.begin(), belief.begin() + n_);
  summary.covariance.assign(belief.begin() + n_, belief.end());
}

bool GaussianFilter::Predict(const Motion& motion, Belief& belief) const {
  const Dynamics& dynamics = model_.dynamics;
  if (dynamics.kind == Dynamics::Kind::kConstant && motion.noise.covariance.empty()) return false;
  Moments moments(belief.data(), n_);
  Evaluator evaluator(dynamics.function, motion);
  const bool continuous = dynamics.kind == Dynamics::Kind::kContinuous;
  if (dynamics.function.time_invariant && (continuous || motion.steps > 1) &&
      MoveExactly(motion, evaluator, moments)) {
    return SettleMove(moments);
  }
  bool repaired = false;
  if (continuous) {
    MoveContinuously(motion, evaluator, moments);
  } else {
    repaired = MoveInSteps(motion, evaluator, moments);
  }
  return SettleMove(moments) || repaired;
}

bool GaussianFilter::CanMove(const Motion& motion, const Belief& belief) const {
  Evaluator dynamics(model_.dynamics.function, motion);
  dynamics.Linearize(ConstVectorView(belief.data(), n_));
  const bool needs_slopes =
      model_.filter.kind != FilterChoice::Kind::kUnscented || dynamics.function().linear;
  // The covariance takes squares of the slopes and stddevs.
  return dynamics.value().allFinite() &&
         (!needs_slopes || std::isfinite(dynamics.full_jacobian().squaredNorm())) &&
         std::isfinite(dynamics.noise_stddevs().squaredNorm());
}

bool GaussianFilter::MoveExactly(const Motion& motion, Evaluator& dynamics,
                                 Moments& moments) const {
  dynamics.Linearize(Vector::Zero(n_));
  Matrix noise;
  dynamics.TotalNoise(noise);
  RequireFiniteDynamics(dynamics.value(), dynamics.jacobian(), noise, model_);
  const Transition transition =
      model_.dynamics.kind == Dynamics::Kind::kContinuous
          ? Discretize(dynamics.jacobian(), dynamics.value(), noise, motion.dt)
          : Repeat({.change = dynamics.jacobian() - Matrix::Identity(n_, n_),
                    .offset = dynamics.value(),
                    .noise = noise},
                   motion.steps);
  for (std::size_t i = 0; i < model_.states.size(); ++i) {
    if (!model_.is_observed[i] || !LosesState(transition, static_cast<Index>(i))) continue;
    throw Error(Error::Code::kTooFarAhead, "the result is not finite: " + Quoted(model_.states[i]) +
                                               " grows too fast for this gap");
  }
  if (!model_.bounds.empty()) {
    const Vector end = moments.mean + Product(transition.change, moments.mean) + transition.offset;
    if (!IsWithinBounds(model_, end)) return false;
  }
  ApplyTransition(transition, moments);
  return true;
}

bool GaussianFilter::MoveInSteps(const Motion& motion, Evaluator& dynamics,
                                 Moments& moments) const {
  if (motion.steps > kMaxStepsPerMove) {
    throw Error(Error::Code::kTooFarAhead, "it is " + std::to_string(motion.steps) +
                                               " steps ahead; one event may take " +
                                               std::to_string(kMaxStepsPerMove));
  }
  bool repaired = false;
  for (std::int64_t step = 0; step < motion.steps; ++step) {
    if (step > 0 && SettleMove(moments)) repaired = true;
    dynamics.SetTime(motion.conditions.t + static_cast<double>(step) * motion.dt);
    const Projection next = Project(dynamics, moments);
    RequireFiniteDynamics(next.mean, next.response, next.noise, model_);
    moments.mean = next.mean;
    moments.covariance =
        (next.basis.size() == 0 ? Sandwich(next.response, moments.covariance)
                                : ProductTransposed(next.response, next.response)) +
        next.noise;
  }
  return repaired;
}

// dm/dt = E[f],  dP/dt = cov(f, x) + cov(x, f) + the noise's spectral density at the mean.
void GaussianFilter::MoveContinuously(const Motion& motion, Evaluator& dynamics,
                                      Moments& moments) const {
  Matrix density;
  const auto find_rates = [&](double elapsed, const Moments& at, Moments& rates) {
    dynamics.SetTime(motion.conditions.t + elapsed);
    Drift(dynamics, at, rates);
    dynamics.TotalNoise(density);
    density += rates.covariance + rates.covariance.transpose();
    rates.covariance = density;
    HoldAtLimits(at, rates);
  };
  Integrate(std::cref(find_rates), motion.dt, model_.dynamics.max_step, moments);
}

Projection GaussianFilter::ProjectLinearized(Evaluator& function, const Moments& belief) {
  function.Linearize(belief.mean);
  Projection projection{
      .mean = function.value(), .response = function.jacobian(), .noise = {}, .basis = {}};
  function.TotalNoise(projection.noise);
  return projection;
}

void GaussianFilter::DriftLinearized(Evaluator& dynamics, const Moments& belief, Moments& rates) {
  dynamics.Linearize(belief.mean);
  rates.mean = dynamics.value();
  rates.covariance = Product(dynamics.jacobian(), belief.covariance);
}

// A state stops at a bound that it is driven into, and one that is lost stops before it overflows.
void GaussianFilter::HoldAtLimits(const Moments& at, Moments& rates) const {
  for (const Bounds& bounds : model_.bounds) {
    const auto i = static_cast<Index>(bounds.state);
    if (at.mean[i] <= bounds.min) rates.mean[i] = std::max(rates.mean[i], 0.0);
    if (at.mean[i] >= bounds.max) rates.mean[i] = std::min(rates.mean[i], 0.0);
  }
  for (Index i = 0; i < n_; ++i) {
    const bool lost = at.covariance(i, i) > kLostVariance || std::abs(at.mean[i]) > kLostStddev;
    if (!lost || model_.is_observed[static_cast<std::size_t>(i)]) continue;
    rates.mean[i] = 0;
    rates.covariance.row(i).setZero();
    rates.covariance.col(i).setZero();
  }
}

bool GaussianFilter::SettleMove(Moments& moments) const {
  RequireFinite(moments);
  CapLostStates(moments);
  ClampToBounds(model_, moments.mean);
  return Settle(moments);
}

bool GaussianFilter::Settle(Moments& moments) const {
  RequireFinite(moments);
  const bool repaired = RepairCovariance(moments.covariance);
  ProjectOntoBounds(model_, moments);
  for (Index i = 0; i < n_; ++i) {
    if (model_.is_angle[static_cast<std::size_t>(i)]) moments.mean[i] = WrapAngle(moments.mean[i]);
  }
  return repaired;
}

}  // namespace kalmand
