// The unscented filter. With L the lower Cholesky factor of P and c = alpha sqrt(n + kappa), the
// sigma points are m and m +- c L_j. Each pair's outputs, less the centre's, split into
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
#include "core/filters/gaussian_filter.h"
#include "core/filters/kinds.h"
#include "core/filters/upkeep.h"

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

class UnscentedFilter final : public GaussianFilter {
 public:
  using GaussianFilter::GaussianFilter;

  [[nodiscard]] std::string_view name() const override { return "unscented"; }

 private:
  Projection Project(Evaluator& function, const Moments& belief) const override {
    if (function.function().linear) return ProjectLinearized(function, belief);
    function.Linearize(belief.mean);
    const Index n = belief.mean.size();
    const bool augmented = !function.function().additive;
    const Index extra = augmented ? function.noises() : 0;

    Projection projection;
    projection.basis = LowerFactor(belief.covariance);
    Matrix factor = Matrix::Zero(n + extra, n + extra);
    factor.topLeftCorner(n, n) = projection.basis;
    factor.diagonal().tail(extra) = function.noise_stddevs().head(extra);
    const SigmaPairs pairs = Sample(function, belief.mean, factor);

    projection.mean = pairs.centre + pairs.shift;
    projection.response = pairs.odd.leftCols(n);
    if (augmented) {
      function.AdditiveNoise(projection.noise);
      projection.noise += ProductTransposed(pairs.odd.rightCols(extra), pairs.odd.rightCols(extra));
    } else {
      function.TotalNoise(projection.noise);
    }
    const FilterChoice& choice = model().filter;
    projection.noise +=
        ProductTransposed(pairs.even, pairs.even) +
        (choice.beta - choice.alpha * choice.alpha) * ProductTransposed(pairs.shift, pairs.shift);
    return projection;
  }

  // White noise has no finite samples, so in continuous time the points span the state alone.
  void Drift(Evaluator& dynamics, const Moments& belief, Moments& rates) const override {
    if (dynamics.function().linear) return DriftLinearized(dynamics, belief, rates);
    dynamics.Linearize(belief.mean);
    const Matrix factor = LowerFactor(belief.covariance);
    const SigmaPairs pairs = Sample(dynamics, belief.mean, factor);
    rates.mean = pairs.centre + pairs.shift;
    rates.covariance = ProductTransposed(pairs.odd, factor);
  }

  // `function` is linearised at `mean`. Rows of `factor` beyond the state are named noises.
  SigmaPairs Sample(Evaluator& function, ConstVectorRef mean, const Matrix& factor) const {
    const FilterChoice& choice = model().filter;
    const Index size = factor.rows();
    const Index outputs = function.outputs();
    const double reach = choice.alpha * std::sqrt(static_cast<double>(size) + choice.kappa);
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
        if (!model().bounds.empty() && !change.allFinite()) {
          ClampToBounds(model(), point);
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
};

}  // namespace

std::unique_ptr<const Filter> MakeUnscentedFilter(const Model& model) {
  return std::make_unique<UnscentedFilter>(model);
}

}  // namespace kalmand
