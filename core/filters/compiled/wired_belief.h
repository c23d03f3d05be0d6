#pragma once

#include "core/codegen/wire_matrix.h"
#include "core/filters/common/filter.h"
#include "core/filters/compiled/frame.h"
#include "core/filters/compiled/step_circuits.h"

namespace kalmand {

// The belief that a kernel reads, and what it must check before it writes one.
class WiredBelief {
 public:
  // Between steps a quaternion's error is 0, and knowing that saves most of its arithmetic.
  enum class Moment { kBetweenSteps, kWithinStep };

  WiredBelief(const Model& model, const StepVariant& variant, Circuit& circuit,
              Moment moment = Moment::kBetweenSteps)
      : model_(model),
        variant_(variant),
        circuit_(circuit),
        n_(model.states.size()),
        width_(WidthFor(variant.groups)),
        mean_(LoadMean(model, moment, circuit)),
        covariance_(LoadCovariance()) {}

  static WireMatrix LoadMean(const Model& model, Moment moment, Circuit& circuit) {
    const Wire zero = circuit.Constant(0);
    Wire assumed = zero;
    WireMatrix mean(circuit, 1, model.states.size(), [&](std::size_t, std::size_t i) {
      const Wire stored = circuit.Load(kBeliefArray + i);
      const auto holds_it = [&](std::size_t w) { return i >= w && i < w + 4; };
      if (moment == Moment::kWithinStep || std::ranges::none_of(model.quaternions, holds_it))
        return stored;
      assumed = circuit.EitherBits(assumed, stored);
      return zero;
    });
    circuit.RequireLess(circuit.Make(Op::kAbs, assumed), circuit.Constant(WireFactors::kTiny));
    return mean;
  }

  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] const WireMatrix& mean() const { return mean_; }
  [[nodiscard]] const WireMatrix& covariance() const { return covariance_; }

  // Only the covariance's lower triangle is read.
  void Replace(const WireMatrix& mean, const WireMatrix& lower) const {
    // Half of RepairCovariance's, so whatever passes here would pass there.
    constexpr double kSlack = 5e-11;
    const WireMatrix covariance = lower.WithWidth(width_).Mirrored();
    const bool may_be_singular = variant_.general || !model_.quaternions.empty();
    for (const Wire pivot : WireFactors(covariance, may_be_singular ? kSlack : 0).pivots) {
      circuit_.RequireLess(circuit_.Constant(0), pivot);
    }
    Wire size = circuit_.Constant(0);
    for (std::size_t i = 0; i < n_; ++i) size = size + covariance(i, i);
    for (std::size_t i = 0; i < n_; ++i) size = circuit_.AddProduct(size, mean(0, i), mean(0, i));
    circuit_.RequireLess(size, circuit_.Constant(kLostVariance));
    for (const auto& [state, min, max] : model_.bounds) {
      circuit_.RequireLess(circuit_.Constant(std::nextafter(min, -HUGE_VAL)), mean(0, state));
      circuit_.RequireLess(mean(0, state), circuit_.Constant(std::nextafter(max, HUGE_VAL)));
    }

    std::vector<Circuit::Write> writes;
    covariance.AddWrites(kBeliefArray + n_, writes);
    std::erase_if(writes, [&](const Circuit::Write& write) {
      const std::size_t entry = write.address.offset - n_;
      return write.value.id == 0 && AreIndependent(entry / n_, entry % n_);
    });
    for (std::size_t i = 0; i < n_; ++i) {
      writes.push_back({kBeliefArray + i,
                        model_.is_angle[i] ? circuit_.Make(Op::kWrap, mean(0, i)) : mean(0, i)});
    }
    circuit_.Store(writes);
  }

 private:
  // In a small group, packing and unpacking cost more than packs save.
  static std::size_t WidthFor(const std::vector<std::size_t>& groups) {
    constexpr std::ptrdiff_t kLargestScalarGroup = 5;
    const auto is_large = [&](std::size_t group) {
      return std::ranges::count(groups, group) > kLargestScalarGroup;
    };
    return std::ranges::any_of(groups, is_large) ? kLanes : 1;
  }

  [[nodiscard]] bool AreIndependent(std::size_t i, std::size_t j) const {
    return width_ == 1 && variant_.groups[i] != variant_.groups[j];
  }

  [[nodiscard]] WireMatrix LoadCovariance() const {
    WireMatrix stored = WireMatrix::Load(circuit_, kBeliefArray + n_, n_, n_, width_);
    if (width_ > 1) return stored;
    const Wire zero = circuit_.Constant(0);
    Wire assumed = zero;
    const WireMatrix lower(circuit_, n_, n_, [&](std::size_t i, std::size_t j) {
      if (!AreIndependent(i, j)) return stored(i, j);
      if (j < i) assumed = circuit_.EitherBits(assumed, stored(i, j));
      return zero;
    });
    circuit_.RequireLess(circuit_.Make(Op::kAbs, assumed), circuit_.Constant(WireFactors::kTiny));
    return lower.Mirrored();
  }

  const Model& model_;
  const StepVariant& variant_;
  Circuit& circuit_;
  std::size_t n_;
  std::size_t width_;
  WireMatrix mean_;
  WireMatrix covariance_;
};

}  // namespace kalmand
