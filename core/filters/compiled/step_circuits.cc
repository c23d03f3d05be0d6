#include "core/filters/compiled/step_circuits.h"

#include <numeric>

#include "core/filters/compiled/wired_belief.h"
#include "core/filters/compiled/wired_function.h"

namespace kalmand {
namespace {

using Role = WiredFunction::Role;

// sum + a symmetric a'
WireMatrix PlusSandwich(const WireMatrix& sum, const WireMatrix& a, const WireMatrix& symmetric) {
  return sum.Plus(a, (a * symmetric).Transposed());
}

// Whether no state's rate leads back to itself, so that the series for a move ends.
bool IsNilpotent(const Function& dynamics) {
  const std::size_t n = dynamics.state_count;
  std::vector<bool> is_peeled(n);
  for (std::size_t round = 0; round < n; ++round) {
    for (std::size_t i = 0; i < n; ++i) {
      bool is_free = true;
      for (std::size_t j = 0; j < n; ++j) is_free &= is_peeled[j] || !dynamics.has_slope[i + j * n];
      is_peeled[i] = is_free;
    }
  }
  return std::ranges::count(is_peeled, false) == 0;
}

// As Discretize in motion/transition.cc, with fixed numbers of terms and doublings.
void BuildExactMove(const Model& model, const StepVariant& variant, const WiredBelief& belief,
                    Circuit& circuit) {
  constexpr int kDoublings = 4;
  constexpr std::size_t kTerms = 19;
  const Function& function = model.dynamics.function;
  const std::size_t n = function.state_count;
  const WiredProjection system =
      WiredFunction(circuit, function, Role::kDynamics, 0, {circuit, 1, n}, variant.general)
          .Linearized();
  const WireMatrix& a = system.response;
  const bool ends = IsNilpotent(function);
  const int doublings = ends ? 0 : kDoublings;
  const Wire h = std::ldexp(1.0, -doublings) * circuit.Load(kFrameArray + frame::kDt);
  for (std::size_t j = 0; j < n && !ends; ++j) {
    Wire norm = circuit.Constant(0);
    for (std::size_t i = 0; i < n; ++i) norm = norm + circuit.Make(Op::kAbs, a(i, j));
    circuit.RequireLess(norm * h, circuit.Constant(0.5));
  }

  struct Move {
    WireMatrix change;
    WireMatrix offset;
    WireMatrix noise;
  };
  Move term{a * h, system.mean.Transposed() * h, system.noise * h};
  Move sum = term;
  for (std::size_t k = 2; k <= (ends ? 2 * n : kTerms); ++k) {
    const WireMatrix scaled = a * (1 / static_cast<double>(k) * h);
    const WireMatrix half = scaled * term.noise;
    term = {scaled * term.change, scaled * term.offset, half + half.Transposed()};
    sum = {sum.change + term.change, sum.offset + term.offset, sum.noise + term.noise};
  }
  const auto matrix = [&] { return WireMatrix::Identity(circuit, n) + sum.change; };
  for (int i = 0; i < doublings; ++i) {
    sum = {(sum.change + sum.change).Plus(sum.change, sum.change),
           sum.offset.Plus(matrix(), sum.offset),
           PlusSandwich(sum.noise, matrix(), sum.noise).Mirrored()};
  }
  belief.Replace(sum.offset.Plus(matrix(), belief.mean().Transposed()).Transposed(),
                 PlusSandwich(sum.noise, matrix(), belief.covariance()));
}

// The sensor's outputs that have an error. In a general kernel, one that was not measured gets no
// response, no residual and a variance of 1, so that it changes nothing.
struct Measured {
  Measured(const Sensor& sensor, const WiredProjection& predicted, bool general, Circuit& circuit)
      : outputs(UsedOutputs(sensor)),
        residual(circuit, 0, 0),
        response(circuit, 0, 0),
        noise(circuit, 0, 0) {
    const std::size_t m = outputs.size();
    const auto if_measured = [&](std::size_t k, Wire value, double otherwise) {
      if (!general) return value;
      const Wire flag = circuit.Load(kFrameArray + frame::kIsMeasured + outputs[k]);
      return circuit.Select(circuit.Compare(flag, Circuit::Test::kNotEqual, circuit.Constant(0)),
                            value, circuit.Constant(otherwise));
    };
    residual = {circuit, m, 1, [&](std::size_t k, std::size_t) {
                  const Wire difference = if_measured(
                      k, circuit.Load(kValuesArray + outputs[k]) - predicted.mean(0, outputs[k]),
                      0);
                  return sensor.function.is_angle[outputs[k]] ? circuit.Make(Op::kWrap, difference)
                                                              : difference;
                }};
    response = {circuit, m, predicted.response.columns(), [&](std::size_t k, std::size_t j) {
                  return if_measured(k, predicted.response(outputs[k], j), 0);
                }};
    noise = {circuit, m, m, [&](std::size_t k, std::size_t l) {
               const Wire entry = predicted.noise(outputs[k], outputs[l]);
               return k == l ? if_measured(k, entry, 1)
                             : if_measured(k, if_measured(l, entry, 0), 0);
             }};
  }

  static std::vector<std::size_t> UsedOutputs(const Sensor& sensor) {
    std::vector<std::size_t> used;
    for (std::size_t i = 0; i < sensor.outputs.size(); ++i) {
      if (!sensor.is_unused[i]) used.push_back(i);
    }
    return used;
  }

  std::vector<std::size_t> outputs;
  WireMatrix residual;  // A column.
  WireMatrix response;
  WireMatrix noise;
};

// Two outputs that overlap are common, and their determinant saves one division's wait.
WireMatrix Solve(const WireMatrix& spread, const WireFactors& factors, const WireMatrix& b) {
  if (spread.rows() != 2 || spread(1, 0).id == 0) return factors.Solve(b);
  Circuit& circuit = *spread(0, 0).circuit;
  const WireMatrix adjugate(circuit, 2, 2, [&](std::size_t i, std::size_t j) {
    return i == j ? spread(1 - i, 1 - i) : circuit.Make(Op::kNegate, spread(1, 0));
  });
  return adjugate * b *
         (1 / circuit.SubtractProduct(spread(0, 0) * spread(1, 1), spread(1, 0), spread(1, 0)));
}

void ReportInnovation(const Measured& measured, const WireMatrix& spread,
                      const WireFactors& factors, Circuit& circuit) {
  // Outputs that nearly determine each other need the factored update.
  constexpr double kLeastPivot = 2e-6;
  const WireMatrix whitened = factors.Forward(measured.residual);
  Wire nis = circuit.Constant(0);
  Wire determinant = circuit.Constant(1);
  Wire noise = circuit.Constant(0);
  std::vector<Circuit::Write> writes;
  for (std::size_t k = 0; k < measured.outputs.size(); ++k) {
    circuit.RequireLess(circuit.Constant(1e-250), measured.noise(k, k));
    if (factors.pivots[k] != spread(k, k)) {
      circuit.RequireLess(kLeastPivot * spread(k, k), factors.pivots[k]);
    }
    nis = circuit.AddProduct(nis, whitened(k, 0) * whitened(k, 0), factors.inverses[k]);
    determinant = determinant * factors.pivots[k];
    noise = noise + measured.noise(k, k);
    writes.push_back(
        {kFrameArray + frame::kResiduals + measured.outputs[k], measured.residual(k, 0)});
    writes.push_back({kFrameArray + frame::kVariances + measured.outputs[k], spread(k, k)});
  }
  circuit.RequireLess(circuit.Constant(1e-250), determinant);
  // Far below a variance that says "ignore this output".
  circuit.RequireLess(determinant + noise, circuit.Constant(1e250));
  writes.push_back({kFrameArray + frame::kNis, nis});
  writes.push_back({kFrameArray + frame::kDeterminant, determinant});
  circuit.Store(writes);
  circuit.RequireLess(nis, circuit.Load(kFrameArray + frame::kNisLimit), kBeyondNisLimit);
}

}  // namespace

std::vector<std::size_t> IndependentGroups(const Model& model, std::span<const Sensor> sensors) {
  const std::size_t n = model.states.size();
  // The states come first, and then one function's outputs and noises.
  std::vector<std::size_t> groups(n);
  std::iota(groups.begin(), groups.end(), 0);
  const auto join = [&](std::size_t a, std::size_t b) {
    const std::size_t kept = std::min(groups[a], groups[b]);
    const std::size_t merged = std::max(groups[a], groups[b]);
    std::ranges::replace(groups, merged, kept);
  };
  const auto join_where = [&](const auto& matrix, std::size_t rows, std::size_t first_row,
                              std::size_t first_column) {
    for (std::size_t i = 0; i < matrix.size(); ++i) {
      if (matrix[i] != 0) join(first_row + i % rows, first_column + i / rows);
    }
  };
  const auto join_by = [&](const Function& function, bool outputs_are_states) {
    const std::size_t m = function.output_count;
    const std::size_t outputs = outputs_are_states ? 0 : n;
    for (std::size_t i = n; i < n + m + function.noises.size(); ++i) groups.push_back(i);
    join_where(function.has_slope, m, outputs, 0);
    join_where(function.has_noise_slope, m, outputs, n + m);
    join_where(function.additive_covariance, m, outputs, outputs);
    groups.resize(n);
  };
  join_where(model.prior.covariance, n, 0, 0);
  join_by(model.dynamics.function, true);
  for (const Clone& clone : model.clones) join(clone.source, clone.copy);
  for (const Sensor& sensor : sensors) join_by(sensor.function, false);
  // Sigma points leave rounding error where the zeros would be.
  if (model.filter.kind == FilterChoice::Kind::kUnscented) groups.assign(n, 0);
  return groups;
}

void BuildPredict(const Model& model, const StepVariant& variant, Circuit& circuit) {
  const WiredBelief belief(model, variant, circuit);
  if (model.dynamics.kind == Dynamics::Kind::kContinuous) {
    return BuildExactMove(model, variant, belief, circuit);
  }
  const Function& function = model.dynamics.function;
  const WiredFunction dynamics(circuit, function, Role::kDynamics, 0, belief.mean(),
                               variant.general);
  if (UsesSigmaPoints(model, function)) {
    const auto [mean, response, noise] =
        dynamics.Sampled(model, WiredLowerFactor(belief.covariance()), true);
    return belief.Replace(mean, noise.Plus(response, response.Transposed()));
  }
  const auto [mean, response, noise] = dynamics.Linearized();
  belief.Replace(mean, PlusSandwich(noise, response, belief.covariance()));
}

void BuildMoveCheck(const Model& model, Circuit& circuit) {
  const WiredFunction dynamics(
      circuit, model.dynamics.function, Role::kDynamics, 0,
      WiredBelief::LoadMean(model, WiredBelief::Moment::kBetweenSteps, circuit), false);
  circuit.RequireLess(dynamics.SumOfSquares(), circuit.Constant(kLostVariance));
}

// The equations are at the top of gaussian/joseph_filter.h.
void BuildUpdate(const Model& model, const Sensor& sensor, const StepVariant& variant,
                 Circuit& circuit) {
  const WiredBelief belief(model, variant, circuit);
  const std::size_t n = model.states.size();
  const WiredFunction function(circuit, sensor.function, Role::kSensor, sensor.arguments.size(),
                               belief.mean(), variant.general);
  const bool sampled = UsesSigmaPoints(model, sensor.function);
  const WireMatrix basis = sampled ? WiredLowerFactor(belief.covariance())
                                   : WireMatrix::Identity(circuit, n, belief.width());
  const Measured measured(sensor,
                          sampled ? function.Sampled(model, basis, true) : function.Linearized(),
                          variant.general, circuit);
  const WireMatrix& response = measured.response;
  const WireMatrix cross = response * (sampled ? basis.Transposed() : belief.covariance());
  const WireMatrix spread =
      measured.noise.Plus(sampled ? response : cross, response.Transposed()).Mirrored();
  const WireFactors factors(spread, 0);
  ReportInnovation(measured, spread, factors, circuit);

  // These two are transposed, so that their rows are as long as the state.
  const WireMatrix gain = Solve(spread, factors, cross);
  const WireMatrix remaining = basis.Transposed().Minus(response.Transposed(), gain);
  const WireMatrix mean = belief.mean().Plus(measured.residual.Transposed(), gain);
  const WireMatrix from_noise = gain.Transposed() * (measured.noise * gain);
  belief.Replace(mean, sampled
                           ? from_noise.Plus(remaining.Transposed(), remaining)
                           : PlusSandwich(from_noise, remaining.Transposed(), belief.covariance()));
}

}  // namespace kalmand
