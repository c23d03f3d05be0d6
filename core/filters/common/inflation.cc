#include "core/filters/common/inflation.h"

#include "core/filters/common/evaluator.h"

namespace kalmand {
namespace {

// Whether the quaternion gives some measured output a tenth of its variance from the states.
bool ExplainsAnOutput(const Evaluator& evaluator, const Reading& reading, const Vector& variances,
                      std::size_t first) {
  for (Index k = 0; k < evaluator.outputs(); ++k) {
    if (std::isnan(reading.values[static_cast<std::size_t>(k)])) continue;
    const Vector parts =
        evaluator.jacobian().row(k).transpose().cwiseAbs2().cwiseProduct(variances);
    if (10 * parts.segment<3>(static_cast<Index>(first + 1)).sum() > parts.sum()) return true;
  }
  return false;
}

}  // namespace

Vector WideningFor(const Model& model, const Reading& reading, ConstVectorRef mean,
                   Vector variances, Widening states) {
  constexpr double kMostDriverGrowth = 100;
  constexpr double kMostAngleVariance = 1;  // Beyond this, linearising means nothing.
  const Sensor& sensor = *reading.sensor;
  Evaluator evaluator(reading);
  evaluator.Linearize(mean);
  double growth = 0;
  std::vector<bool> is_measured = sensor.reads;
  for (const std::size_t first : model.quaternions) {
    if (model.edition == 1 || ExplainsAnOutput(evaluator, reading, variances, first)) continue;
    std::fill_n(is_measured.begin() + static_cast<Index>(first), 4, false);
  }
  for (Index k = 0; k < evaluator.outputs(); ++k) {
    const auto output = static_cast<std::size_t>(k);
    double residual = reading.values[output] - evaluator.value()[k];
    if (sensor.function.is_angle[output]) residual = WrapAngle(residual);
    const Vector weights = evaluator.jacobian().row(k).cwiseAbs2();
    // States that were claimed to be known exactly have no variance to scale.
    if (weights.dot(variances) == 0) variances += weights.cwiseSign();
    const double needed = residual * residual / weights.dot(variances);
    if (std::isfinite(needed)) growth = std::max(growth, needed);
  }
  for (Index i = 0; i < mean.size(); ++i) {
    const auto state = static_cast<std::size_t>(i);
    variances[i] *= model.is_calibration[state] ? 0
                    : is_measured[state]        ? growth
                    : sensor.observes[state] && states == Widening::kAndDrivers
                        ? std::min(growth, kMostDriverGrowth)
                        : 0;
    if (model.is_angle[state]) variances[i] = std::min(variances[i], kMostAngleVariance);
  }
  for (const std::size_t first : model.quaternions) {
    auto errors = variances.segment<3>(static_cast<Index>(first + 1));
    errors = errors.cwiseMin(kMostAngleVariance);
  }
  return variances;
}

Matrix WideningFactor(const Model& model, const Reading& reading, ConstVectorRef added) {
  Matrix factor = added.cwiseSqrt().asDiagonal();
  for (const auto& [source, copy] : model.clones) {
    if (reading.sensor->reads[copy]) continue;
    factor.row(static_cast<Index>(copy)) = factor.row(static_cast<Index>(source));
  }
  return factor;
}

void WidenCovariance(const Model& model, const Reading& reading, Widening states,
                     Moments& moments) {
  const Vector added =
      WideningFor(model, reading, moments.mean, moments.covariance.diagonal(), states);
  if (model.clones.empty()) {
    moments.covariance.diagonal() += added;
  } else {
    const Matrix factor = WideningFactor(model, reading, added);
    moments.covariance += ProductTransposed(factor, factor);
  }
}

}  // namespace kalmand
