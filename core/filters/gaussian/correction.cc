#include "core/filters/gaussian/correction.h"

#include "core/filters/common/innovation.h"

namespace kalmand {
namespace {

// The outputs that were measured.
std::vector<Index> PickMeasured(const Model& model, const Reading& reading,
                                const Projection& predicted) {
  std::vector<Index> picked;
  for (std::size_t output = 0; output < reading.values.size(); ++output) {
    const auto i = static_cast<Index>(output);
    const auto fail = [&](const char* problem) {
      FailSensor(reading, "output " + Quoted(reading.sensor->outputs[output]) + " " + problem);
    };
    if (std::isnan(reading.values[output]) || reading.sensor->is_unused[output]) continue;
    if (!std::isfinite(predicted.mean[i]))
      fail(model.lookups.at("lookup").empty() ? "is not finite"
                                              : "is not finite, or its table lacks the key");
    if (!predicted.response.row(i).allFinite()) fail("has no finite slope");
    const double variance = predicted.noise(i, i);
    const bool has_own =
        !reading.noise.stddevs.empty() && !std::isnan(reading.noise.stddevs[output]);
    if (variance >= kIgnoredVariance && (has_own || std::isfinite(variance))) continue;
    if (!std::isfinite(variance)) fail("has no finite noise");
    if (variance == 0) fail("has zero variance");
    picked.push_back(i);
  }
  return picked;
}

// Drops the other outputs from `predicted`, and returns the reading less its mean.
Matrix KeepMeasured(const Reading& reading, const std::vector<Index>& measured,
                    Projection& predicted) {
  if (measured.size() < reading.values.size()) {
    predicted.mean = predicted.mean(measured).eval();
    predicted.response = predicted.response(measured, Eigen::all).eval();
    predicted.noise = predicted.noise(measured, measured).eval();
  }
  Matrix residual(predicted.mean.size(), 1);
  for (Index k = 0; k < residual.size(); ++k) {
    const auto output = static_cast<std::size_t>(measured[static_cast<std::size_t>(k)]);
    const double difference = reading.values[output] - predicted.mean[k];
    residual(k) = reading.sensor->function.is_angle[output] ? WrapAngle(difference) : difference;
  }
  return residual;
}

std::size_t IterationsFor(const Model& model, const Reading& reading) {
  return std::max(model.filter.iterations, reading.iterations);
}

// Gauss-Newton on  s' P^-1 s + r(s)' R^-1 r(s),  where s shifts the mean and r is the residual. A
// step is halved until that falls. P^-1 may not exist, but each full step has
// P^-1 s = H' R^-1 (what is left of the linear residual), and both sides are linear in between.
Correction Iterate(const Model& model, const Reading& reading, ConstVectorRef mean,
                   const std::vector<Index>& measured, const Corrector& corrector) {
  constexpr int kMostHalvings = 20;
  constexpr double kSettled = 1e-16;  // The step's squared length, in posterior stddevs.
  Evaluator evaluator(reading);
  Projection here = ProjectLinearized(evaluator, mean);
  Matrix residual = KeepMeasured(reading, measured, here);
  Vector shift = Vector::Zero(mean.size());
  Vector pull = shift;  // P^-1 s
  Correction correction;
  for (std::size_t iteration = 0; iteration < IterationsFor(model, reading); ++iteration) {
    const Matrix linear_residual = residual + Product(here.response, shift);
    correction = corrector(here, linear_residual);
    const Matrix root = LowerFactor(here.noise);
    const Matrix response = SolveLower(root, here.response);
    const Vector step = correction.shift - shift;
    const Vector pull_step =
        Product(response.transpose(),
                SolveLower(root, linear_residual) - Product(response, correction.shift)) -
        pull;
    const double length = Product(response, step).squaredNorm() + std::abs(step.dot(pull_step));
    if (length < kSettled) return correction;

    const double cost = shift.dot(pull) + SolveLower(root, residual).squaredNorm();
    for (int halvings = 0;; ++halvings) {
      if (halvings == kMostHalvings) {
        correction.shift = shift;
        return correction;
      }
      const double share = std::ldexp(1.0, -halvings);
      const Vector trial = shift + share * step;
      here = ProjectLinearized(evaluator, mean + trial);
      residual = KeepMeasured(reading, measured, here);
      const double trial_cost =
          trial.dot(pull + share * pull_step) + SolveLower(root, residual).squaredNorm();
      // Near the end the fall is below the cost's rounding.
      if (!(trial_cost <= cost * (1 + 1e-12)) || !here.response.allFinite()) continue;
      shift = trial;
      pull += share * pull_step;
      break;
    }
  }
  correction.shift = shift;
  return correction;
}

}  // namespace

std::optional<Correction> Correct(const Model& model, const Reading& reading, ConstVectorRef mean,
                                  const Matrix& factor, const Corrector& corrector,
                                  Innovation& innovation) {
  Evaluator evaluator(reading);
  Projection predicted = UsesSigmaPoints(model, evaluator.function())
                             ? ProjectSigmaPoints(model, evaluator, mean, factor)
                             : ProjectLinearized(evaluator, mean);
  const std::vector<Index> measured = PickMeasured(model, reading, predicted);
  BeginInnovation(reading, measured.size(), innovation);
  if (measured.empty()) return std::nullopt;

  const Matrix residual = KeepMeasured(reading, measured, predicted);
  Correction correction = corrector(predicted, residual);
  const bool is_predictable = correction.variance.size() > 0;
  for (Index k = 0; k < correction.variance.size(); ++k) {
    const auto output = static_cast<std::size_t>(measured[static_cast<std::size_t>(k)]);
    innovation.residual[output] = residual(k);
    innovation.variance[output] = correction.variance[k];
  }
  if (IterationsFor(model, reading) > 1 && !evaluator.function().linear) {
    correction = Iterate(model, reading, mean, measured, corrector);
  }
  if (!is_predictable || correction.variance.size() == 0) return correction;
  innovation.log_likelihood =
      GaussianLogDensity(correction.nis, correction.log_determinant, measured.size());
  if (ApplyGate(reading, correction.nis, innovation)) return std::nullopt;
  if (reading.outliers >= Outliers::kLimit) {
    const double share =
        std::min(1.0, reading.sensor->nis_limits[measured.size() - 1] / correction.nis);
    if (share == 1) return correction;
    // More noise divides the gain, so the covariance stays honest too.
    predicted.noise.diagonal() +=
        correction.variance *
        (1 / (reading.outliers == Outliers::kFade ? share : std::sqrt(share)) - 1);
    return corrector(predicted, residual);
  }
  return correction;
}

}  // namespace kalmand
