#include "core/filters/weights.h"

namespace kalmand {

// Eigen's own exp and log clamp their arguments, so that 0 and kImpossible would not survive.
Vector LogOf(ConstVectorRef weights) {
  return weights.unaryExpr([](double weight) { return std::log(weight); });
}

Vector WeightsOf(ConstVectorRef logs) {
  return logs.unaryExpr([](double log) { return std::exp(log); });
}

double NormalizeLogs(Eigen::Ref<Vector> logs) {
  const double largest = logs.maxCoeff();
  if (largest == kImpossible) return largest;
  logs.array() -= largest;
  const double rest = std::log(WeightsOf(logs).sum());
  logs.array() -= rest;
  return largest + rest;
}

bool AreWeights(ConstVectorRef weights) {
  return std::abs(weights.sum() - 1) < 1e-6 && weights.minCoeff() >= 0;
}

bool AreLogWeights(ConstVectorRef logs) { return AreWeights(WeightsOf(logs)); }

Matrix DeviationsFrom(ConstVectorRef centre, ConstMatrixRef points,
                      const std::vector<bool>& is_angle) {
  Matrix deviations = points.rowwise() - centre.transpose();
  for (Index j = 0; j < points.cols(); ++j) {
    if (!is_angle[static_cast<std::size_t>(j)]) continue;
    for (double& deviation : deviations.col(j)) deviation = WrapAngle(deviation);
  }
  return deviations;
}

Gaussian MomentsOf(ConstMatrixRef points, ConstVectorRef weights,
                   const std::vector<bool>& is_angle) {
  const Index n = points.cols();
  // From a point, so that a large offset costs no digits; or for an angle, from where they face.
  Index heaviest = 0;
  weights.maxCoeff(&heaviest);
  Vector centre = points.row(heaviest);
  for (Index j = 0; j < n; ++j) {
    if (!is_angle[static_cast<std::size_t>(j)]) continue;
    centre[j] = std::atan2(weights.dot(points.col(j).array().sin().matrix()),
                           weights.dot(points.col(j).array().cos().matrix()));
  }
  Matrix deviations = DeviationsFrom(centre, points, is_angle);
  Matrix covariance(n, n);
  for (Index j = 0; j < n; ++j) {
    const double shift = weights.dot(deviations.col(j));
    deviations.col(j).array() -= shift;
    centre[j] += shift;
    if (is_angle[static_cast<std::size_t>(j)]) centre[j] = WrapAngle(centre[j]);
    for (Index i = 0; i <= j; ++i) {
      covariance(i, j) = covariance(j, i) =
          weights.cwiseProduct(deviations.col(i)).dot(deviations.col(j));
    }
  }
  return {NumbersOf(centre), NumbersOf(covariance)};
}

Matrix ChainPower(Matrix step, std::int64_t count) {
  // Rounding in the rows' sums would double with each squaring.
  const auto chain = [](const Matrix& a, const Matrix& b) {
    const Matrix both = Product(a, b);
    return Matrix(both.array().colwise() / both.rowwise().sum().array());
  };
  for (; count % 2 == 0; count /= 2) step = chain(step, step);
  Matrix total = step;
  while ((count /= 2) > 0) {
    step = chain(step, step);
    if (count % 2 == 1) total = chain(total, step);
  }
  return total;
}

}  // namespace kalmand
