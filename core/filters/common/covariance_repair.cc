#include "core/filters/common/covariance_repair.h"

#include <algorithm>
#include <numeric>
#include <vector>

namespace kalmand {
namespace {

// Runs Cholesky's method on P + slack diag(P), taking the states in `order`, and returns whether
// every pivot was positive. With `mend`, it scales down the correlations of each state that fails.
bool Factor(MatrixView& p, const std::vector<Index>& order, double slack, bool mend) {
  thread_local std::vector<double> storage;
  const Index n = p.rows();
  storage.resize(static_cast<std::size_t>(n * n));
  MatrixView upper(storage.data(), n, n);
  bool sound = true;
  for (Index i = 0; i < n; ++i) {
    const Index state = order[static_cast<std::size_t>(i)];
    for (Index j = 0; j < i; ++j) {
      const double shared = p(order[static_cast<std::size_t>(j)], state) -
                            upper.col(j).head(j).dot(upper.col(i).head(j));
      upper(j, i) = shared == 0 ? 0 : shared / upper(j, j);
    }
    const double variance = p(state, state);
    double explained = upper.col(i).head(i).squaredNorm();
    if (!(explained <= variance * (1 + slack / 2))) {
      if (!mend) return false;
      sound = false;
      const double scale = std::isfinite(explained) ? variance / explained : 0;
      for (Index j = 0; j < i; ++j) {
        const Index other = order[static_cast<std::size_t>(j)];
        p(state, other) = p(other, state) *= scale;
        upper(j, i) = scale == 0 ? 0 : scale * upper(j, i);
      }
      explained = scale * variance;
    }
    upper(i, i) = std::sqrt(variance - explained + slack * variance);
  }
  return sound;
}

}  // namespace

bool RepairCovariance(MatrixView& covariance) {
  constexpr double kRounding = 1e-10;
  constexpr double kWorthReporting = 1e-6;
  MatrixView& p = covariance;
  bool was_negative = false;
  for (Index i = 0; i < p.rows(); ++i) {
    // Zero would claim that the state is known exactly.
    was_negative = was_negative || p(i, i) < 0;
    p(i, i) = std::abs(p(i, i));
    for (Index j = 0; j < i; ++j) p(i, j) = p(j, i) = p(i, j) / 2 + p(j, i) / 2;
  }
  thread_local std::vector<Index> order;
  order.resize(static_cast<std::size_t>(p.rows()));
  std::iota(order.begin(), order.end(), 0);
  if (Factor(p, order, kRounding, false)) return was_negative;

  // The smallest variances are the likeliest to be rounding error, so they give way.
  std::ranges::stable_sort(order, std::greater(), [&](Index i) { return p(i, i); });
  const bool serious = !Factor(p, order, kWorthReporting, false);
  Factor(p, order, kRounding, true);
  return serious || was_negative;
}

}  // namespace kalmand
