// The filter that linearises the model at the mean:
//
//   linear model          the Kalman filter, which is exact
//   no dynamics           recursive least squares
//   nonlinear, discrete   the extended filter: m = f(m), P = F P F' + G Q G'
//   nonlinear, continuous the hybrid one: dm/dt = f(m), dP/dt = F P + P F' + G Q G'
#include "core/filters/gaussian_filter.h"
#include "core/filters/kinds.h"

namespace kalmand {
namespace {

class KalmanFilter final : public GaussianFilter {
 public:
  using GaussianFilter::GaussianFilter;

  [[nodiscard]] std::string_view name() const override {
    return model().filter.kind == FilterChoice::Kind::kKalman ? "kalman" : "extended";
  }

 private:
  Projection Project(Evaluator& function, const Moments& belief) const override {
    return ProjectLinearized(function, belief);
  }

  void Drift(Evaluator& dynamics, const Moments& belief, Moments& rates) const override {
    DriftLinearized(dynamics, belief, rates);
  }
};

}  // namespace

std::unique_ptr<const Filter> MakeKalmanFilter(const Model& model) {
  return std::make_unique<KalmanFilter>(model);
}

}  // namespace kalmand
