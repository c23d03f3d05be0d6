// Integrates the mean and covariance together, with Dormand and Prince's fifth-order method. For an
// extended filter with slopes F and a noise density Q, the rates are
//
//   d mean/dt = f(mean),   dP/dt = F P + P F' + Q
//
// The method is explicit, so stiff dynamics cost many steps, or fail if max_step is far too long
// for them.
#pragma once

#include <functional>

#include "core/linear_algebra/matrix.h"

namespace kalmand {

// Numbers that change in time, and that stand for a mean and its spread.
class MomentSystem {
 public:
  virtual ~MomentSystem() = default;

  [[nodiscard]] virtual Index states() const = 0;
  // `elapsed` is the seconds since the move began.
  virtual void FindRates(double elapsed, double* at, double* rates) = 0;
  [[nodiscard]] virtual double Variance(double* at, Index state) const = 0;
  // The largest error of the spread, each over its scale by these stddevs. The mean's numbers come
  // first, and are not among them.
  [[nodiscard]] virtual double LargestError(double* errors, ConstVectorRef stddevs) const = 0;
};

inline double ErrorOver(double error, double scale) {
  return error == 0 ? 0 : std::abs(error) / (scale + 1e-150);
}

// Writes the time derivatives of the mean and covariance, `elapsed` seconds into the move.
using MomentRates = std::function<void(double elapsed, const Moments& at, Moments& rates)>;

// Steps are at most max_step, and shrink to a 4,096th of it until the local error is about 1e-8
// of the stddevs, so fast dynamics stay stable. A move that would need more than
// kMaxStepsPerMove takes longer steps under the same error control.
// Throws Error if the rates are not finite, or if twice that many steps do not reach the end.
void Integrate(MomentSystem& system, double duration, double max_step, VectorView numbers);
void Integrate(const MomentRates& rates, double duration, double max_step, Moments& moments);

}  // namespace kalmand
