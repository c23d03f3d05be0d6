// The circuits of step_circuits.h for nonlinear dynamics in continuous time.
#include "core/filters/common/dormand_prince.h"
#include "core/filters/compiled/wired_belief.h"
#include "core/filters/compiled/wired_function.h"

namespace kalmand {
namespace {

// A mean, which is a row, and a covariance; or their rates.
struct WiredMoments {
  WireMatrix mean;
  WireMatrix covariance;
};

WiredMoments RatesAt(const Model& model, const StepVariant& variant, const WiredMoments& at,
                     Wire delay, Circuit& circuit) {
  const Function& function = model.dynamics.function;
  const WiredFunction dynamics(circuit, function, WiredFunction::Role::kDynamics, 0, at.mean,
                               variant.general, delay);
  const bool sampled = UsesSigmaPoints(model, function);
  const WireMatrix core = sampled ? WiredLowerFactor(at.covariance) : at.covariance;
  const WiredProjection drift =
      sampled ? dynamics.Sampled(model, core, false) : dynamics.Linearized();
  const WireMatrix half = drift.response * (sampled ? core.Transposed() : core);
  return {drift.mean, drift.noise + (half + half.Transposed())};
}

// sum + h (the weighted sum of the slopes)
WiredMoments Combined(WiredMoments sum, std::span<const WiredMoments> slopes,
                      const dormand_prince::StageWeights& weights, Wire h) {
  for (std::size_t k = 0; k < slopes.size(); ++k) {
    sum.mean.AddMultiple(weights[k] * h, slopes[k].mean);
    sum.covariance.AddMultiple(weights[k] * h, slopes[k].covariance);
  }
  return sum;
}

// The sum of the squares of the errors that Stepper::RelativeError takes the largest of, with no
// larger scales. So a step that passes here would pass there.
void RequireWithinTolerance(const WiredMoments& from, const WiredMoments& to,
                            const WiredMoments& error, Circuit& circuit) {
  const std::size_t n = from.mean.columns();
  const Wire tiny = circuit.Constant(WireFactors::kTiny);
  Wire sum = circuit.Constant(0);
  std::vector<Wire> inverse_variances;
  inverse_variances.reserve(n);
  for (std::size_t i = 0; i < n; ++i) {
    const Wire variance = circuit.Make(Op::kAbs, to.covariance(i, i)) + tiny;
    const Wire change = to.mean(0, i) - from.mean(0, i);
    inverse_variances.push_back(1 / variance);
    sum = circuit.AddProduct(sum, error.mean(0, i) * error.mean(0, i),
                             1 / circuit.AddProduct(variance, change, change));
  }
  sum = sum + error.covariance.WeightedSquares(inverse_variances);
  circuit.RequireLess(sum,
                      circuit.Constant(dormand_prince::kTolerance * dormand_prince::kTolerance));
}

}  // namespace

void BuildRates(const Model& model, const StepVariant& variant, Circuit& circuit) {
  const WiredBelief belief(model, variant, circuit, WiredBelief::Moment::kWithinStep);
  const auto [drift, rates] =
      RatesAt(model, variant, {belief.mean(), belief.covariance()}, {}, circuit);
  // The portable path has its own answers where a rate is not finite.
  Wire size = circuit.Constant(0);
  for (std::size_t i = 0; i < rates.rows(); ++i) {
    size = circuit.AddProduct(size + circuit.Make(Op::kAbs, rates(i, i)), drift(0, i), drift(0, i));
  }
  circuit.RequireLess(size, circuit.Constant(kLostVariance));
  std::vector<Circuit::Write> writes;
  drift.AddWrites(kFrameArray + frame::kRates, writes);
  rates.AddWrites(kFrameArray + frame::kRates + rates.rows(), writes);
  circuit.Store(writes);
}

void BuildIntegrationStep(const Model& model, const StepVariant& variant, Circuit& circuit) {
  using dormand_prince::kStages;
  const WiredBelief belief(model, variant, circuit);
  const Wire h = circuit.Load(kFrameArray + frame::kDt);
  circuit.RequireLess(h, circuit.Constant(model.dynamics.max_step * (1 + 1e-10)));
  const WiredMoments start{belief.mean(), belief.covariance()};
  std::vector<WiredMoments> slopes;
  WiredMoments trial = start;
  for (std::size_t stage = 0; stage < kStages; ++stage) {
    trial = Combined(start, slopes, dormand_prince::kTableau[stage], h);
    // At a bound the rates are not the model's.
    for (const auto& [state, min, max] : model.bounds) {
      circuit.RequireLess(circuit.Constant(min), trial.mean(0, state));
      circuit.RequireLess(trial.mean(0, state), circuit.Constant(max));
    }
    slopes.push_back(
        RatesAt(model, variant, trial, dormand_prince::kStageTimes[stage] * h, circuit));
  }
  const std::size_t n = model.states.size();
  const WiredMoments zeros{{circuit, 1, n}, {circuit, n, n, belief.width()}};
  RequireWithinTolerance(start, trial, Combined(zeros, slopes, dormand_prince::kErrorWeights, h),
                         circuit);
  belief.Replace(trial.mean, trial.covariance);
}

}  // namespace kalmand
