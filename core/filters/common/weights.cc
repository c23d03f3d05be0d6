#include "core/filters/common/weights.h"

#include "core/simd/columns.h"

namespace kalmand {
namespace {

double MeanDirection(const double* angles, ConstVectorRef weights) {
  const simd::Loops& loops = simd::loops();
  Scratch<Vector> parts(weights.size());
  const auto mean_of = [&](Op op) {
    loops.apply(op, angles, angles, angles, parts.data(), RowsOf(parts));
    return loops.dot(weights.data(), parts.data(), RowsOf(parts));
  };
  const double sine = mean_of(Op::kSin);
  return std::atan2(sine, mean_of(Op::kCos));
}

}  // namespace

// Eigen's own exp and log clamp their arguments, so that 0 and kImpossible would not survive.
Vector LogOf(ConstVectorRef weights) {
  return weights.unaryExpr([](double weight) { return std::log(weight); });
}

Vector WeightsOf(ConstVectorRef logs) {
  Vector weights(logs.size());
  FindWeights(logs, weights);
  return weights;
}

double FindWeights(ConstVectorRef logs, VectorRef weights) {
  return 1 / simd::loops().exponentials(logs.data(), 0, weights.data(), RowsOf(logs)).squares;
}

double NormalizeLogs(VectorRef logs, double* effective_size) {
  const simd::Loops& loops = simd::loops();
  const double largest = loops.largest(logs.data(), RowsOf(logs));
  if (largest == kImpossible) return largest;
  Scratch<Vector> weights(logs.size());
  const auto [sum, squares] =
      loops.exponentials(logs.data(), -largest, weights.data(), RowsOf(logs));
  if (effective_size != nullptr) *effective_size = sum * sum / squares;
  // In two parts, or a large one would round the other away.
  logs = (logs.array() - largest) - std::log(sum);
  return largest + std::log(sum);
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
  Gaussian moments;
  FindMoments(points, weights, is_angle, moments);
  return moments;
}

void FindMoments(ConstMatrixRef points, ConstVectorRef weights, const std::vector<bool>& is_angle,
                 Gaussian& moments) {
  const simd::Loops& loops = simd::loops();
  const Index n = points.cols();
  const std::size_t count = RowsOf(points);
  moments.mean.resize(static_cast<std::size_t>(n));
  moments.covariance.resize(static_cast<std::size_t>(n * n));
  MatrixView covariance(moments.covariance.data(), n, n);
  Scratch<Matrix> deviations(points.rows(), n);
  Scratch<Vector> shifts(n);
  // From a likely point, so that a large offset costs no digits.
  Index likely = 0;
  while (likely + 1 < weights.size() && weights[likely] * static_cast<double>(count) < 0.5)
    ++likely;
  for (Index j = 0; j < n; ++j) {
    const auto state = static_cast<std::size_t>(j);
    const double* const values = points.col(j).data();
    double* const own = deviations.col(j).data();
    double centre = values[likely];
    const double reach = loops.affine(values, 1, -centre, is_angle[state], own, count);
    // Angles that span more than half a circle are measured from where they face.
    if (is_angle[state] && reach >= std::numbers::pi / 2) {
      centre = MeanDirection(values, weights);
      loops.affine(values, 1, -centre, true, own, count);
    }
    shifts[j] = loops.dot(weights.data(), own, count);
    moments.mean[state] = is_angle[state] ? WrapAngle(centre + shifts[j]) : centre + shifts[j];
    for (Index i = 0; i <= j; ++i) {
      covariance(i, j) = covariance(j, i) =
          loops.spread(weights.data(), deviations.col(i).data(), shifts[i], own, shifts[j], count);
    }
  }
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
