#include "core/filters/compiled/wired_function.h"

#include <set>

#include "core/filters/compiled/frame.h"

namespace kalmand {
namespace {

using Test = Circuit::Test;

Wire IsGiven(Wire number) { return number.circuit->Compare(number, Test::kEqual, number); }

}  // namespace

WiredFunction::WiredFunction(const Function& function, Role role, std::size_t arguments,
                             const WireMatrix& mean, std::span<const Wire> references, bool general,
                             Wire delay)
    : circuit_(*mean(0, 0).circuit),
      function_(function),
      role_(role),
      general_(general),
      variables_(function.layout.size, circuit_.Constant(0)) {
  Circuit& circuit = circuit_;
  const VariableLayout& layout = function.layout;
  const auto load = [&](std::size_t first, std::size_t end, Address array) {
    for (std::size_t i = first; i < end; ++i) variables_[i] = circuit.Load(array + (i - first));
  };
  for (std::size_t i = 0; i < function.state_count; ++i) variables_[i] = mean(0, i);
  load(layout.arguments, layout.arguments + arguments, kArgumentsArray);
  load(layout.arguments + arguments, layout.inputs, kValuesArray);
  load(layout.inputs, layout.parameters, kInputsArray);
  load(layout.parameters, layout.t - references.size(), kParametersArray);
  std::ranges::copy(references, &variables_[layout.t - references.size()]);
  variables_[layout.t] = circuit.Load(kFrameArray + frame::kTime) + delay;
  if (role == Role::kDynamics) variables_[layout.dt] = circuit.Load(kFrameArray + frame::kDt);
  const bool is_compact = circuit.semantics() == Circuit::Semantics::kRelaxed &&
                          function.compact_linearization.result_count() > 0;
  results_ = (is_compact ? function.compact_linearization : function.linearization)
                 .Trace(circuit, variables_);
}

Wire WiredFunction::Slope(std::size_t output, std::size_t variable) const {
  return results_[function_.output_count * (1 + variable) + output];
}

Wire WiredFunction::HasOwnCovariance() const {
  return circuit_.Compare(circuit_.Load(kFrameArray + frame::kHasOwnCovariance), Test::kNotEqual,
                          circuit_.Constant(0));
}

// A constant 1 costs no code.
Wire WiredFunction::NoiseScale() const {
  return function_.has_noise_scale ? circuit_.Load(kFrameArray + frame::kNoiseScale)
                                   : circuit_.Constant(1);
}

Wire WiredFunction::NamedStddev(std::size_t noise) const {
  const Wire stddev = results_[function_.output_count * (1 + function_.layout.arguments) + noise];
  if (!general_ || role_ == Role::kSensor) return stddev * NoiseScale();
  const Wire own = circuit_.Load(kFrameArray + frame::kOwnStddevs + noise);
  return circuit_.Select(HasOwnCovariance(), circuit_.Constant(0),
                         circuit_.Select(IsGiven(own), own, stddev)) *
         NoiseScale();
}

WireMatrix WiredFunction::AdditiveNoise() const {
  const std::size_t m = function_.output_count;
  const std::span<const Wire> stddevs = std::span(results_).last(m);
  const Wire zero = circuit_.Constant(0);
  const auto entry = [&](std::size_t i, std::size_t j) {
    if (j > i) return zero;
    Wire value = i == j ? stddevs[i] * stddevs[i] : zero;
    if (!function_.additive_covariance.empty()) {
      value = circuit_.Constant(function_.additive_covariance[i + j * m]);
    }
    if (!general_) return value;
    value =
        circuit_.Select(HasOwnCovariance(),
                        circuit_.Load(kFrameArray + frame::kOwnCovariance + (i + j * m)), value);
    if (role_ == Role::kDynamics) return value;
    const Wire own = circuit_.Load(kFrameArray + frame::kOwnStddevs + i);
    const Wire other = circuit_.Load(kFrameArray + frame::kOwnStddevs + j);
    return circuit_.Select(circuit_.EitherBits(IsGiven(own), IsGiven(other)),
                           i == j ? own * own : zero, value);
  };
  return WireMatrix(circuit_, m, m, entry).Mirrored() * (NoiseScale() * NoiseScale());
}

WireMatrix WiredFunction::Values() const {
  return {circuit_, 1, function_.output_count,
          [&](std::size_t, std::size_t i) { return results_[i]; }};
}

WireMatrix WiredFunction::Slopes() const {
  return {circuit_, function_.output_count, function_.state_count,
          [&](std::size_t i, std::size_t j) { return Slope(i, j); }};
}

WireMatrix WiredFunction::NoiseFactor() const {
  return {circuit_, function_.output_count, function_.noises.size(),
          [&](std::size_t i, std::size_t k) {
            return Slope(i, function_.state_count + k) * NamedStddev(k);
          }};
}

WireMatrix WiredFunction::TotalNoise(std::size_t width) const {
  const WireMatrix factor = NoiseFactor();
  return AdditiveNoise().Plus(factor, factor.Transposed().WithWidth(width)).Mirrored();
}

WiredProjection WiredFunction::Linearized() const { return {Values(), Slopes(), TotalNoise()}; }

Wire WiredFunction::SumOfSquares() const {
  std::set<std::uint32_t> distinct;
  // Several sums, so that they do not wait for each other.
  std::array<Wire, 4> sums;
  sums.fill(circuit_.Constant(0));
  for (const Wire result : results_) {
    if (!distinct.insert(result.id).second) continue;
    Wire& sum = sums[distinct.size() % sums.size()];
    sum = circuit_.AddProduct(sum, result, result);
  }
  return ((sums[0] + sums[1]) + (sums[2] + sums[3])) * (NoiseScale() * NoiseScale());
}

std::vector<Wire> WiredFunction::ChangeBy(const std::vector<Wire>& offset) const {
  const std::size_t m = function_.output_count;
  std::vector<Wire> point = variables_;
  for (std::size_t j = 0; j < offset.size(); ++j) point[j] = point[j] + offset[j];
  std::vector<Wire> changes = function_.value.Trace(circuit_, point);
  for (std::size_t i = 0; i < m; ++i) {
    Wire& change = changes[i];
    change = change == results_[i] ? circuit_.Constant(0) : change - results_[i];
    if (!function_.is_angle[i]) continue;
    Wire excess = change;
    for (std::size_t j = 0; j < offset.size(); ++j) {
      if (!function_.slope_is_fixed[i + j * m]) continue;
      excess = circuit_.SubtractProduct(excess, Slope(i, j), offset[j]);
    }
    change = change + (circuit_.Make(Op::kWrap, excess) - excess);
  }
  return changes;
}

// The sums are those of gaussian/projection.cc.
WiredProjection WiredFunction::Sampled(const Model& model, const WireMatrix& factor,
                                       bool with_noises) const {
  const FilterChoice& choice = model.filter;
  const std::size_t m = function_.output_count;
  const std::size_t n = function_.state_count;
  const bool augmented = with_noises && !function_.additive;
  const std::size_t size = n + (augmented ? function_.noises.size() : 0);
  const double reach =
      choice.alpha * std::sqrt(static_cast<double>(size - model.quaternions.size()) + choice.kappa);

  std::vector<std::vector<Wire>> odd(size);
  std::vector<std::vector<Wire>> even(size);
  std::vector<Wire> shift(m, circuit_.Constant(0));
  for (std::size_t j = 0; j < size; ++j) {
    const auto change_by = [&](double multiple) {
      std::vector<Wire> offset(size, circuit_.Constant(0));
      for (std::size_t i = j; i < n; ++i) offset[i] = multiple * factor(i, j);
      if (j >= n) offset[j] = multiple * NamedStddev(j - n);
      return ChangeBy(offset);
    };
    const std::vector<Wire> ahead = change_by(reach);
    const std::vector<Wire> behind = change_by(-reach);
    for (std::size_t i = 0; i < m; ++i) {
      odd[j].push_back(1 / (2 * reach) * (ahead[i] - behind[i]));
      even[j].push_back(1 / (2 * reach) * (ahead[i] + behind[i]));
      shift[i] = circuit_.AddProduct(shift[i], circuit_.Constant(1 / reach), even[j][i]);
    }
  }
  const auto rows_of = [&](std::span<const std::vector<Wire>> rows) {
    return WireMatrix(
        circuit_, rows.size(), m, [&](std::size_t j, std::size_t i) { return rows[j][i]; },
        m >= kLanes ? factor.width() : 1);
  };
  const auto add_squares = [](const WireMatrix& sum, const WireMatrix& rows) {
    return sum.Plus(rows.Transposed(), rows);
  };
  const WireMatrix shift_row = rows_of(std::span(&shift, 1));
  const WireMatrix noise =
      add_squares(add_squares(augmented ? AdditiveNoise() : TotalNoise(), rows_of(even)),
                  rows_of(std::span(odd).subspan(n)))
          .Plus(shift_row.Transposed(),
                shift_row * circuit_.Constant(choice.beta - choice.alpha * choice.alpha));
  return {{circuit_, 1, m, [&](std::size_t, std::size_t i) { return results_[i] + shift[i]; }},
          rows_of(std::span(odd).first(n)).Transposed(),
          with_noises ? noise.Mirrored() : TotalNoise()};
}

WireMatrix WiredLowerFactor(const WireMatrix& covariance) {
  // Below this share of its variance, a pivot has too few digits for the two paths to agree.
  constexpr double kLeastPivot = 1e-9;
  Circuit& circuit = *covariance(0, 0).circuit;
  const WireFactors factors(covariance, WireFactors::kTiny);
  const std::size_t n = covariance.rows();
  std::vector<Wire> roots;
  for (std::size_t j = 0; j < n; ++j) {
    circuit.RequireLess(kLeastPivot * covariance(j, j), factors.pivots[j]);
    roots.push_back(
        circuit.Make(Op::kSqrt, factors.pivots[j] - circuit.Constant(WireFactors::kTiny)));
  }
  return {circuit, n, n,
          [&](std::size_t i, std::size_t j) {
            return i < j ? circuit.Constant(0) : i == j ? roots[j] : factors.lower[i][j] * roots[j];
          },
          covariance.width()};
}

}  // namespace kalmand
