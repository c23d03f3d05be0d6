#include "core/filters/motion/transition.h"

#include "core/filters/common/filter.h"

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

// `first` becomes itself followed by `second`, which may be the same one.
void Extend(Transition& first, const Transition& second) {
  const Index n = first.offset.size();
  Transition both(n);
  Scratch<Matrix> matrix(n, n);
  Scratch<Matrix> half(n, n);
  matrix = second.change + Matrix::Identity(n, n);
  MultiplyInto(both.change, second.change, first.change);
  MultiplyInto(both.offset, matrix, first.offset);
  MultiplyInto(half, matrix, first.noise);
  half.transposeInPlace();
  MultiplyInto(both.noise, matrix, half);
  both.change += first.change + second.change;
  both.offset += second.offset;
  both.noise += second.noise;
  MarkLostStates(first = both);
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

  const Index n = a.rows();
  Transition term(n);
  Transition next(n);
  Transition sum(n);
  term.change = a * h;
  term.offset = b * h;
  term.noise = density * h;
  sum = term;
  for (int k = 2; k <= kMostTerms; ++k) {
    MultiplyInto(next.change, a, term.change);
    MultiplyInto(next.offset, a, term.offset);
    MultiplyInto(next.noise, a, term.noise);
    term.change = next.change * (h / k);
    term.offset = next.offset * (h / k);
    term.noise = (next.noise + next.noise.transpose()) * (h / k);
    const bool change_moved = Accumulate(sum.change, term.change);
    const bool offset_moved = Accumulate(sum.offset, term.offset);
    const bool noise_moved = Accumulate(sum.noise, term.noise);
    if (!change_moved && !offset_moved && !noise_moved) break;
  }
  while (doublings-- > 0) Extend(sum, sum);
  return sum;
}

Transition Repeat(Transition step, std::int64_t count) {
  for (; count % 2 == 0; count /= 2) Extend(step, step);
  Transition total(step.offset.size());
  total = step;
  while ((count /= 2) > 0) {
    Extend(step, step);
    if (count % 2 == 1) Extend(total, step);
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
