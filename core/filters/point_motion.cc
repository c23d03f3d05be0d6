#include "core/filters/point_motion.h"

#include "kalmand/error.h"

namespace kalmand {
namespace {

// Points times steps, for one event.
constexpr std::int64_t kMostPointSteps = 200'000'000;

}  // namespace

PointMotion::PointMotion(const Model& model, const Motion& motion, Index points)
    : function_(model.dynamics.function),
      continuous_(model.dynamics.kind == Dynamics::Kind::kContinuous),
      dynamics_(function_, motion),
      start_(motion.conditions.t),
      dt_(motion.dt),
      steps_(motion.steps) {
  Matrix noise;
  if (HasExactTransition(model, motion) && model.bounds.empty() &&
      std::ranges::all_of(function_.noise_shapes, &Shape::is_gaussian)) {
    exact_ = ExactTransition(model, motion, dynamics_);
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
  const Matrix factor = LowerFactor(noise);
  std::vector<Index> used;
  for (Index j = 0; j < factor.cols(); ++j) {
    if (factor(j, j) > 0) used.push_back(j);
  }
  added_noise_ = factor(Eigen::all, used);
}

std::span<const Shape> PointMotion::shapes() const {
  return exact_ ? std::span<const Shape>() : function_.noise_shapes;
}

std::optional<Matrix> PointMotion::SharedNoise(std::int64_t step, ConstVectorRef anywhere) {
  if (shapes().empty()) return Matrix(anywhere.size(), 0);
  if (!function_.additive || !function_.fixed_spreads) return std::nullopt;
  dynamics_.SetTime(TimeOf(step));
  dynamics_.Linearize(anywhere);
  const Matrix shared = dynamics_.full_jacobian().rightCols(dynamics_.noises()) *
                        dynamics_.noise_stddevs().asDiagonal() * (continuous_ ? std::sqrt(dt_) : 1);
  if (!shared.allFinite()) FailSingular();
  return shared;
}

Matrix PointMotion::Advance(std::int64_t step, const Matrix& points, const Matrix& noises) {
  if (exact_) {
    return (points + ProductTransposed(points, exact_->change)).rowwise() +
           exact_->offset.transpose();
  }
  dynamics_.SetTime(TimeOf(step));
  Matrix scaled(points.rows(), 0);
  if (noises.size() > 0) {
    scaled = noises.cwiseProduct(dynamics_.SpreadsAtEach(points).leftCols(noises.cols()));
  }
  if (!continuous_) return dynamics_.AtEach(function_.value, SideBySide(points, scaled));

  // Ito's reading: the noise's slopes are taken where the step begins.
  Matrix push = Matrix::Zero(points.rows(), points.cols());
  if (scaled.size() > 0) {
    const Matrix slopes = dynamics_.AtEach(function_.noise_slopes, points);
    for (Index k = 0; k < scaled.cols(); ++k) {
      push += scaled.col(k).asDiagonal() * slopes.middleCols(k * points.cols(), points.cols());
    }
  }
  return Flow(TimeOf(step), points, push / std::sqrt(dt_));
}

Matrix PointMotion::Flow(double t, const Matrix& points, const Matrix& push) {
  const auto rates = [&](double share, const Matrix& at) -> Matrix {
    dynamics_.SetTime(t + share * dt_);
    return dynamics_.AtEach(function_.value, at) + push;
  };
  const Matrix first = rates(0, points);
  const Matrix second = rates(0.5, points + dt_ / 2 * first);
  const Matrix third = rates(0.5, points + dt_ / 2 * second);
  const Matrix fourth = rates(1, points + dt_ * third);
  return points + dt_ / 6 * (first + 2 * (second + third) + fourth);
}

void PointMotion::FailSingular() const {
  throw Error(Error::Code::kNumeric,
              std::string("the dynamics are singular in every state that the estimate allows") +
                  (continuous_ ? ", or too fast for max_step" : ""));
}

}  // namespace kalmand
