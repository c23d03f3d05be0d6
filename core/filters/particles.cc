#include "core/filters/particles.h"

#include "core/filters/weights.h"

namespace kalmand {

double EffectiveSize(ConstVectorRef log_weights) {
  return 1 / WeightsOf(log_weights).squaredNorm();
}

std::vector<Index> DrawRows(ConstVectorRef log_weights, Index count, bool multinomial,
                            Random& random) {
  // Rising numbers in (0, 1). Sums of exponential gaps give independent ones already sorted.
  Vector marks(count);
  double end = multinomial ? -std::log(random.Uniform()) : random.Uniform();
  for (double& mark : marks) {
    mark = end;
    end += multinomial ? -std::log(random.Uniform()) : 1;
  }
  const Vector weights = WeightsOf(log_weights);
  marks *= weights.sum() / (multinomial ? end : static_cast<double>(count));

  Index last = weights.size() - 1;
  while (last > 0 && weights[last] == 0) --last;
  std::vector<Index> rows;
  rows.reserve(static_cast<std::size_t>(count));
  Index row = 0;
  double reached = weights[0];
  for (const double mark : marks) {
    while (reached < mark && row < last) reached += weights[++row];
    rows.push_back(row);
  }
  return rows;
}

void Resample(bool multinomial, Random& random, Particles& particles) {
  const Index count = particles.points.rows();
  const std::vector<Index> rows = DrawRows(particles.log_weights, count, multinomial, random);
  particles.points = particles.points(rows, Eigen::all).eval();
  particles.log_weights.setConstant(-std::log(static_cast<double>(count)));
}

void Roughen(const Model& model, Random& random, Particles& particles) {
  const ConstVectorView strengths = ViewOf(model.filter.roughening);
  if (strengths.isZero(0)) return;
  Matrix& points = particles.points;
  const Gaussian moments = MomentsOf(points, WeightsOf(particles.log_weights), model.is_angle);
  const Matrix deviations = DeviationsFrom(ViewOf(moments.mean), points, model.is_angle);
  const double spacing =
      std::pow(static_cast<double>(points.rows()), -1 / static_cast<double>(points.cols()));
  for (Index j = 0; j < points.cols(); ++j) {
    const double range = deviations.col(j).maxCoeff() - deviations.col(j).minCoeff();
    const double stddev = strengths[j] * range * spacing;
    if (stddev == 0) continue;
    for (double& value : points.col(j)) value += stddev * random.Normal();
  }
  Confine(model, points);
}

void Scatter(ConstMatrixRef factor, Random& random, Matrix& points) {
  if (factor.size() == 0) return;
  Matrix normals(points.rows(), factor.cols());
  for (double& value : normals.reshaped()) value = random.Normal();
  points += ProductTransposed(normals, factor);
}

void Confine(const Model& model, Matrix& points) {
  for (const Bounds& bounds : model.bounds) {
    for (double& value : points.col(static_cast<Index>(bounds.state))) {
      value = std::clamp(value, bounds.min, bounds.max);
    }
  }
  for (Index j = 0; j < points.cols(); ++j) {
    if (!model.is_angle[static_cast<std::size_t>(j)]) continue;
    for (double& value : points.col(j)) value = WrapAngle(value);
  }
}

// Mean shift, from the best of some particles. The kernel follows the cloud's covariance, by
// Scott's rule.
Vector DensestPoint(const Model& model, const Particles& particles, Random& random) {
  constexpr Index kStarts = 64;
  constexpr Index kMostPoints = 8192;
  constexpr int kShifts = 30;
  const Index n = particles.points.cols();
  const Index count = std::min(kMostPoints, particles.points.rows());
  const Matrix points =
      particles.points(DrawRows(particles.log_weights, count, false, random), Eigen::all);
  const auto size = static_cast<double>(count);
  const Gaussian moments = MomentsOf(points, Vector::Constant(count, 1 / size), model.is_angle);
  const Matrix kernel = LowerFactor(ConstMatrixView(moments.covariance.data(), n, n)) *
                        std::pow(size, -1 / static_cast<double>(n + 4));
  const auto closeness = [&](const Matrix& deviations) {
    return WeightsOf(-SolveLower(kernel, deviations.transpose()).colwise().squaredNorm() / 2);
  };

  Vector peak;
  double height = -1;
  for (Index i = 0; i < count; i += std::max<Index>(1, count / kStarts)) {
    const Vector start = points.row(i);
    const double own = closeness(DeviationsFrom(start, points, model.is_angle)).sum();
    if (own <= height) continue;
    peak = start;
    height = own;
  }
  for (int shift = 0; shift < kShifts; ++shift) {
    const Matrix deviations = DeviationsFrom(peak, points, model.is_angle);
    const Vector weights = closeness(deviations);
    peak += Product(deviations.transpose(), weights) / weights.sum();
  }
  Matrix row = peak.transpose();
  Confine(model, row);
  return row.transpose();
}

}  // namespace kalmand
