// The circuit of step_circuits.h for an update. The equations are in gaussian/joseph_filter.h.
#include "core/filters/common/cancellation.h"
#include "core/filters/common/quaternions.h"
#include "core/filters/compiled/wired_belief.h"

namespace kalmand {
namespace {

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

// It is unfit if the outputs before one leave less than `least_pivot` of its variance.
void ReportInnovation(const Measured& measured, const WireMatrix& spread,
                      const WireFactors& factors, double least_pivot, Circuit& circuit) {
  const WireMatrix whitened = factors.Forward(measured.residual);
  Wire nis = circuit.Constant(0);
  Wire determinant = circuit.Constant(1);
  Wire noise = circuit.Constant(0);
  std::vector<Circuit::Write> writes;
  for (std::size_t k = 0; k < measured.outputs.size(); ++k) {
    circuit.RequireLess(circuit.Constant(1e-250), measured.noise(k, k));
    if (factors.pivots[k] != spread(k, k)) {
      circuit.RequireLess(least_pivot * spread(k, k), factors.pivots[k]);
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

void RequireDigits(const Measured& measured, const WireMatrix& covariance, Circuit& circuit) {
  for (std::size_t k = 0; k < measured.outputs.size(); ++k) {
    Wire terms = circuit.Constant(0);
    for (std::size_t j = 0; j < covariance.rows(); ++j) {
      const Wire slope = measured.response(k, j);
      terms = circuit.AddProduct(terms, slope * slope, covariance(j, j));
    }
    circuit.RequireLess(terms, kMostOverNoise * measured.noise(k, k));
  }
}

// P - cross' S^-1 cross
WireMatrix ShortForm(const WireMatrix& covariance, const WireMatrix& cross, const WireMatrix& gain,
                     const WireFactors& factors) {
  if (covariance.width() == 1) return covariance.Minus(cross.Transposed(), gain).Mirrored();
  // A matrix times its own transpose is symmetric to the last bit, with no shuffles.
  WireMatrix root = factors.Forward(cross);
  for (std::size_t k = 0; k < root.rows(); ++k) root.ScaleRow(k, SquareRoot(factors.inverses[k]));
  return covariance.Minus(root.Transposed(), root);
}

// QuaternionFilter::Update iterates where either of these two fails.
void RequireSmallTurns(const Model& model, const WireMatrix& mean, Circuit& circuit) {
  for (const std::size_t w : model.quaternions) {
    const Triple<Wire> error = ErrorAt(mean, w);
    circuit.RequireLess(Dot(error, error), circuit.Constant(kNegligibleSquaredTurn));
  }
}

void RequireNarrowTurns(const Model& model, const Sensor& sensor, const WiredBelief& belief,
                        Circuit& circuit) {
  for (const std::size_t w : model.quaternions) {
    if (!HasSigmaPointsIn(model, sensor, w)) continue;
    for (std::size_t i = w + 1; i < w + 4; ++i)
      circuit.RequireLess(belief.covariance()(i, i), circuit.Constant(kWidestSampledVariance));
  }
}

}  // namespace

void BuildUpdate(const Model& model, const Sensor& sensor, const StepVariant& variant,
                 Circuit& circuit) {
  const WiredBelief belief(model, variant, circuit);
  const std::size_t n = model.states.size();
  const WiredFunction function = belief.SensorAtMean(sensor);
  const bool sampled = UsesSigmaPoints(model, sensor.function);
  if (variant.quick) RequireNarrowTurns(model, sensor, belief, circuit);
  const bool is_short = variant.quick && !sampled;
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
  // Outputs that nearly determine each other need the factored update.
  ReportInnovation(measured, spread, factors, is_short ? 1 / kMostCancellation : 2e-6, circuit);

  // This and `remaining` are transposed, so that their rows are as long as the state.
  const WireMatrix gain = Solve(spread, factors, cross);
  const WireMatrix mean = belief.mean().Plus(measured.residual.Transposed(), gain);
  if (variant.quick) RequireSmallTurns(model, mean, circuit);
  if (is_short) {
    RequireDigits(measured, belief.covariance(), circuit);
    return belief.Shrink(mean, ShortForm(belief.covariance(), cross, gain, factors));
  }
  const WireMatrix remaining = basis.Transposed().Minus(response.Transposed(), gain);
  const WireMatrix half =
      sampled ? remaining : (remaining.Transposed() * belief.covariance()).Transposed();
  belief.Replace(mean,
                 (gain.Transposed() * (measured.noise * gain)).Plus(remaining.Transposed(), half));
}

}  // namespace kalmand
