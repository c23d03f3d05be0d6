#pragma once

#include <vector>

#include "core/filters/evaluator.h"

namespace kalmand {

// How likely one reading is at each of many states, which are the rows of a matrix.
//
// Outputs with independent noise keep their own distributions. Named noises are linearised at each
// state, and outputs that are correlated are taken as jointly Gaussian.
class Likelihood {
 public:
  // Throws Error if the reading does not suit the sensor's table or expression.
  explicit Likelihood(const Reading& reading);

  [[nodiscard]] std::size_t measured() const { return measured_.size(); }

  // Logs; kImpossible where the sensor is singular. Throws Error if it is so everywhere.
  Vector At(const Matrix& points);

  // Multiplies normalised log weights by the likelihood at their points, and normalises them again.
  // The NIS comes from the mean and covariance of the predicted reading. If that is gated, or if
  // the innovation's log-likelihood is kImpossible, the weights are of no use.
  void Weigh(const Matrix& points, Vector& log_weights, Innovation& innovation);

  [[noreturn]] void FailImpossible() const;

 private:
  [[nodiscard]] Vector FromTable() const;
  [[nodiscard]] Vector FromExpression(const Matrix& points) const;
  void FindResiduals(const Matrix& points);
  [[nodiscard]] bool AreCorrelated() const;
  Vector FromIndependent(const Matrix& points);
  Vector FromCorrelated(const Matrix& points);
  void Compare(Vector weights, Innovation& innovation) const;

  const Reading& reading_;
  const Function& function_;
  Evaluator evaluator_;
  std::vector<Index> measured_;
  std::vector<bool> is_angle_;  // For each of those.
  // From the last call of At, with a row for each point:
  Matrix residuals_;
  Matrix noises_;  // The variances, or each covariance in full. One row if they are all the same.
};

}  // namespace kalmand
