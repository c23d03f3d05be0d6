#include "core/filters/sparse/sparse_dynamics.h"

#include "core/filters/common/evaluator.h"

namespace kalmand {
namespace {

template <typename Matrix>
std::vector<SparsePattern::Entry> EntriesOf(const Matrix& matrix, std::size_t rows) {
  std::vector<SparsePattern::Entry> entries;
  for (std::size_t i = 0; i < matrix.size(); ++i) {
    if (matrix[i] != 0)
      entries.push_back({static_cast<Index>(i % rows), static_cast<Index>(i / rows)});
  }
  return entries;
}

}  // namespace

SparsePattern::SparsePattern(const Function& dynamics)
    : slopes(EntriesOf(dynamics.has_slope, dynamics.state_count)),
      noise_slopes(EntriesOf(dynamics.has_noise_slope, dynamics.state_count)),
      additive(EntriesOf(dynamics.additive_covariance, dynamics.state_count)) {
  if (dynamics.constant_slopes.empty()) return;
  for (const auto& [row, column] : slopes) {
    if (runs.empty() || runs.back().column != column ||
        runs.back().first + runs.back().count != row)
      runs.push_back({row, 0, column});
    ++runs.back().count;
  }
}

SparseDynamics::SparseDynamics(const Function& dynamics, const SparsePattern& pattern,
                               const Motion& motion)
    : function_(dynamics),
      pattern_(pattern),
      noise_(motion.noise),
      n_(static_cast<Index>(dynamics.state_count)),
      first_factor_(dynamics.state_count + pattern.slopes.size() - dynamics.constant_slopes.size()),
      variables_(dynamics.layout.size),
      results_(dynamics.sparse_linearization.result_count()) {
  FillVariables(dynamics.layout, motion.conditions, variables_.span());
  variables_.span()[dynamics.layout.dt] = motion.dt;
}

bool SparseDynamics::Linearize(double t, ConstVectorRef state) {
  std::ranges::copy(state, variables_.span().begin());
  variables_.span()[function_.layout.t] = t;
  function_.sparse_linearization.Run(variables_.span(), results_.span());

  const double* slope = function_.constant_slopes.data();
  for (const auto& [first, count, column] : pattern_.runs) {
    VectorView(results_.span().data() + first, count) +=
        state[column] * ConstVectorView(slope, count);
    slope += count;
  }

  const std::span<double> rest = results_.span().subspan(function_.state_count);
  const std::span<double> factors =
      results_.span().subspan(first_factor_, pattern_.noise_slopes.size());
  const double* const stddevs = factors.data() + factors.size();
  for (std::size_t i = 0; i < factors.size(); ++i) {
    const auto noise = static_cast<std::size_t>(pattern_.noise_slopes[i].column);
    const bool has_own = noise < noise_.stddevs.size() && !std::isnan(noise_.stddevs[noise]);
    factors[i] *= noise_.scale * (has_own ? noise_.stddevs[noise] : stddevs[noise]);
  }
  return value().allFinite() && std::isfinite(ViewOf(rest).squaredNorm());
}

}  // namespace kalmand
