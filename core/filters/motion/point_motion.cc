#include "core/filters/motion/point_motion.h"

#include "core/base/work.h"
#include "core/simd/columns.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// Points times steps, for one event.
constexpr std::int64_t kMostPointSteps = 200'000'000;

void AddScaled(ConstVectorRef column, double scale, VectorRef sums) {
  simd::loops().add_scaled(column.data(), scale, sums.data(), RowsOf(sums));
}

}  // namespace

PointMotion::PointMotion(const Model& model, const Motion& motion, Index points)
    : function_(model.dynamics.function),
      continuous_(model.dynamics.kind == Dynamics::Kind::kContinuous),
      dynamics_(function_, motion),
      start_(motion.conditions.t),
      dt_(motion.dt),
      steps_(motion.steps),
      added_noise_(dynamics_.outputs(), dynamics_.outputs()) {
  Scratch<Matrix> noise(dynamics_.outputs(), dynamics_.outputs());
  if (HasExactTransition(model, motion) && model.bounds.empty() &&
      std::ranges::all_of(function_.noise_distributions, &Distribution::is_gaussian)) {
    exact_.emplace(ExactTransition(model, motion, dynamics_));
    noise = exact_->noise;
    steps_ = 1;
  } else {
    dynamics_.AdditiveNoise(noise);
  }
  if (continuous_ && !exact_) {
    const double steps = std::ceil(dt_ / model.dynamics.max_step - 1e-9);
    steps_ = static_cast<std::int64_t>(std::clamp(steps, 1.0, 1e18));
    dt_ /= static_cast<double>(steps_);
    noise *= dt_;
  }
  RequireFewSteps(steps_, std::min(kMaxStepsPerMove, kMostPointSteps / points));
  WorkLimit::Spend(static_cast<double>(steps_ * points) * static_cast<double>(noise.size()) / 4);
  FactorInto(added_noise_, noise);
  for (Index j = 0; j < noise.cols(); ++j) {
    if (added_noise_(j, j) > 0) added_noise_.col(added_count_++) = added_noise_.col(j);
  }
}

std::span<const Distribution> PointMotion::distributions() const {
  return exact_ ? std::span<const Distribution>() : function_.noise_distributions;
}

std::optional<Matrix> PointMotion::SharedNoise(std::int64_t step, ConstVectorRef anywhere) {
  if (distributions().empty()) return Matrix(anywhere.size(), 0);
  if (!function_.additive || !function_.fixed_spreads) return std::nullopt;
  dynamics_.SetTime(TimeOf(step));
  dynamics_.Linearize(anywhere);
  const Matrix shared = dynamics_.full_jacobian().rightCols(dynamics_.noises()) *
                        dynamics_.noise_stddevs().asDiagonal() * (continuous_ ? std::sqrt(dt_) : 1);
  if (!shared.allFinite()) FailSingular();
  return shared;
}

Scratch<Matrix> PointMotion::Advance(std::int64_t step, ConstMatrixRef points, MatrixRef noises) {
  const Index n = points.cols();
  if (exact_) {
    Scratch<Matrix> moved(points.rows(), n);
    for (Index i = 0; i < n; ++i) {
      moved.col(i) = points.col(i).array() + exact_->offset[i];
      for (Index j = 0; j < n; ++j) {
        if (exact_->change(i, j) != 0) AddScaled(points.col(j), exact_->change(i, j), moved.col(i));
      }
    }
    return moved;
  }
  dynamics_.SetTime(TimeOf(step));
  if (noises.size() > 0) Scale(points, noises);
  if (!continuous_) return dynamics_.AtEach(function_.value, points, noises);

  // Ito's reading: the noise's slopes are taken where the step begins.
  Scratch<Matrix> push(points.rows(), n);
  push.setZero();
  if (noises.size() > 0) {
    const Scratch<Matrix> slopes = dynamics_.AtEach(function_.noise_slopes, points);
    for (Index entry = 0; entry < slopes.cols(); ++entry) {
      if (!function_.has_noise_slope[static_cast<std::size_t>(entry)]) continue;
      push.col(entry % n) +=
          slopes.col(entry).cwiseProduct(noises.col(entry / n)) * (1 / std::sqrt(dt_));
    }
  }
  return Flow(TimeOf(step), points, push);
}

void PointMotion::Scale(ConstMatrixRef points, MatrixRef noises) {
  const Scratch<Matrix> spreads =
      dynamics_.SpreadsAtEach(points.topRows(function_.fixed_spreads ? 1 : points.rows()));
  for (Index k = 0; k < noises.cols(); ++k) {
    double* const own = noises.col(k).data();
    if (function_.fixed_spreads) {
      simd::loops().affine(own, spreads(0, k), 0, false, own, RowsOf(noises));
    } else {
      noises.col(k).array() *= spreads.col(k).array();
    }
  }
}

Scratch<Matrix> PointMotion::Flow(double t, ConstMatrixRef points, ConstMatrixRef push) {
  constexpr std::array kShares = {0.0, 0.5, 0.5, 1.0};
  constexpr std::array kWeights = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
  Scratch<Matrix> change(points.rows(), points.cols());
  Scratch<Matrix> at(points.rows(), points.cols());
  change = dt_ * push;
  at = points;
  for (std::size_t stage = 0; stage < kShares.size(); ++stage) {
    dynamics_.SetTime(t + kShares[stage] * dt_);
    const Scratch<Matrix> rates = dynamics_.AtEach(function_.value, at);
    for (Index j = 0; j < points.cols(); ++j)
      AddScaled(rates.col(j), kWeights[stage] * dt_, change.col(j));
    if (stage + 1 < kShares.size()) at = points + kShares[stage + 1] * dt_ * (rates + push);
  }
  change += points;
  return change;
}

void PointMotion::FailSingular() const {
  throw Error(Error::Code::kNumeric,
              std::string("the dynamics are singular in every state that the estimate allows") +
                  (continuous_ ? ", or too fast for max_step" : ""));
}

}  // namespace kalmand
