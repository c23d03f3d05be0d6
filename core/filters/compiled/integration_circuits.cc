// The circuits of step_circuits.h for nonlinear dynamics in continuous time.
#include "core/filters/common/dormand_prince.h"
#include "core/filters/common/filter.h"
#include "core/filters/compiled/wired_belief.h"

namespace kalmand {
namespace {

using dormand_prince::kErrorWeights;
using dormand_prince::kTableau;

// A mean, which is a row, and a covariance; or their rates.
struct WiredMoments {
  WireMatrix mean;
  WireMatrix covariance;
};

WiredMoments RatesAt(const Model& model, const WiredBelief& belief, const WiredMoments& at,
                     Wire delay) {
  const WiredFunction dynamics = belief.Dynamics(at.mean, delay);
  const bool sampled = UsesSigmaPoints(model, model.dynamics.function);
  const WireMatrix core = sampled ? WiredLowerFactor(at.covariance) : at.covariance;
  const WiredProjection drift =
      sampled ? dynamics.Sampled(model, core, false) : dynamics.Linearized();
  const WireMatrix half = drift.response * (sampled ? core.Transposed() : core);
  return {drift.mean, drift.noise + (half + half.Transposed())};
}

// sum + h (the weighted sum of the slopes)
WireMatrix Stepped(WireMatrix sum, std::span<const WireMatrix> slopes,
                   std::span<const double> weights, Wire h) {
  for (std::size_t k = 0; k < slopes.size(); ++k) sum.AddMultiple(weights[k] * h, slopes[k]);
  return sum;
}

WireMatrix ZerosLike(const WireMatrix& matrix) {
  return {*matrix(0, 0).circuit, matrix.rows(), matrix.columns(), matrix.width()};
}

Wire LoadStepLength(const Model& model, Circuit& circuit) {
  const Wire h = circuit.Load(kFrameArray + frame::kDt);
  circuit.RequireLess(h, circuit.Constant(model.dynamics.max_step * (1 + 1e-10)));
  return h;
}

// At a bound the rates are not the model's.
void RequireInsideBounds(const Model& model, const WireMatrix& mean, Circuit& circuit) {
  for (const auto& [state, min, max] : model.bounds) {
    circuit.RequireLess(circuit.Constant(min), mean(0, state));
    circuit.RequireLess(mean(0, state), circuit.Constant(max));
  }
}

// 1 / (variance + change^2), for two rows.
WireMatrix ErrorWeights(const WireMatrix& variances, const WireMatrix& changes) {
  return changes.Combined(variances, [](Wire change, Wire variance) {
    Circuit& circuit = *variance.circuit;
    return 1 / circuit.AddProduct(WireFactors::kTiny + circuit.Make(Op::kAbs, variance), change,
                                  change);
  });
}

// `squares` is the sum of the squares of the covariance's errors over the stddevs. With the mean's,
// those are what the portable integrator takes the largest of, with no larger scales.
void RequireWithinTolerance(const WireMatrix& from, const WireMatrix& to, const WireMatrix& error,
                            const WireMatrix& variances, Wire squares) {
  Circuit& circuit = *squares.circuit;
  const WireMatrix weights = ErrorWeights(variances, to.Combined(from, std::minus()));
  squares = squares + error.WeightedSquares(WireMatrix::Identity(circuit, 1), weights);
  circuit.RequireLess(squares,
                      circuit.Constant(dormand_prince::kTolerance * dormand_prince::kTolerance));
}

// Whether state i can come to depend on state j, at i + j n.
std::vector<bool> Reaches(const Function& dynamics) {
  const std::size_t n = dynamics.state_count;
  std::vector<bool> reaches = dynamics.has_slope;
  for (std::size_t k = 0; k < n; ++k) {
    for (std::size_t entry = 0; entry < n * n; ++entry) {
      if (reaches[entry % n + k * n] && reaches[k + entry / n * n]) reaches[entry] = true;
    }
  }
  return reaches;
}

// The dynamics at four times in a step, one in each lane, along Hermite's cubic through its ends.
class AlongStep {
 public:
  // As shares of the step. The second is Gauss's, and checks the rest. It is irrational, so that
  // nothing periodic can look the same at all four.
  static constexpr std::array<double, kLanes> kTimes = {0, 0.5 - std::numbers::inv_sqrt3 / 2, 0.5,
                                                        1};

  AlongStep(const WiredBelief& belief, const WireMatrix& end, const WireMatrix& first_rates,
            const WireMatrix& last_rates, Wire h)
      : AlongStep(belief.Dynamics(Interpolate(belief.mean(), end, first_rates, last_rates, h),
                                  AtEachTime(*h.circuit, [](double s) { return s; }) * h)) {}

  // Both are transposed.
  [[nodiscard]] WireMatrix Slopes(std::size_t lane) const { return LaneOf(slopes_, lane); }
  [[nodiscard]] WireMatrix NoiseFactor(std::size_t lane) const { return LaneOf(factor_, lane); }

 private:
  explicit AlongStep(const WiredFunction& dynamics)
      : slopes_(dynamics.Slopes()), factor_(dynamics.NoiseFactor()) {}

  static Wire AtEachTime(Circuit& circuit, double (*of)(double)) {
    std::array<Wire, kLanes> numbers;
    for (std::size_t i = 0; i < kLanes; ++i) numbers[i] = circuit.Constant(of(kTimes[i]));
    return circuit.Pack(numbers);
  }

  static WireMatrix Interpolate(WireMatrix point, const WireMatrix& end,
                                const WireMatrix& first_rates, const WireMatrix& last_rates,
                                Wire h) {
    Circuit& circuit = *h.circuit;
    const WireMatrix change = end.Combined(
        point, [&](Wire to, Wire from) { return to == from ? circuit.Constant(0) : to - from; });
    point.AddMultiple(AtEachTime(circuit, [](double s) { return s * s * (3 - 2 * s); }), change);
    point.AddMultiple(AtEachTime(circuit, [](double s) { return s * (1 - s) * (1 - s); }) * h,
                      first_rates);
    point.AddMultiple(AtEachTime(circuit, [](double s) { return s * s * (s - 1); }) * h,
                      last_rates);
    return point;
  }

  static WireMatrix LaneOf(const WireMatrix& packs, std::size_t lane) {
    return packs.Transposed().Combined(packs.Transposed(), [&](Wire pack, Wire /*same*/) {
      return pack.circuit->Lane(pack, lane);
    });
  }

  WireMatrix slopes_;
  WireMatrix factor_;
};

// With A(s) the transpose of the transition from s to the step's end, dA/ds = -F' A.
struct Adjoint {
  WireMatrix at_start;
  WireMatrix at_middle;
  WireMatrix error;
};

// The weights of a parabola's values at 0, 1/2 and 1, for its value at s.
constexpr std::array<double, 3> ParabolaAt(double s) {
  return {(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)};
}

// The classical Runge-Kutta step, back from the end. The cubic through its stages misses the
// equation by the first term that it lacks, which estimates the error.
Adjoint IntegrateAdjoint(const AlongStep& along, const WireMatrix& identity, Wire h) {
  std::vector<WireMatrix> slopes;
  const auto add_stage = [&](std::size_t lane, const std::array<double, 4>& weights) {
    slopes.push_back(along.Slopes(lane) * Stepped(identity, slopes, weights, h));
  };
  const auto cubic_at = [](double s) {
    const double cube = 2 * s * s * s / 3;
    return std::array{s - 1.5 * s * s + cube, s * s - cube, s * s - cube, cube - s * s / 2};
  };
  add_stage(3, {});
  add_stage(2, {0.5});
  add_stage(2, {0, 0.5});
  add_stage(0, {0, 0, 1});
  const WireMatrix at_start = Stepped(identity, slopes, cubic_at(1), h);
  const WireMatrix at_middle = Stepped(identity, slopes, cubic_at(0.5), h);

  constexpr double kChecked = 1 - AlongStep::kTimes[1];
  constexpr std::array<double, 3> kRate = ParabolaAt(kChecked);
  add_stage(1, cubic_at(kChecked));
  const Wire scale = 1 / (4 * kChecked * (kChecked - 0.5) * (1 - kChecked)) * h;
  return {at_start, at_middle,
          Stepped(ZerosLike(identity), slopes,
                  std::array{-kRate[0], -kRate[1] / 2, -kRate[1] / 2, -kRate[2], 1.0}, scale)};
}

}  // namespace

void BuildRates(const Model& model, const StepVariant& variant, Circuit& circuit) {
  const WiredBelief belief(model, variant, circuit, WiredBelief::Moment::kWithinStep);
  const auto [drift, rates] = RatesAt(model, belief, {belief.mean(), belief.covariance()}, {});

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
  const WiredBelief belief(model, variant, circuit);
  const Wire h = LoadStepLength(model, circuit);

  std::vector<WireMatrix> drifts;
  std::vector<WireMatrix> spreadings;
  WiredMoments trial{belief.mean(), belief.covariance()};
  for (std::size_t stage = 0; stage < dormand_prince::kStages; ++stage) {
    trial = {Stepped(belief.mean(), drifts, kTableau[stage], h),
             Stepped(belief.covariance(), spreadings, kTableau[stage], h)};
    RequireInsideBounds(model, trial.mean, circuit);
    auto [drift, spreading] = RatesAt(model, belief, trial, dormand_prince::kStageTimes[stage] * h);
    drifts.push_back(std::move(drift));
    spreadings.push_back(std::move(spreading));
  }

  const WireMatrix variances = trial.covariance.Diagonal();
  const WireMatrix weights = ErrorWeights(variances, ZerosLike(variances));
  const WireMatrix error = Stepped(ZerosLike(trial.covariance), spreadings, kErrorWeights, h);
  RequireWithinTolerance(belief.mean(), trial.mean,
                         Stepped(ZerosLike(trial.mean), drifts, kErrorWeights, h), variances,
                         error.WeightedSquares(weights, weights));
  belief.MoveTo(trial.mean, trial.covariance);
}

// The mean takes Dormand and Prince's step alone. With B(s) = G(s)' A(s), where G G' is the noise's
// density, the noise that the step adds is the integral of B' B, by Simpson's rule.
void BuildTransitionStep(const Model& model, const StepVariant& variant, Circuit& circuit) {
  const WiredBelief belief(model, variant, circuit);
  const Function& function = model.dynamics.function;
  const std::size_t n = function.state_count;
  const Wire h = LoadStepLength(model, circuit);

  std::vector<WireMatrix> drifts;
  WireMatrix mean = belief.mean();
  for (std::size_t stage = 0; stage < dormand_prince::kStages; ++stage) {
    mean = Stepped(belief.mean(), drifts, kTableau[stage], h);
    RequireInsideBounds(model, mean, circuit);
    drifts.push_back(belief.Dynamics(mean, dormand_prince::kStageTimes[stage] * h).Values());
  }
  const WireMatrix mean_error = Stepped(ZerosLike(mean), drifts, kErrorWeights, h);

  const AlongStep along(belief, mean, drifts.front(), drifts.back(), h);
  const WireMatrix identity = WireMatrix::Identity(circuit, n, belief.width());
  const Adjoint adjoint = IntegrateAdjoint(along, identity, h);

  // Packs hide which entries are 0 or 1.
  const std::vector<bool> reaches = Reaches(function);
  const WireMatrix transition(circuit, n, n, [&](std::size_t i, std::size_t j) {
    return reaches[i + j * n] ? adjoint.at_start(j, i) : circuit.Constant(i == j ? 1 : 0);
  });
  const auto is_reached = [&](std::size_t i, std::size_t noise) {
    for (std::size_t j = 0; j < n; ++j) {
      if (function.has_noise_slope[j + noise * n] && (i == j || reaches[i + j * n])) return true;
    }
    return false;
  };
  const WireMatrix first = along.NoiseFactor(0) * adjoint.at_start;
  const WireMatrix middle = along.NoiseFactor(2) * adjoint.at_middle;
  const WireMatrix last = along.NoiseFactor(3);
  const auto squares = [&](const WireMatrix& sum, const WireMatrix& b) {
    const WireMatrix transposed(circuit, n, b.rows(), [&](std::size_t i, std::size_t k) {
      return is_reached(i, k) ? b(k, i) : circuit.Constant(0);
    });
    return sum.Plus(transposed, b.WithWidth(belief.width()));
  };
  const WireMatrix sum =
      squares(squares(squares(ZerosLike(identity), middle) * circuit.Constant(4), first), last);
  const WireMatrix noise = (sum * (1.0 / 6 * h)).Mirrored();

  // Simpson's error is h^5 / 2880 times the fourth derivative of B' B. If each derivative of B is a
  // like multiple of the one before, that is at most 16 |B"|^2, and h^2 B" is 4 times the bend.
  const WireMatrix variances = belief.Moved(mean, transition, noise).Diagonal();
  const WireMatrix weights = ErrorWeights(variances, ZerosLike(variances));
  WireMatrix bend = last + first;
  bend.AddMultiple(circuit.Constant(-2), middle);
  const WireMatrix ones(circuit, 1, bend.rows(),
                        [&](std::size_t, std::size_t) { return circuit.Constant(1); });
  // Three points alone would miss a noise that comes and goes between them.
  const WireMatrix missed =
      Stepped(along.NoiseFactor(1), std::array{along.NoiseFactor(0), along.NoiseFactor(2), last},
              ParabolaAt(AlongStep::kTimes[1]), circuit.Constant(-1));
  const Wire noise_error = h * (16 * 16 / 2880.0 * bend.WeightedSquares(ones, weights) +
                                missed.WithWidth(belief.width()).WeightedSquares(ones, weights));
  const Wire transition_errors =
      4 * adjoint.error.WeightedSquares(belief.covariance().Diagonal(), weights);
  RequireWithinTolerance(belief.mean(), mean, mean_error, variances,
                         circuit.AddProduct(transition_errors, noise_error, noise_error));
  belief.Move(mean, transition, noise);
}

}  // namespace kalmand
