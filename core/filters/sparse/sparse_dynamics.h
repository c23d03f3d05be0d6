// A large model's dynamics, linearised into the slopes that can differ from 0.
#pragma once

#include "core/filters/common/filter.h"
#include "core/linear_algebra/matrix.h"

namespace kalmand {

// Where those slopes are. It is the same for every event.
struct SparsePattern {
  explicit SparsePattern(const Function& dynamics);

  struct Entry {
    Index row;
    Index column;
  };
  // In the order of Function::sparse_linearization, which is column after column.
  std::vector<Entry> slopes;
  std::vector<Entry> noise_slopes;
  std::vector<Entry> additive;  // Of Function::additive_covariance.

  // Function::constant_slopes, as rows that follow each other in a column.
  struct Run {
    Index first;
    Index count;
    Index column;
  };
  std::vector<Run> runs;
};

// The dynamics under one event's conditions, which has no covariance of its own.
class SparseDynamics {
 public:
  SparseDynamics(const Function& dynamics, const SparsePattern& pattern, const Motion& motion);

  // Sets everything below. Returns whether the values, and the squares of the rest, are finite.
  bool Linearize(double t, ConstVectorRef state);

  [[nodiscard]] ConstVectorView value() const { return {results_.span().data(), n_}; }
  // In the pattern's order.
  [[nodiscard]] std::span<const double> slopes() const {
    if (!function_.constant_slopes.empty()) return function_.constant_slopes;
    return results_.span().subspan(function_.state_count, pattern_.slopes.size());
  }

  // Calls add(row, column, number) for terms that sum to the noise's covariance, or its density.
  template <typename Add>
  void ForEachNoiseTerm(const Add& add) const {
    const std::vector<SparsePattern::Entry>& entries = pattern_.noise_slopes;
    const double* const factors = &results_.span()[first_factor_];
    for (std::size_t first = 0, end = 0; first < entries.size(); first = end) {
      while (end < entries.size() && entries[end].column == entries[first].column) ++end;
      for (std::size_t i = first; i < end; ++i) {
        for (std::size_t j = first; j < end; ++j)
          add(entries[i].row, entries[j].row, factors[i] * factors[j]);
      }
    }
    const ConstMatrixView additive(function_.additive_covariance.data(), n_, n_);
    for (const auto& [row, column] : pattern_.additive)
      add(row, column, noise_.scale * noise_.scale * additive(row, column));
  }

 private:
  const Function& function_;
  const SparsePattern& pattern_;
  NoiseOverride noise_;
  Index n_;
  std::size_t first_factor_;  // Among the results.
  Buffer variables_;
  Buffer results_;  // Each noise's slopes are scaled by its stddev.
};

}  // namespace kalmand
