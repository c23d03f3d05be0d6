// With L a square root of P and c = alpha sqrt(n + kappa), the sigma points
// are m and m +- c L_j. Each pair's outputs, less the centre's, split into
//
//   an odd part   r_j = (y+ - y-) / 2c    the straight line through the pair
//   an even part  b_j = (y+ + y-) / 2c    its bend
//
// and the usual weighted sums become
//
//   mean = y0 + s,  s = sum(b_j) / c
//   cov(y) = sum(r_j r_j') + sum(b_j b_j') + (beta - alpha^2) s s'
//   cov(x, y) = sum(L_j r_j')
//
// which has no large weights of opposite sign, however small alpha is. The transform of a linear
// function is exact, so such functions skip the points.
#include "core/filters/gaussian/projection.h"

#include "core/filters/common/state_limits.h"
#include "core/linear_algebra/decompositions.h"

namespace kalmand {
namespace {

struct SigmaPairs {
  Vector centre;  // y0
  Vector shift;   // s
  Matrix odd;
  Matrix even;
};

// An angle's change from the centre, on the turn nearest to what its fixed slopes predict. So a
// heading spread over more than half a circle keeps its spread.
void UnwrapAngles(const Evaluator& evaluator, ConstVectorRef offset, Vector& change) {
  const Function& function = evaluator.function();
  for (Index i = 0; i < change.size(); ++i) {
    if (!function.is_angle[static_cast<std::size_t>(i)]) continue;
    double expected = 0;
    for (Index j = 0; j < offset.size(); ++j) {
      if (function.slope_is_fixed[static_cast<std::size_t>(i + j * change.size())]) {
        expected += evaluator.full_jacobian()(i, j) * offset[j];
      }
    }
    const double excess = change[i] - expected;
    change[i] += WrapAngle(excess) - excess;
  }
}

// `function` is linearised at `mean`. Rows of `factor` beyond the state are named noises.
SigmaPairs Sample(const Model& model, Evaluator& function, ConstVectorRef mean,
                  const Matrix& factor) {
  const FilterChoice& choice = model.filter;
  const Index size = factor.rows();
  const Index outputs = function.outputs();
  const double reach =
      choice.alpha *
      std::sqrt(static_cast<double>(size - std::ssize(model.quaternions)) + choice.kappa);
  SigmaPairs pairs{.centre = function.value(),
                   .shift = {},
                   .odd = Matrix::Zero(outputs, size),
                   .even = Matrix::Zero(outputs, size)};
  Vector offset(size);
  Vector point(size);
  Vector change(outputs);
  for (Index j = 0; j < size; ++j) {
    for (const double sign : {1.0, -1.0}) {
      point = offset = sign * reach * factor.col(j);
      point.head(mean.size()) += mean;
      function.Evaluate(point, change);
      // A model need not be defined beyond its bounds.
      if (!model.bounds.empty() && !change.allFinite()) {
        ClampToBounds(model, point);
        function.Evaluate(point, change);
      }
      change -= pairs.centre;
      UnwrapAngles(function, offset, change);
      pairs.odd.col(j) += change * (sign / (2 * reach));
      pairs.even.col(j) += change * (1 / (2 * reach));
    }
  }
  pairs.shift = pairs.even.rowwise().sum() / reach;
  return pairs;
}

// The same for the state and the first `noises` named ones. With the eigenvectors U of L' L, the
// columns of L U are the covariance's eigenvectors, each as long as its stddev. The odd parts are
// turned back, so that they belong to L either way.
SigmaPairs SampleAround(const Model& model, Evaluator& function, ConstVectorRef mean,
                        const Matrix& factor, Index noises) {
  const Index n = mean.size();
  function.Linearize(mean);
  const Matrix turn =
      model.filter.eigenvectors ? Eigenvectors(Product(factor.transpose(), factor)) : Matrix();
  Matrix root = Matrix::Zero(n + noises, n + noises);
  root.topLeftCorner(n, n) = turn.size() == 0 ? factor : Product(factor, turn);
  root.diagonal().tail(noises) = function.noise_stddevs().head(noises);
  SigmaPairs pairs = Sample(model, function, mean, root);
  if (turn.size() > 0) pairs.odd.leftCols(n) = ProductTransposed(pairs.odd.leftCols(n), turn);
  return pairs;
}

}  // namespace

Projection ProjectLinearized(Evaluator& function, ConstVectorRef mean) {
  function.Linearize(mean);
  return {.mean = function.value(),
          .response = function.jacobian(),
          .noise = function.TotalNoise(),
          .basis = {}};
}

Projection ProjectSigmaPoints(const Model& model, Evaluator& function, ConstVectorRef mean,
                              const Matrix& factor) {
  const bool augmented = !function.function().additive;
  const Index extra = augmented ? function.noises() : 0;
  const SigmaPairs pairs = SampleAround(model, function, mean, factor, extra);
  Projection projection{.mean = pairs.centre + pairs.shift,
                        .response = pairs.odd.leftCols(mean.size()),
                        .noise = Matrix(function.outputs(), function.outputs()),
                        .basis = factor};
  if (augmented) {
    function.AdditiveNoise(projection.noise);
    projection.noise += ProductTransposed(pairs.odd.rightCols(extra), pairs.odd.rightCols(extra));
  } else {
    function.TotalNoise(projection.noise);
  }
  const FilterChoice& choice = model.filter;
  projection.noise +=
      ProductTransposed(pairs.even, pairs.even) +
      (choice.beta - choice.alpha * choice.alpha) * ProductTransposed(pairs.shift, pairs.shift);
  return projection;
}

Projection ProjectSigmaDrift(const Model& model, Evaluator& dynamics, ConstVectorRef mean,
                             const Matrix& factor) {
  SigmaPairs pairs = SampleAround(model, dynamics, mean, factor, 0);
  return {pairs.centre + pairs.shift, std::move(pairs.odd), {}, factor};
}

}  // namespace kalmand
