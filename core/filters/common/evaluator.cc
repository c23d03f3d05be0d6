#include "core/filters/common/evaluator.h"

#include <cstring>

namespace kalmand {

void FillVariables(const VariableLayout& layout, const Conditions& conditions,
                   std::span<double> variables) {
  std::memset(variables.data(), 0, variables.size_bytes());
  std::copy_n(conditions.inputs.data(), conditions.inputs.size(), &variables[layout.inputs]);
  std::copy_n(conditions.parameters.data(), conditions.parameters.size(),
              &variables[layout.parameters]);
  variables[layout.t] = conditions.t;
}

Evaluator::Evaluator(const Function& function, const Conditions& conditions,
                     const NoiseOverride& noise, bool is_sensor)
    : function_(function),
      noise_(noise),
      is_sensor_(is_sensor),
      outputs_(static_cast<Index>(function.output_count)),
      states_(static_cast<Index>(function.state_count)),
      noises_(std::ssize(function.noises)),
      storage_(function.layout.size + function.linearization.result_count()),
      variables_(storage_.span().first(function.layout.size)),
      results_(storage_.span().subspan(function.layout.size)) {
  FillVariables(function.layout, conditions, variables_);
  // The dynamics' additive noise needs no linearisation.
  std::ranges::fill(results_.last(std::min(function.output_count, results_.size())), 0.0);
}

Evaluator::Evaluator(const Function& dynamics, const Motion& motion)
    : Evaluator(dynamics, motion.conditions, motion.noise, false) {
  variables_[dynamics.layout.dt] = motion.dt;
}

Evaluator::Evaluator(const Reading& reading)
    : Evaluator(reading.sensor->function, reading.conditions, reading.noise, true) {
  std::ranges::copy(
      reading.values,
      std::ranges::copy(reading.arguments, &variables_[function_.layout.arguments]).out);
}

Evaluator::Evaluator(const Function& function, const Conditions& conditions,
                     std::span<const double> arguments)
    : Evaluator(function, conditions, {}, true) {
  std::ranges::copy(arguments, &variables_[function_.layout.arguments]);
}

Scratch<Matrix> Evaluator::AtEach(const Program& program, ConstMatrixRef points,
                                  ConstMatrixRef noises) {
  thread_local std::vector<const double*> columns;
  columns.clear();
  for (Index j = 0; j < points.cols(); ++j) columns.push_back(points.col(j).data());
  for (Index k = 0; k < noises.cols(); ++k) columns.push_back(noises.col(k).data());
  std::fill_n(variables_.begin() + states_, noises_, 0.0);
  Scratch<Matrix> results(points.rows(), static_cast<Index>(program.result_count()));
  program.RunAtEach(variables_, columns, static_cast<std::size_t>(points.rows()), results.data());
  return results;
}

Scratch<Matrix> Evaluator::SpreadsAtEach(ConstMatrixRef points) {
  Scratch<Matrix> spreads = AtEach(function_.spreads, points);
  if (!is_sensor_ && !noise_.covariance.empty()) spreads.setZero();
  for (Index place = is_sensor_ ? noises_ : 0; const double own : noise_.stddevs) {
    if (!std::isnan(own)) spreads.col(place).setConstant(own);
    ++place;
  }
  if (noise_.scale != 1) spreads *= noise_.scale;
  return spreads;
}

void Evaluator::SetPoint(ConstVectorRef point) {
  double* const end = std::copy_n(point.data(), point.size(), variables_.data());
  std::fill(end, variables_.data() + states_ + noises_, 0.0);
}

void Evaluator::Evaluate(ConstVectorRef point, Eigen::Ref<Vector> result) {
  SetPoint(point);
  function_.value.Run(variables_, {result.data(), function_.output_count});
}

void Evaluator::Linearize(ConstVectorRef x) {
  SetPoint(x);
  function_.linearization.Run(variables_, results_);
  const std::span<double> named(results_.data() + (stddevs() - results_.data()),
                                function_.noises.size());
  if (!is_sensor_ && !noise_.covariance.empty()) std::ranges::fill(named, 0.0);
  for (std::size_t i = 0; !is_sensor_ && i < noise_.stddevs.size(); ++i) {
    if (!std::isnan(noise_.stddevs[i])) named[i] = noise_.stddevs[i];
  }
  for (double& stddev : named) stddev *= noise_.scale;
}

void Evaluator::AdditiveNoise(MatrixRef covariance) const {
  const std::span<const double> full =
      noise_.covariance.empty() ? function_.additive_covariance : noise_.covariance;
  if (full.empty()) {
    covariance.setZero();
    covariance.diagonal() = ConstVectorView(stddevs() + noises_, outputs_).cwiseAbs2();
  } else {
    covariance = ConstMatrixView(full.data(), outputs_, outputs_);
  }
  for (Index i = 0; is_sensor_ && i < std::ssize(noise_.stddevs); ++i) {
    const double stddev = noise_.stddevs[static_cast<std::size_t>(i)];
    if (std::isnan(stddev)) continue;
    covariance.row(i).setZero();
    covariance.col(i).setZero();
    covariance(i, i) = stddev * stddev;
  }
  if (noise_.scale != 1) covariance *= noise_.scale * noise_.scale;
}

Matrix Evaluator::TotalNoise() const {
  Matrix covariance(outputs_, outputs_);
  TotalNoise(covariance);
  return covariance;
}

void Evaluator::TotalNoise(MatrixRef covariance) const {
  AdditiveNoise(covariance);
  for (Index k = 0; k < noises_; ++k) {
    const double stddev = stddevs()[k];
    if (stddev == 0) continue;
    const ConstVectorView slope(slopes() + outputs_ * (states_ + k), outputs_);
    for (Index j = 0; j < outputs_; ++j) {
      if (slope[j] != 0) covariance.col(j) += slope * (stddev * stddev * slope[j]);
    }
  }
}

}  // namespace kalmand
