#include "core/filters/sparse/sparse_moves.h"

#include <numeric>

#include "core/filters/common/cancellation.h"

namespace kalmand {
namespace {

// Or one that is not a number.
bool HasLostState(const Moments& moments) {
  return !(moments.mean.array().abs() < kLostStddev).all() ||
         !(moments.covariance.diagonal().array() < kLostVariance).all();
}

// Moves the covariance, and has `add_noise` add to it.
template <typename AddNoise>
SparseMoves::Result Spread(const SparseChange& transition, const AddNoise& add_noise,
                           MatrixView& covariance) {
  constexpr auto kBand = static_cast<Index>(simd::SparseRows::kBand);
  const simd::SparseRows& rows = transition.rows;
  Scratch<Vector> variances(covariance.rows());
  variances = covariance.diagonal();
  Scratch<Vector> terms(std::ssize(rows.ends) * kBand);
  for (std::size_t band = 0, entry = 0; band < rows.ends.size(); ++band) {
    Eigen::Vector4d sums = Eigen::Vector4d::Zero();
    for (; entry < rows.ends[band]; ++entry) {
      const Eigen::Map<const Eigen::Vector4d> slopes(&rows.values[entry * kBand]);
      sums += slopes.cwiseAbs2() * variances[rows.columns[entry]];
    }
    terms.segment<kBand>(static_cast<Index>(band) * kBand) = sums;
  }

  SandwichInPlace(transition, covariance);
  add_noise();
  bool is_sure = true;
  for (Index k = 0; const Index place : transition.places) {
    const double own = terms[k++];
    if (place != SparseChange::kNoPlace && !(own <= kMostCancellation * covariance(place, place)))
      is_sure = false;
  }
  return is_sure ? SparseMoves::Result::kDefinite : SparseMoves::Result::kDoubtful;
}

}  // namespace

SparseMoves::SparseMoves(const Model& model)
    : model_(model),
      pattern_(model.dynamics.function),
      blocks_(pattern_, std::ssize(model.states)) {
  const Function& function = model.dynamics.function;
  const Index n = std::ssize(model.states);
  if (model.dynamics.kind == Dynamics::Kind::kContinuous) return;

  // Each entry is 1 more than its slope's place.
  Matrix places = Matrix::Zero(n, n);
  for (double place = 0; const auto& [row, column] : pattern_.slopes) places(row, column) = ++place;
  std::vector<Index> all(model.states.size());
  std::iota(all.begin(), all.end(), 0);
  std::vector<Index> moved = all;
  std::erase_if(moved, [&](Index i) {
    return function.has_unit_slope[static_cast<std::size_t>(i)] && places.row(i).count() == 1;
  });
  // Where most rows move, it is quicker to treat all alike.
  if (4 * std::ssize(moved) > 3 * n) moved = all;
  shape_.Add(moved, all, Matrix(places(moved, Eigen::all)));
  sources_.reserve(shape_.rows.values.size());
  for (const double place : shape_.rows.values)
    sources_.push_back(place == 0 ? kNoSlope : static_cast<std::uint32_t>(place - 1));
  if (!function.constant_slopes.empty()) Fill(function.constant_slopes, shape_);
}

void SparseMoves::Fill(std::span<const double> slopes, SparseChange& transition) const {
  std::ranges::transform(sources_, transition.rows.values.begin(), [&](std::uint32_t source) {
    return source == kNoSlope ? 0 : slopes[source];
  });
}

SparseMoves::Result SparseMoves::Move(const Motion& motion, double t, Moments& moments) const {
  if (!motion.noise.covariance.empty() || HasLostState(moments)) return Result::kUnfit;
  const Result result = model_.dynamics.kind == Dynamics::Kind::kContinuous
                            ? MoveContinuously(motion, moments)
                            : Step(motion, t, moments);
  return result == Result::kDefinite && HasLostState(moments) ? Result::kDoubtful : result;
}

bool SparseMoves::SurelyCanMove(const Motion& motion, ConstVectorRef state) const {
  return motion.noise.empty() && SparseDynamics(model_.dynamics.function, pattern_, motion)
                                     .Linearize(motion.conditions.t, state);
}

SparseMoves::Result SparseMoves::Step(const Motion& motion, double t, Moments& moments) const {
  SparseDynamics dynamics(model_.dynamics.function, pattern_, motion);
  if (!dynamics.Linearize(t, moments.mean)) return Result::kUnfit;
  const SparseChange* transition = &shape_;
  if (model_.dynamics.function.constant_slopes.empty()) {
    thread_local SparseChange filled;
    Fill(dynamics.slopes(), filled = shape_);
    transition = &filled;
  }

  moments.mean = dynamics.value();
  const auto add_noise = [&] {
    dynamics.ForEachNoiseTerm(
        [&](Index row, Index column, double term) { moments.covariance(row, column) += term; });
  };
  return Spread(*transition, add_noise, moments.covariance);
}

SparseMoves::Result SparseMoves::MoveContinuously(const Motion& motion, Moments& moments) const {
  Scratch<Vector> numbers(blocks_.size);
  if (!FindBlockTransition(model_, pattern_, blocks_, motion, moments, numbers))
    return Result::kUnfit;
  thread_local SparseChange transition;
  transition.Clear();
  for (const BlockLayout::Block& block : blocks_.blocks) {
    Scratch<Matrix> own(block.size(), block.size());
    own = block.TransposedTransition(numbers.data()).transpose();
    if (!own.isIdentity(0)) transition.Add(block.states, block.states, own);
  }

  moments.mean = numbers.head(moments.mean.size());
  const auto add_noise = [&] {
    for (const BlockLayout::Block& block : blocks_.blocks) {
      const double* noise = block.Noise(numbers.data()).data();
      for (const Index column : block.states) {
        for (const Index row : block.states) moments.covariance(row, column) += *noise++;
      }
    }
  };
  return Spread(transition, add_noise, moments.covariance);
}

}  // namespace kalmand
