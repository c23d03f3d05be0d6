// The linearised moves of a large model, at a cost that follows its structure. With r rows of the
// transition that differ from the identity's, and z nonzero entries in them, a move of n states
// costs about n (r + z).
#pragma once

#include "core/filters/sparse/block_transition.h"
#include "core/linear_algebra/sparse.h"

namespace kalmand {

// Immutable and thread-safe.
class SparseMoves {
 public:
  enum class Result {
    kUnfit,     // Nothing has changed, and the dense step must do the work.
    kDefinite,  // Rounding cannot have made the covariance indefinite.
    kDoubtful,
  };

  // The model must outlive it.
  explicit SparseMoves(const Model& model);

  // One step of discrete dynamics from time t, or a whole move under continuous ones.
  Result Move(const Motion& motion, double t, Moments& moments) const;

  // True only if CanMoveFrom would be.
  [[nodiscard]] bool SurelyCanMove(const Motion& motion, ConstVectorRef state) const;

 private:
  void Fill(std::span<const double> slopes, SparseChange& transition) const;
  Result Step(const Motion& motion, double t, Moments& moments) const;
  Result MoveContinuously(const Motion& motion, Moments& moments) const;

  const Model& model_;
  SparsePattern pattern_;
  BlockLayout blocks_;  // For continuous dynamics.
  // For discrete ones: the transition's shape, and which slope each of its values is, or kNoSlope.
  static constexpr std::uint32_t kNoSlope = UINT32_MAX;
  SparseChange shape_;
  std::vector<std::uint32_t> sources_;
};

}  // namespace kalmand
