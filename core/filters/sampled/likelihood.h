// How likely one reading z is at each of many states, which are the rows of a matrix:
//
//   log p(z | x) = sum over the outputs k of  log p_k(z_k - f_k(x))
//
// or else the sensor's own table or log_likelihood. Outputs with independent noise keep their own
// distributions p_k. Named noises are linearised at each state, and outputs that are correlated are
// taken as jointly Gaussian. A state at which the sensor is singular is impossible.
#pragma once

#include <optional>
#include <vector>

#include "core/filters/common/evaluator.h"

namespace kalmand {

class Likelihood {
 public:
  // Throws Error if the reading does not suit the sensor's table or expression.
  explicit Likelihood(const Reading& reading);

  [[nodiscard]] std::size_t measured() const { return static_cast<std::size_t>(count_); }

  // Logs; kImpossible where the sensor is singular. Throws Error if it is so everywhere.
  Scratch<Vector> At(ConstMatrixRef points);

  // Multiplies normalised log weights by the likelihood at their points, and normalises them again.
  // The NIS comes from the mean and covariance of the predicted reading. If that is gated, or if
  // the innovation's log-likelihood is kImpossible, the weights are of no use. `weights` are the
  // same as the logs say. Returns the new ones' effective size.
  double Weigh(ConstMatrixRef points, ConstVectorRef weights, VectorRef log_weights,
               Innovation& innovation);

  [[noreturn]] void FailImpossible() const;

 private:
  // The place of the jth output that was measured.
  [[nodiscard]] Index Output(Index j) const { return static_cast<Index>(measured_[j]); }
  void FromTable(VectorRef logs) const;
  void FromExpression(ConstMatrixRef points, VectorRef logs) const;
  void FindResiduals(ConstMatrixRef points);
  [[nodiscard]] bool AreCorrelated() const;
  void FromIndependent(ConstMatrixRef points, VectorRef logs);
  void FromCorrelated(ConstMatrixRef points, VectorRef logs);
  // Returns false if no weight is left.
  bool DropSingular(VectorRef weights);
  void Compare(ConstVectorRef weights, Innovation& innovation);

  const Reading& reading_;
  const Function& function_;
  Evaluator evaluator_;
  Scratch<Vector> measured_;
  Index count_ = 0;  // Of those.
  // From the last call of At, with a row for each point:
  std::optional<Scratch<Matrix>> residuals_;
  // The variances, or each covariance in full. One row if they are all the same.
  std::optional<Scratch<Matrix>> noises_;
  bool has_finite_residuals_ = false;
};

}  // namespace kalmand
