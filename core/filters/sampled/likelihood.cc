#include "core/filters/sampled/likelihood.h"

#include "core/filters/common/innovation.h"
#include "core/filters/common/weights.h"
#include "core/filters/sampled/distributions.h"

namespace kalmand {

Likelihood::Likelihood(const Reading& reading)
    : reading_(reading),
      function_(reading.sensor->function),
      evaluator_(reading),
      measured_(std::ssize(reading.values)) {
  for (std::size_t i = 0; i < reading.values.size(); ++i) {
    const double own = reading.noise.stddevs.empty() ? 0 : reading.noise.stddevs[i];
    if (std::isnan(reading.values[i]) || own * own >= kIgnoredVariance ||
        reading.sensor->is_unused[i])
      continue;
    measured_[count_++] = static_cast<double>(i);
  }
  const Sensor& sensor = *reading.sensor;
  if (count_ == 0 || (sensor.has_values && !sensor.log_likelihood)) return;
  if (!reading.noise.stddevs.empty() || !reading.noise.covariance.empty()) {
    Reject("update", "sensor " + Quoted(sensor.name) +
                         " has a likelihood of its own, so a reading cannot bring its own noise");
  }
  if (sensor.used_beams == 0 && ViewOf(reading.values).hasNaN()) {
    Reject("update.values", "the log_likelihood of " + Quoted(sensor.name) + " needs every output");
  }
}

Scratch<Vector> Likelihood::At(ConstMatrixRef points) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const Sensor& sensor = *reading_.sensor;
  Scratch<Vector> logs(points.rows());
  if (!sensor.table.empty()) {
    FromTable(logs);
    return logs;
  }
  if (sensor.has_values) {
    FindResiduals(points);
    AreCorrelated() || sensor.degrees_of_freedom > 0 ? FromCorrelated(points, logs)
                                                     : FromIndependent(points, logs);
  }
  if (sensor.log_likelihood) FromExpression(points, logs);
  if (simd::loops().largest(logs.data(), RowsOf(logs)) < kInfinity) return logs;
  const auto is_sound = logs.array() < kInfinity;
  if (!is_sound.any()) FailSensor(reading_, "its value or noise is not finite, or its noise is 0");
  logs = is_sound.select(logs, kImpossible);
  return logs;
}

double Likelihood::Weigh(ConstMatrixRef points, ConstVectorRef weights, VectorRef log_weights,
                         Innovation& innovation) {
  const Scratch<Vector> logs = At(points);
  if (reading_.sensor->has_values) Compare(weights, innovation);
  simd::loops().add_scaled(logs.data(), 1, log_weights.data(), RowsOf(logs));
  double effective_size = 0;
  innovation.log_likelihood = NormalizeLogs(log_weights, &effective_size);
  return effective_size;
}

void Likelihood::FailImpossible() const {
  throw Error(Error::Code::kNumeric, "this reading of " + Quoted(reading_.sensor->name) +
                                         " is impossible in every state that the estimate allows");
}

void Likelihood::FromTable(VectorRef logs) const {
  const std::vector<double>& table = reading_.sensor->table;
  const auto n = static_cast<Index>(function_.state_count);
  const Index symbols = std::ssize(table) / n;
  const double symbol = reading_.values[0];
  if (symbol != std::floor(symbol) || symbol < 0 || symbol >= static_cast<double>(symbols)) {
    Reject("update.values",
           Exact(symbol) + " is not a symbol's number, from 0 to " + std::to_string(symbols - 1));
  }
  logs = LogOf(ConstMatrixView(table.data(), n, symbols).col(static_cast<Index>(symbol)));
}

void Likelihood::FromExpression(ConstMatrixRef points, VectorRef logs) const {
  const Function& function = *reading_.sensor->log_likelihood;
  thread_local std::vector<double> known;
  known.assign(reading_.arguments.begin(), reading_.arguments.end());
  const auto slots = static_cast<Index>(reading_.sensor->used_beams);
  if (slots == 0) known.insert(known.end(), reading_.values.begin(), reading_.values.end());
  const Index used = std::min(slots, count_);
  for (Index slot = 0; slot < used; ++slot) {
    const double beam = measured_[(2 * slot + 1) * count_ / (2 * used)];
    known.insert(known.end(), {beam, reading_.values[static_cast<std::size_t>(beam)], 1});
  }
  logs = Evaluator(function, reading_.conditions, known).AtEach(function.value, points).col(0);
}

void Likelihood::FindResiduals(ConstMatrixRef points) {
  const Scratch<Matrix> predicted = evaluator_.AtEach(function_.value, points);
  Scratch<Matrix>& residuals = residuals_.emplace(points.rows(), count_);
  has_finite_residuals_ = true;
  for (Index j = 0; j < count_; ++j) {
    const auto output = static_cast<std::size_t>(Output(j));
    has_finite_residuals_ &= !std::isnan(
        simd::loops().affine(predicted.col(Output(j)).data(), -1, reading_.values[output],
                             function_.is_angle[output], residuals.col(j).data(), RowsOf(points)));
  }
}

bool Likelihood::AreCorrelated() const {
  if (!function_.additive_covariance.empty() || !reading_.noise.covariance.empty()) return true;
  for (Index k = 0; k < evaluator_.noises(); ++k) {
    int users = 0;
    for (Index j = 0; j < count_; ++j) {
      users +=
          function_.has_noise_slope[static_cast<std::size_t>(Output(j) + k * evaluator_.outputs())]
              ? 1
              : 0;
    }
    if (users > 1) return true;
  }
  return false;
}

// An output takes the distribution of its additive noise, or else of its first named one.
void Likelihood::FromIndependent(ConstMatrixRef points, VectorRef logs) {
  const bool is_fixed = function_.additive && function_.fixed_spreads;
  const Index rows = is_fixed ? 1 : points.rows();
  const Scratch<Matrix> spreads = evaluator_.SpreadsAtEach(points.topRows(rows));
  const Scratch<Matrix> slopes = evaluator_.AtEach(function_.noise_slopes, points.topRows(rows));
  Scratch<Matrix>& noises = noises_.emplace(rows, count_);
  Scratch<Vector> leading(rows);
  logs.setZero();
  for (Index j = 0; j < count_; ++j) {
    const Index output = Output(j);
    leading = spreads.col(evaluator_.noises() + output).cwiseAbs();
    const Distribution* distribution =
        &function_.output_distributions[static_cast<std::size_t>(output)];
    noises.col(j) = leading.cwiseAbs2();
    for (Index k = 0; k < evaluator_.noises(); ++k) {
      const auto part = slopes.col(output + k * evaluator_.outputs()).cwiseProduct(spreads.col(k));
      noises.col(j) += part.cwiseAbs2();
      if (!leading.isZero(0)) continue;
      leading = part;
      distribution = &function_.noise_distributions[static_cast<std::size_t>(k)];
    }
    const double* const residuals = residuals_->col(j).data();
    if (is_fixed && distribution->is_gaussian()) {
      simd::loops().add_squares(residuals, -1 / (2 * noises(0, j)),
                                GaussianLogDensity(0, std::log(noises(0, j)), 1), logs.data(),
                                RowsOf(logs));
      continue;
    }
    const Density density(*distribution);
    for (Index i = 0; i < logs.size(); ++i) {
      const Index row = is_fixed ? 0 : i;
      logs[i] +=
          density.LogAt(residuals[i], std::copysign(std::sqrt(noises(row, j)), leading[row]));
    }
  }
}

void Likelihood::FromCorrelated(ConstMatrixRef points, VectorRef logs) {
  const Index m = count_;
  const Index group = function_.additive && function_.fixed_spreads ? points.rows() : 1;
  Scratch<Matrix>& noises = noises_.emplace(points.rows() / group, m * m);
  Scratch<Vector> point(points.cols());
  Scratch<Matrix> whole(evaluator_.outputs(), evaluator_.outputs());
  Scratch<Matrix> own(m, m);
  Scratch<Matrix> root(m, m);
  Scratch<Matrix> whitened(m, group);
  for (Index i = 0; i < points.rows(); i += group) {
    point = points.row(i).transpose();
    evaluator_.Linearize(point);
    evaluator_.TotalNoise(whole);
    for (Index entry = 0; entry < m * m; ++entry) {
      noises(i, entry) = own(entry) = whole(Output(entry % m), Output(entry / m));
    }
    FactorInto(root, own);
    double log_determinant = 0;
    for (Index j = 0; j < m; ++j) log_determinant += 2 * std::log(root(j, j));
    whitened = residuals_->middleRows(i, group).transpose();
    SolveLowerInPlace(root, whitened);
    const auto squares = whitened.colwise().squaredNorm().array();
    if (const double freedom = reading_.sensor->degrees_of_freedom; freedom > 0) {
      logs.segment(i, group) = StudentLogDensity(0, log_determinant, measured(), freedom) -
                               (freedom + static_cast<double>(m)) / 2 * (squares / freedom).log1p();
    } else {
      logs.segment(i, group) = GaussianLogDensity(0, log_determinant, measured()) - squares / 2;
    }
  }
}

bool Likelihood::DropSingular(VectorRef weights) {
  for (Index i = 0; i < weights.size(); ++i) {
    const Index row = std::min(i, noises_->rows() - 1);
    if (residuals_->row(i).allFinite() && noises_->row(row).allFinite()) continue;
    weights[i] = 0;
    residuals_->row(i).setZero();
    if (noises_->rows() > 1) noises_->row(i).setZero();
  }
  if (weights.sum() == 0) return false;
  weights /= weights.sum();
  return true;
}

void Likelihood::Compare(ConstVectorRef weights, Innovation& innovation) {
  const bool is_sound = has_finite_residuals_ && noises_->allFinite();
  Scratch<Vector> kept(is_sound ? 0 : weights.size());
  if (!is_sound) {
    kept = weights;
    if (!DropSingular(kept)) return;
  }
  const ConstVectorView used(is_sound ? weights.data() : kept.data(), weights.size());

  const Index m = count_;
  thread_local std::vector<bool> is_angle;
  thread_local Gaussian moments;
  is_angle.clear();
  for (Index j = 0; j < m; ++j)
    is_angle.push_back(function_.is_angle[static_cast<std::size_t>(Output(j))]);
  FindMoments(*residuals_, used, is_angle, moments);
  MatrixView spread(moments.covariance.data(), m, m);
  for (Index entry = 0; entry < noises_->cols(); ++entry) {
    (noises_->cols() == m ? spread(entry, entry) : spread(entry)) +=
        noises_->rows() == 1 ? (*noises_)(0, entry) : noises_->col(entry).dot(used);
  }
  for (Index j = 0; j < m; ++j) {
    const auto output = static_cast<std::size_t>(Output(j));
    innovation.residual[output] = moments.mean[static_cast<std::size_t>(j)];
    innovation.variance[output] = spread(j, j);
  }
  Scratch<Matrix> root(m, m);
  MatrixView whitened(moments.mean.data(), m, 1);
  FactorInto(root, spread);
  SolveLowerInPlace(root, whitened);
  ApplyGate(reading_, whitened.squaredNorm(), innovation);
}

}  // namespace kalmand
