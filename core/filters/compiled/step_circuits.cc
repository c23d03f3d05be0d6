#include "core/filters/compiled/step_circuits.h"

#include <numeric>

#include "core/filters/common/filter.h"
#include "core/filters/compiled/wired_belief.h"

namespace kalmand {
namespace {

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
void BuildExactMove(const Model& model, const WiredBelief& belief, Circuit& circuit) {
  constexpr int kDoublings = 4;
  constexpr std::size_t kTerms = 19;
  const Function& function = model.dynamics.function;
  const std::size_t n = function.state_count;
  const WiredProjection system = belief.Dynamics({circuit, 1, n}).Linearized();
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
           sum.offset.Plus(matrix(), sum.offset), sum.noise.PlusSandwich(matrix(), sum.noise)};
  }
  belief.Move(sum.offset.Plus(matrix(), belief.mean().Transposed()).Transposed(), matrix(),
              sum.noise);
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
    return BuildExactMove(model, belief, circuit);
  }
  const WiredFunction dynamics = belief.Dynamics(belief.mean());
  if (!UsesSigmaPoints(model, model.dynamics.function))
    return belief.Move(dynamics.Values(), dynamics.Slopes(), dynamics.TotalNoise(belief.width()));

  const WireMatrix factor = WiredLowerFactor(belief.covariance());
  const auto [mean, response, noise] = dynamics.Sampled(model, factor, true);
  if (variant.keeps_cross) belief.KeepCross(mean, response * factor.Transposed());
  belief.MoveTo(mean, noise.Plus(response, response.Transposed()));
}

void BuildMoveCheck(const Model& model, Circuit& circuit) {
  const StepVariant variant{.quick = true, .groups = std::vector<std::size_t>(model.states.size())};
  const WiredBelief belief(model, variant, circuit);
  circuit.RequireLess(belief.Dynamics(belief.mean()).SumOfSquares(),
                      circuit.Constant(kLostVariance));
}

}  // namespace kalmand
