// The circuit of step_circuits.h for a step back. The equations are in timeline/smoother.h.
#include "core/filters/common/quaternions.h"
#include "core/filters/compiled/wired_belief.h"

namespace kalmand {
namespace {

// The later mean less the predicted one, as a row of errors.
WireMatrix Surprise(const Model& model, const WiredBelief& predicted, const WiredBelief& later,
                    Circuit& circuit) {
  const std::size_t n = model.states.size();
  std::vector<Wire> surprise;
  for (std::size_t i = 0; i < n; ++i) {
    surprise.push_back(later.mean()(0, i) - predicted.mean()(0, i));
    if (!model.is_angle[i]) continue;
    // A wider angle may have been corrected by more than half a turn.
    circuit.RequireLess(predicted.covariance()(i, i), circuit.Constant(kWidestSampledVariance));
    surprise[i] = circuit.Make(Op::kWrap, surprise[i]);
  }
  for (std::size_t k = 0; k < model.quaternions.size(); ++k) {
    const auto quaternion = [&](const WiredBelief& belief) {
      Quaternion<Wire> q;
      std::copy_n(&belief.references()[4 * k], 4, q.begin());
      return q;
    };
    std::ranges::copy(ErrorOf(Compose(quaternion(later), Inverse(quaternion(predicted)))),
                      &surprise[model.quaternions[k] + 1]);
  }
  return {circuit, 1, n, [&](std::size_t, std::size_t i) { return surprise[i]; }};
}

}  // namespace

void BuildSmoothing(const Model& model, Circuit& circuit) {
  // As shares of a variance. A copy of a state may be wholly or nearly determined by the others,
  // and any other state must be far from that, unless it is known exactly.
  constexpr double kRounding = 1e-14;
  constexpr double kLeastPivot = 1e-7;

  const std::size_t n = model.states.size();
  const StepVariant variant{.quick = true, .groups = std::vector<std::size_t>(n)};
  const auto load = [&](Address array) {
    return WiredBelief(model, variant, circuit, WiredBelief::Moment::kBetweenSteps, array);
  };
  const WiredBelief belief = load(kBeliefArray);
  const WiredBelief predicted = load({1});
  const WiredBelief later = load({2});
  const WireMatrix cross = WireMatrix::Load(circuit, {3}, n, n, belief.width());

  const WireFactors factors(predicted.covariance(), 0, kRounding);
  for (std::size_t i = 0; i < n; ++i) {
    const bool is_copy = std::ranges::count(model.clones, i, &Clone::copy) > 0;
    circuit.RequireLess((is_copy ? -kRounding : kLeastPivot) * predicted.covariance()(i, i),
                        WireFactors::kTiny + factors.pivots[i]);
  }
  const WireMatrix gain = factors.Solve(cross);  // Transposed.

  const WireMatrix surprise = Surprise(model, predicted, later, circuit);
  const WireMatrix change = later.covariance().Combined(predicted.covariance(), std::minus());
  belief.Shrink(belief.mean().Plus(surprise, gain),
                belief.covariance().Plus(gain.Transposed(), change * gain).Mirrored());
}

}  // namespace kalmand
