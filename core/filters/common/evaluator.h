// Evaluates the dynamics or a sensor, y = f(x, w) + v, and linearises it at x and w = 0:
//
//   H = df/dx,   G = df/dw,   total noise = G cov(w) G' + cov(v)
//
// The noises are independent of the state and of each other. Nothing is checked here: where f is
// singular the results are not finite, and the caller says why.
#pragma once

#include <span>
#include <vector>

#include "core/filters/common/filter.h"
#include "core/linear_algebra/matrix.h"

namespace kalmand {

// A function's variables under these conditions, with zeros for the rest.
void FillVariables(const VariableLayout& layout, const Conditions& conditions,
                   std::span<double> variables);

// One Function under one event's conditions and noise.
class Evaluator {
 public:
  Evaluator(const Function& dynamics, const Motion& motion);
  explicit Evaluator(const Reading& reading);
  Evaluator(const Function& function, const Conditions& conditions,
            std::span<const double> arguments);

  [[nodiscard]] const Function& function() const { return function_; }
  [[nodiscard]] Index outputs() const { return outputs_; }
  [[nodiscard]] Index noises() const { return noises_; }

  void SetTime(double t) { variables_[function_.layout.t] = t; }

  // f at `point`, which is x, or x and then w. It leaves the linearisation as it is.
  void Evaluate(ConstVectorRef point, Eigen::Ref<Vector> result);

  // One of the function's programs at many points. Each has a row of x, and of w if there are any.
  Scratch<Matrix> AtEach(const Program& program, ConstMatrixRef points,
                         ConstMatrixRef noises = Matrix());
  // The stddevs of w and then of v, with the event's own in place.
  Scratch<Matrix> SpreadsAtEach(ConstMatrixRef points);

  // Sets everything below, at x and w = 0.
  void Linearize(ConstVectorRef x);

  [[nodiscard]] ConstVectorView value() const { return {results_.data(), outputs_}; }
  // df/dx
  [[nodiscard]] ConstMatrixView jacobian() const { return {slopes(), outputs_, states_}; }
  // [df/dx df/dw]
  [[nodiscard]] ConstMatrixView full_jacobian() const {
    return {slopes(), outputs_, states_ + noises_};
  }
  [[nodiscard]] ConstVectorView noise_stddevs() const { return {stddevs(), noises_}; }

  // cov(v)
  void AdditiveNoise(MatrixRef covariance) const;
  // cov(v) + df/dw cov(w) df/dw'
  void TotalNoise(MatrixRef covariance) const;
  [[nodiscard]] Matrix TotalNoise() const;

 private:
  Evaluator(const Function& function, const Conditions& conditions, const NoiseOverride& noise,
            bool is_sensor);

  void SetPoint(ConstVectorRef point);
  [[nodiscard]] const double* slopes() const { return results_.data() + outputs_; }
  [[nodiscard]] const double* stddevs() const { return slopes() + outputs_ * (states_ + noises_); }

  const Function& function_;
  NoiseOverride noise_;
  bool is_sensor_;
  Index outputs_;
  Index states_;
  Index noises_;
  Buffer storage_;
  std::span<double> variables_;
  std::span<double> results_;
};

}  // namespace kalmand
