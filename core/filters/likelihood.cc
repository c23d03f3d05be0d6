#include "core/filters/likelihood.h"

#include "core/filters/innovation.h"
#include "core/filters/shapes.h"
#include "core/filters/weights.h"

namespace kalmand {

Likelihood::Likelihood(const Reading& reading)
    : reading_(reading), function_(reading.sensor->function), evaluator_(reading) {
  for (std::size_t i = 0; i < reading.values.size(); ++i) {
    const double own = reading.noise.stddevs.empty() ? 0 : reading.noise.stddevs[i];
    if (std::isnan(reading.values[i]) || own * own >= kIgnoredVariance ||
        reading.sensor->is_unused[i])
      continue;
    measured_.push_back(static_cast<Index>(i));
    is_angle_.push_back(function_.is_angle[i]);
  }
  const Sensor& sensor = *reading.sensor;
  if (measured_.empty() || (sensor.has_values && !sensor.log_likelihood)) return;
  if (!reading.noise.stddevs.empty() || !reading.noise.covariance.empty()) {
    Reject("update", "sensor " + Quoted(sensor.name) +
                         " has a likelihood of its own, so a reading cannot bring its own noise");
  }
  if (sensor.used_beams == 0 && ViewOf(reading.values).hasNaN()) {
    Reject("update.values", "the log_likelihood of " + Quoted(sensor.name) + " needs every output");
  }
}

Vector Likelihood::At(const Matrix& points) {
  const Sensor& sensor = *reading_.sensor;
  if (!sensor.table.empty()) return FromTable();
  Vector logs;
  if (sensor.has_values) {
    FindResiduals(points);
    logs = AreCorrelated() ? FromCorrelated(points) : FromIndependent(points);
  }
  if (sensor.log_likelihood) logs = FromExpression(points);
  const auto is_sound = logs.array() < std::numeric_limits<double>::infinity();
  if (!is_sound.any()) FailSensor(reading_, "its value or noise is not finite, or its noise is 0");
  return is_sound.select(logs, kImpossible);
}

void Likelihood::Weigh(const Matrix& points, Vector& log_weights, Innovation& innovation) {
  const Vector logs = At(points);
  if (reading_.sensor->has_values) Compare(WeightsOf(log_weights), innovation);
  log_weights += logs;
  innovation.log_likelihood = NormalizeLogs(log_weights);
}

void Likelihood::FailImpossible() const {
  throw Error(Error::Code::kNumeric, "this reading of " + Quoted(reading_.sensor->name) +
                                         " is impossible in every state that the estimate allows");
}

Vector Likelihood::FromTable() const {
  const std::vector<double>& table = reading_.sensor->table;
  const auto n = static_cast<Index>(function_.state_count);
  const Index symbols = std::ssize(table) / n;
  const double symbol = reading_.values[0];
  if (symbol != std::floor(symbol) || symbol < 0 || symbol >= static_cast<double>(symbols)) {
    Reject("update.values",
           Exact(symbol) + " is not a symbol's number, from 0 to " + std::to_string(symbols - 1));
  }
  return LogOf(ConstMatrixView(table.data(), n, symbols).col(static_cast<Index>(symbol)));
}

Vector Likelihood::FromExpression(const Matrix& points) const {
  const Function& function = *reading_.sensor->log_likelihood;
  std::vector<double> known(reading_.arguments.begin(), reading_.arguments.end());
  const std::size_t slots = reading_.sensor->used_beams;
  if (slots == 0) known.insert(known.end(), reading_.values.begin(), reading_.values.end());
  const std::size_t used = std::min(slots, measured_.size());
  for (std::size_t slot = 0; slot < used; ++slot) {
    const auto beam =
        static_cast<std::size_t>(measured_[(2 * slot + 1) * measured_.size() / (2 * used)]);
    known.insert(known.end(), {static_cast<double>(beam), reading_.values[beam], 1});
  }
  return Evaluator(function, reading_.conditions, known).AtEach(function.value, points);
}

void Likelihood::FindResiduals(const Matrix& points) {
  const Matrix predicted = evaluator_.AtEach(function_.value, points)(Eigen::all, measured_);
  residuals_ = -DeviationsFrom(ViewOf(reading_.values)(measured_), predicted, is_angle_);
}

bool Likelihood::AreCorrelated() const {
  if (!function_.additive_covariance.empty() || !reading_.noise.covariance.empty()) return true;
  for (Index k = 0; k < evaluator_.noises(); ++k) {
    const auto uses = [&](Index output) -> bool {
      return function_.has_noise_slope[static_cast<std::size_t>(output + k * evaluator_.outputs())];
    };
    if (std::ranges::count_if(measured_, uses) > 1) return true;
  }
  return false;
}

// An output takes the shape of its additive noise, or else of its first named one.
Vector Likelihood::FromIndependent(const Matrix& points) {
  const bool is_fixed = function_.additive && function_.fixed_spreads;
  const Matrix first = points.topRows(1);
  const Matrix spreads = evaluator_.SpreadsAtEach(is_fixed ? first : points);
  const Matrix slopes = evaluator_.AtEach(function_.noise_slopes, is_fixed ? first : points);
  noises_.resize(spreads.rows(), residuals_.cols());
  Vector logs = Vector::Zero(points.rows());
  for (Index j = 0; j < residuals_.cols(); ++j) {
    const Index output = measured_[static_cast<std::size_t>(j)];
    Vector leading = spreads.col(evaluator_.noises() + output).cwiseAbs();
    const Shape* shape = &function_.output_shapes[static_cast<std::size_t>(output)];
    noises_.col(j) = leading.cwiseAbs2();
    for (Index k = 0; k < evaluator_.noises(); ++k) {
      const Vector part =
          slopes.col(output + k * evaluator_.outputs()).cwiseProduct(spreads.col(k));
      noises_.col(j) += part.cwiseAbs2();
      if (!leading.isZero(0)) continue;
      leading = part;
      shape = &function_.noise_shapes[static_cast<std::size_t>(k)];
    }
    if (is_fixed && shape->is_gaussian()) {
      logs.array() += GaussianLogDensity(0, std::log(noises_(0, j)), 1) -
                      residuals_.col(j).array().square() / (2 * noises_(0, j));
      continue;
    }
    const Density density(*shape);
    for (Index i = 0; i < logs.size(); ++i) {
      const Index row = is_fixed ? 0 : i;
      logs[i] +=
          density.LogAt(residuals_(i, j), std::copysign(std::sqrt(noises_(row, j)), leading[row]));
    }
  }
  return logs;
}

Vector Likelihood::FromCorrelated(const Matrix& points) {
  const Index count = points.rows();
  const Index m = residuals_.cols();
  const Index group = function_.additive && function_.fixed_spreads ? count : 1;
  noises_.resize(count / group, m * m);
  Vector logs(count);
  Matrix noise;
  for (Index i = 0; i < count; i += group) {
    evaluator_.Linearize(points.row(i).transpose());
    evaluator_.TotalNoise(noise);
    const Matrix own = noise(measured_, measured_);
    noises_.row(i) = own.reshaped();
    const Matrix root = LowerFactor(own);
    const double peak = GaussianLogDensity(0, 2 * LogOf(root.diagonal()).sum(), measured_.size());
    const Matrix whitened = SolveLower(root, residuals_.middleRows(i, group).transpose());
    logs.segment(i, group) = peak - whitened.colwise().squaredNorm().array() / 2;
  }
  return logs;
}

void Likelihood::Compare(Vector weights, Innovation& innovation) const {
  const Index m = residuals_.cols();
  Matrix residuals = residuals_;
  Matrix noises = noises_;
  if (!residuals.allFinite() || !noises.allFinite()) {
    for (Index i = 0; i < weights.size(); ++i) {
      const Index row = std::min(i, noises.rows() - 1);
      if (residuals.row(i).allFinite() && noises.row(row).allFinite()) continue;
      weights[i] = 0;
      residuals.row(i).setZero();
      if (noises.rows() > 1) noises.row(i).setZero();
    }
    if (weights.sum() == 0) return;
    weights /= weights.sum();
  }
  const Gaussian moments = MomentsOf(residuals, weights, is_angle_);
  const Vector noise =
      noises.rows() == 1 ? Matrix(noises.transpose()) : Product(noises.transpose(), weights);
  Matrix spread = ConstMatrixView(moments.covariance.data(), m, m);
  if (noise.size() == m) {
    spread.diagonal() += noise;
  } else {
    spread += noise.reshaped(m, m);
  }
  for (Index j = 0; j < m; ++j) {
    const auto output = static_cast<std::size_t>(measured_[static_cast<std::size_t>(j)]);
    innovation.residual[output] = moments.mean[static_cast<std::size_t>(j)];
    innovation.variance[output] = spread(j, j);
  }
  ApplyGate(reading_, SolveLower(LowerFactor(spread), ViewOf(moments.mean)).squaredNorm(),
            innovation);
}

}  // namespace kalmand
