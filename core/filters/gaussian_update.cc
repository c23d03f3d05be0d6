// The measurement update of GaussianFilter.
#include <Eigen/Cholesky>
#include <numbers>

#include "core/filters/gaussian_filter.h"
#include "core/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// A variance this large says "ignore this component", and sums with it would overflow.
constexpr double kIgnoredVariance = 1e300;

[[noreturn]] void FailOutput(const Reading& reading, std::size_t output, std::string_view problem) {
  throw Error(Error::Code::kNumeric,
              "sensor " + Quoted(reading.sensor->name) + " is singular at this state: output " +
                  Quoted(reading.sensor->outputs[output]) + " " + std::string(problem));
}

// Drops the outputs that were not measured from `predicted`, and returns the others' places.
std::vector<Index> KeepMeasured(const Reading& reading, Projection& predicted) {
  std::vector<Index> kept;
  for (std::size_t output = 0; output < reading.values.size(); ++output) {
    const auto i = static_cast<Index>(output);
    if (std::isnan(reading.values[output])) continue;
    if (!std::isfinite(predicted.mean[i])) FailOutput(reading, output, "is not finite");
    if (!predicted.response.row(i).allFinite()) FailOutput(reading, output, "has no finite slope");
    const double variance = predicted.noise(i, i);
    const bool has_own =
        !reading.noise.stddevs.empty() && !std::isnan(reading.noise.stddevs[output]);
    if (variance >= kIgnoredVariance && (has_own || std::isfinite(variance))) continue;
    if (!std::isfinite(variance)) FailOutput(reading, output, "has no finite noise");
    if (variance == 0) FailOutput(reading, output, "has zero variance");
    kept.push_back(i);
  }
  if (kept.size() < reading.values.size()) {
    predicted.mean = predicted.mean(kept).eval();
    predicted.response = predicted.response(kept, Eigen::all).eval();
    predicted.noise = predicted.noise(kept, kept).eval();
  }
  return kept;
}

struct Correction {
  double nis = 0;
  double log_determinant = 0;  // Of cov(y).
  Vector shift;
  Matrix covariance;
};

// `cross` is cov(y, x), and `spread` is cov(y).
Correction CorrectInJosephForm(const Projection& predicted, ConstMatrixRef covariance,
                               const Matrix& cross, const Matrix& spread, const Matrix& residual,
                               const Sensor& sensor) {
  const Eigen::LLT<Matrix> factor(spread);
  if (!spread.allFinite() || factor.info() != Eigen::Success) {
    throw Error(
        Error::Code::kNumeric,
        "sensor " + Quoted(sensor.name) +
            " is singular at this state: the innovation's covariance is not positive definite");
  }
  const Matrix gain = factor.solve(cross).transpose();
  Correction correction{.nis = factor.matrixL().solve(residual).squaredNorm(),
                        .log_determinant = 2 * factor.matrixLLT().diagonal().array().log().sum(),
                        .shift = Product(gain, residual),
                        .covariance = Sandwich(gain, predicted.noise)};
  Matrix remaining = -Product(gain, predicted.response);
  if (predicted.basis.size() == 0) {
    remaining.diagonal().array() += 1;
    correction.covariance += Sandwich(remaining, covariance);
  } else {
    remaining += predicted.basis;
    correction.covariance += ProductTransposed(remaining, remaining);
  }
  return correction;
}

// Under a vague prior, rounding drops the noise from cov(y). That matters if the outputs overlap,
// so that one of them is nearly determined by those before it.
bool NeedsFactors(const Projection& predicted, const Matrix& spread) {
  constexpr double kSixDigits = 1e-6;
  if (spread.rows() == 1 || !spread.allFinite() ||
      (predicted.noise.diagonal().array() > kSixDigits * spread.diagonal().array()).all()) {
    return false;
  }
  const Vector pivots = LowerFactor(spread).diagonal().cwiseAbs2();
  return (pivots.array() < kSixDigits * spread.diagonal().array()).any() &&
         Eigen::LLT<Matrix>(predicted.noise).info() == Eigen::Success;
}

// Potter's method: whitened outputs, one at a time, on a factor of the covariance.
Correction CorrectInFactors(const Projection& predicted, ConstMatrixRef covariance,
                            const Matrix& residual) {
  const bool linearized = predicted.basis.size() == 0;
  const Matrix basis = linearized ? LowerFactor(covariance) : predicted.basis;
  const Eigen::LLT<Matrix> noise(predicted.noise);
  const Matrix response =
      noise.matrixL().solve(linearized ? Product(predicted.response, basis) : predicted.response);
  const Matrix whitened = noise.matrixL().solve(residual);

  Correction correction;
  correction.log_determinant = 2 * noise.matrixLLT().diagonal().array().log().sum();
  Vector mean = Vector::Zero(basis.cols());
  Matrix factor = Matrix::Identity(basis.cols(), basis.cols());
  for (Index k = 0; k < response.rows(); ++k) {
    const Matrix row = Product(Matrix(response.row(k)), factor);
    const double variance = row.squaredNorm() + 1;
    const double surprise = whitened(k) - response.row(k).dot(mean);
    const Vector gain = ProductTransposed(factor, row) / variance;
    correction.nis += surprise * surprise / variance;
    correction.log_determinant += std::log(variance);
    mean += gain * surprise;
    factor -= Product(gain, row) / (1 + 1 / std::sqrt(variance));
  }
  factor = Product(basis, factor);
  correction.shift = Product(basis, mean);
  correction.covariance = ProductTransposed(factor, factor);
  return correction;
}

}  // namespace

// Each state that the sensor reads gains enough variance, in proportion to its own, to explain
// the residual. The states that drive those may be the cause, so they gain some too. The new
// variance is uncorrelated, so that a jump in position is not taken for a change of speed.
void GaussianFilter::Widen(const Reading& reading, Belief& belief) const {
  constexpr double kMostDriverGrowth = 100;
  constexpr double kMostAngleVariance = 1;  // Beyond this, linearising means nothing.
  const Sensor& sensor = *reading.sensor;
  Moments moments(belief.data(), n_);
  Evaluator evaluator(reading);
  evaluator.Linearize(moments.mean);
  Vector shape = moments.covariance.diagonal();
  double growth = 0;
  for (Index k = 0; k < evaluator.outputs(); ++k) {
    const auto output = static_cast<std::size_t>(k);
    double residual = reading.values[output] - evaluator.value()[k];
    if (sensor.function.is_angle[output]) residual = WrapAngle(residual);
    const Vector weights = evaluator.jacobian().row(k).cwiseAbs2();
    // States that were claimed to be known exactly have no variance to scale.
    if (weights.dot(shape) == 0) shape += weights.cwiseSign();
    const double needed = residual * residual / weights.dot(shape);
    if (std::isfinite(needed)) growth = std::max(growth, needed);
  }
  for (Index i = 0; i < n_; ++i) {
    const auto state = static_cast<std::size_t>(i);
    if (!sensor.observes[state]) continue;
    const double added =
        shape[i] * (sensor.reads[state] ? growth : std::min(growth, kMostDriverGrowth));
    moments.covariance(i, i) +=
        model_.is_angle[state] ? std::min(added, kMostAngleVariance) : added;
  }
}

bool GaussianFilter::Update(const Reading& reading, Belief& belief, Innovation& innovation) const {
  const Sensor& sensor = *reading.sensor;
  Moments moments(belief.data(), n_);
  Evaluator evaluator(reading);
  Projection predicted = Project(evaluator, moments);
  const std::vector<Index> measured = KeepMeasured(reading, predicted);

  innovation.residual.assign(reading.values.size(), kNaN);
  innovation.variance.assign(reading.values.size(), kNaN);
  innovation.measured = measured.size();
  innovation.nis = innovation.log_likelihood = 0;
  innovation.gated = false;
  if (measured.empty()) return false;

  const bool linearized = predicted.basis.size() == 0;
  const Matrix& response = predicted.response;
  // cov(y, x) and cov(y)
  const Matrix cross = linearized ? Product(response, moments.covariance)
                                  : ProductTransposed(response, predicted.basis);
  const Matrix spread =
      ProductTransposed(linearized ? cross : response, response) + predicted.noise;
  Matrix residual(spread.rows(), 1);
  for (Index k = 0; k < residual.size(); ++k) {
    const auto output = static_cast<std::size_t>(measured[static_cast<std::size_t>(k)]);
    const double difference = reading.values[output] - predicted.mean[k];
    residual(k) = sensor.function.is_angle[output] ? WrapAngle(difference) : difference;
    innovation.residual[output] = residual(k);
    innovation.variance[output] = spread(k, k);
  }
  const bool in_factors = NeedsFactors(predicted, spread);
  const Correction correction =
      in_factors
          ? CorrectInFactors(predicted, moments.covariance, residual)
          : CorrectInJosephForm(predicted, moments.covariance, cross, spread, residual, sensor);
  innovation.nis = correction.nis;
  innovation.log_likelihood =
      -(correction.nis + correction.log_determinant +
        static_cast<double>(measured.size()) * std::log(2 * std::numbers::pi)) /
      2;
  if (!std::isfinite(innovation.nis)) {
    throw Error(Error::Code::kNumeric, "the reading is so far off that its NIS is not finite");
  }
  innovation.gated = reading.may_gate && sensor.has_gate &&
                     innovation.nis > sensor.nis_limits[measured.size() - 1];
  if (innovation.gated) return false;
  moments.mean += correction.shift;
  moments.covariance = correction.covariance;
  return Settle(moments);
}

}  // namespace kalmand
