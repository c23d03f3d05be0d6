#include "core/filters/transition.h"

#include "core/filters/filter.h"

namespace kalmand {
namespace {

Matrix TransitionMatrix(const Transition& transition) {
  Matrix matrix = transition.change;
  matrix.diagonal().array() += 1;
  return matrix;
}

// A state that would soon overflow gets a noise that marks it as lost, and no other effect.
void MarkLostStates(Transition& transition) {
  constexpr double kLargestGain = 1e40;
  for (Index i = 0; i < transition.offset.size(); ++i) {
    if (!LosesState(transition, i) && transition.change.row(i).cwiseAbs().maxCoeff() < kLargestGain)
      continue;
    transition.change.row(i).setZero();
    transition.offset[i] = 0;
    transition.noise.row(i).setZero();
    transition.noise.col(i).setZero();
    transition.noise(i, i) = 2 * kLostVariance;
  }
}

Transition Compose(const Transition& first, const Transition& second) {
  const Matrix matrix = TransitionMatrix(second);
  Transition both{.change = first.change + second.change + Product(second.change, first.change),
                  .offset = Product(matrix, first.offset) + second.offset,
                  .noise = Sandwich(matrix, first.noise) + second.noise};
  MarkLostStates(both);
  return both;
}

// Adds a term of a series, and says whether any entry of the sum noticed.
template <typename Sum>
bool Accumulate(Sum& sum, const Sum& term) {
  sum += term;
  return (term.array().abs() > 1e-17 * sum.array().abs()).any();
}

}  // namespace

// Taylor series over a step with |a| h <= 1/2, then doubling. Van Loan's block exponential would
// be shorter, but it holds exp(-a dt), which overflows when a stable system meets a long gap.
Transition Discretize(ConstMatrixRef a, ConstVectorRef b, ConstMatrixRef density, double dt) {
  constexpr int kMostTerms = 24;
  const double norm = a.cwiseAbs().colwise().sum().maxCoeff();
  int doublings = 0;
  double h = dt;
  for (; norm * h > 0.5; h /= 2) ++doublings;

  Transition term{.change = a * h, .offset = b * h, .noise = density * h};
  Transition sum = term;
  for (int k = 2; k <= kMostTerms; ++k) {
    const Matrix scaled = a * (h / k);
    const Matrix half = Product(scaled, term.noise);
    term = {.change = Product(scaled, term.change),
            .offset = Product(scaled, term.offset),
            .noise = half + half.transpose()};
    const bool change_moved = Accumulate(sum.change, term.change);
    const bool offset_moved = Accumulate(sum.offset, term.offset);
    const bool noise_moved = Accumulate(sum.noise, term.noise);
    if (!change_moved && !offset_moved && !noise_moved) break;
  }
  while (doublings-- > 0) sum = Compose(sum, sum);
  return sum;
}

Transition Repeat(Transition step, std::int64_t count) {
  for (; count % 2 == 0; count /= 2) step = Compose(step, step);
  Transition total = step;
  while ((count /= 2) > 0) {
    step = Compose(step, step);
    if (count % 2 == 1) total = Compose(total, step);
  }
  return total;
}

bool LosesState(const Transition& transition, Index state) {
  return transition.noise(state, state) > kLostVariance;
}

Vector EndOf(const Transition& transition, ConstVectorRef state) {
  return state + Product(transition.change, state) + transition.offset;
}

void ApplyTransition(const Transition& transition, Moments& moments) {
  const Matrix matrix = TransitionMatrix(transition);
  moments.mean = Product(matrix, moments.mean) + transition.offset;
  moments.covariance = Sandwich(matrix, moments.covariance) + transition.noise;
  if (moments.response.size() > 0) moments.response = Product(matrix, moments.response);
}

}  // namespace kalmand
