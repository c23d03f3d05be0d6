#include "core/filters/sparse/block_transition.h"

#include <numeric>

#include "core/base/work.h"
#include "core/filters/common/state_limits.h"

namespace kalmand {
namespace {

class BlockSystem final : public MomentSystem {
 public:
  BlockSystem(const Model& model, const SparsePattern& pattern, const BlockLayout& layout,
              const Motion& motion, const Moments& from)
      : model_(model),
        pattern_(pattern),
        layout_(layout),
        start_(motion.conditions.t),
        dynamics_(model.dynamics.function, pattern, motion),
        variances_(from.covariance.diagonal()) {}

  SparseDynamics& dynamics() { return dynamics_; }
  [[nodiscard]] Index states() const override { return variances_.size(); }

  void FindRates(double elapsed, double* at, double* rates) override {
    FindFreeRates(elapsed, at, rates);
    for (const auto& [state, min, max] : model_.bounds) {
      if (at[state] <= min) rates[state] = std::max(rates[state], 0.0);
      if (at[state] >= max) rates[state] = std::min(rates[state], 0.0);
    }
  }

  // As if there were no bounds.
  void FindFreeRates(double elapsed, double* at, double* rates) {
    dynamics_.Linearize(start_ + elapsed, ConstVectorView(at, states()));
    FindLinearPart(at, rates);
    std::ranges::copy(dynamics_.value(), rates);
    dynamics_.ForEachNoiseTerm([&](Index row, Index column, double term) {
      BlockOf(row).Noise(rates)(Within(row), Within(column)) += term;
    });
  }

  // The rates, less what they would be if every number were 0, under the last linearisation.
  void FindLinearPart(double* at, double* rates) const {
    std::fill_n(rates, layout_.size, 0.0);
    for (std::size_t k = 0; const auto& [row, column] : pattern_.slopes) {
      const double slope = dynamics_.slopes()[k++];
      const BlockLayout::Block& block = BlockOf(row);
      rates[row] += slope * at[column];
      block.TransposedTransition(rates).col(Within(row)) +=
          slope * block.TransposedTransition(at).col(Within(column));
      block.Noise(rates).col(Within(row)) += slope * block.Noise(at).col(Within(column));
    }
    for (const BlockLayout::Block& block : layout_.blocks) {
      MatrixView half = block.Noise(rates);
      for (Index j = 0; j < block.size(); ++j) {
        for (Index i = j; i < block.size(); ++i) half(i, j) = half(j, i) += half(i, j);
      }
    }
  }

  // As if the states had been independent.
  [[nodiscard]] double Variance(double* at, Index state) const override {
    if (layout_.places[static_cast<std::size_t>(state)].block == SIZE_MAX) return variances_[state];
    const BlockLayout::Block& block = BlockOf(state);
    double sum = block.Noise(at)(Within(state), Within(state));
    const double* slope = block.TransposedTransition(at).col(Within(state)).data();
    for (const Index other : block.states) sum += std::pow(*slope++, 2) * variances_[other];
    return sum;
  }

  [[nodiscard]] double LargestError(double* errors, ConstVectorRef stddevs) const override {
    const Vector before = variances_.cwiseSqrt();
    double worst = 0;
    for (const BlockLayout::Block& block : layout_.blocks) {
      const double* of_transition = block.TransposedTransition(errors).data();
      const double* of_noise = block.Noise(errors).data();
      for (const Index state : block.states) {
        for (const Index other : block.states) {
          worst = std::max({worst, ErrorOver(2 * *of_transition++ * before[other], stddevs[state]),
                            ErrorOver(*of_noise++, stddevs[state] * stddevs[other])});
        }
      }
    }
    return worst;
  }

 private:
  [[nodiscard]] const BlockLayout::Block& BlockOf(Index state) const {
    return layout_.blocks[layout_.places[static_cast<std::size_t>(state)].block];
  }
  [[nodiscard]] Index Within(Index state) const {
    return layout_.places[static_cast<std::size_t>(state)].within;
  }

  const Model& model_;
  const SparsePattern& pattern_;
  const BlockLayout& layout_;
  double start_;
  SparseDynamics dynamics_;
  Vector variances_;  // At the start.
};

// The largest sum of a column's slopes.
double NormOf(const SparsePattern& pattern, const SparseDynamics& dynamics) {
  Vector sums = Vector::Zero(dynamics.value().size());
  for (std::size_t k = 0; const SparsePattern::Entry& entry : pattern.slopes)
    sums[entry.column] += std::abs(dynamics.slopes()[k++]);
  return sums.maxCoeff();
}

// Linear, time-invariant dynamics are exact by Taylor's series, over a step with |F| h <= 1/2.
void SumSeries(BlockSystem& system, double h, VectorView& numbers) {
  constexpr int kMostTerms = 19;
  Scratch<Vector> term(numbers.size());
  Scratch<Vector> rates(numbers.size());
  system.FindFreeRates(0, numbers.data(), rates.data());
  for (int k = 1; k <= kMostTerms; ++k) {
    term = rates * (h / k);
    numbers += term;
    if (!(term.array().abs() > 1e-17 * numbers.array().abs()).any()) return;
    system.FindLinearPart(term.data(), rates.data());
  }
}

}  // namespace

BlockLayout::BlockLayout(const SparsePattern& pattern, Index n)
    : places(static_cast<std::size_t>(n)), size(n) {
  // Each state's block is named by its first state.
  std::vector<std::size_t> firsts(places.size());
  std::iota(firsts.begin(), firsts.end(), 0);
  std::vector<bool> is_moved(places.size());
  const auto join = [&](Index a, Index b) {
    const auto i = static_cast<std::size_t>(a);
    const auto j = static_cast<std::size_t>(b);
    is_moved[i] = is_moved[j] = true;
    const auto [kept, merged] = std::minmax({firsts[i], firsts[j]});
    if (kept != merged) std::ranges::replace(firsts, merged, kept);
  };
  for (const auto& [row, column] : pattern.slopes) join(row, column);
  for (const auto& [row, column] : pattern.additive) join(row, column);
  SparsePattern::Entry last{0, -1};
  for (const SparsePattern::Entry& entry : pattern.noise_slopes) {
    join(entry.row, entry.column == last.column ? last.row : entry.row);
    last = entry;
  }

  for (std::size_t i = 0; i < places.size(); ++i) {
    if (!is_moved[i]) continue;
    if (firsts[i] == i) blocks.emplace_back();
    const std::size_t block = firsts[i] == i ? blocks.size() - 1 : places[firsts[i]].block;
    places[i] = {block, blocks[block].size()};
    blocks[block].states.push_back(static_cast<Index>(i));
  }
  for (Block& block : blocks)
    block.offset = std::exchange(size, size + 2 * block.size() * block.size());
}

bool FindBlockTransition(const Model& model, const SparsePattern& pattern,
                         const BlockLayout& layout, const Motion& motion, const Moments& from,
                         VectorView& numbers) {
  // The dense transition doubles its step, so it wins in the end.
  constexpr double kMostSeries = 32;
  BlockSystem system(model, pattern, layout, motion, from);
  if (!system.dynamics().Linearize(motion.conditions.t, from.mean)) return false;
  const auto begin = [&] {
    numbers.setZero();
    numbers.head(from.mean.size()) = from.mean;
    for (const BlockLayout::Block& block : layout.blocks)
      block.TransposedTransition(numbers.data()).diagonal().setOnes();
  };

  const double steps = std::max(1.0, std::ceil(2 * NormOf(pattern, system.dynamics()) * motion.dt));
  if (model.dynamics.function.time_invariant) {
    if (steps > kMostSeries) return false;
    WorkLimit::Spend(steps * MatrixWork(model.states.size()));
    begin();
    for (int step = 0; step < steps; ++step) SumSeries(system, motion.dt / steps, numbers);
    if (IsWithinBounds(model, numbers.head(from.mean.size()))) return numbers.allFinite();
  }
  begin();
  Integrate(system, motion.dt, model.dynamics.max_step, numbers);
  return numbers.allFinite();
}

}  // namespace kalmand
