#include "core/filters/gaussian/joseph_correction.h"

#include <Eigen/Cholesky>

#include "core/filters/common/cancellation.h"
#include "core/filters/common/innovation.h"
#include "core/filters/gaussian/factored.h"
#include "core/linear_algebra/sparse.h"

namespace kalmand {
namespace {

// Under a vague prior, rounding drops the noise from cov(y). That matters if the outputs overlap,
// so that one of them is nearly determined by those before it.
bool NeedsFactors(const Projection& predicted, const Matrix& spread) {
  constexpr double kSixDigits = 1e-6;
  if (spread.rows() == 1 || !spread.allFinite() ||
      (predicted.noise.diagonal().array() > kSixDigits * spread.diagonal().array()).all()) {
    return false;
  }
  const Vector pivots = LowerFactor(spread).diagonal().cwiseAbs2();
  return (pivots.array() < kSixDigits * spread.diagonal().array()).any() &&
         Eigen::LLT<Matrix>(predicted.noise).info() == Eigen::Success;
}

// `root` is the lower factor of cov(y), whose diagonal is `variances`.
bool AllowsShortForm(ConstMatrixRef covariance, const Projection& predicted, const Matrix& root,
                     const Vector& variances, const Matrix& removed) {
  const Vector before = covariance.diagonal();
  const Vector after = before - removed.colwise().squaredNorm().transpose();
  const Vector terms = Product(predicted.response.cwiseAbs2(), before);
  return (before.array() <= kMostCancellation * after.array()).all() &&
         (variances.array() < kMostCancellation * root.diagonal().array().square()).all() &&
         (terms.array() < kMostOverNoise * predicted.noise.diagonal().array()).all();
}

}  // namespace

Correction CorrectInJosephForm(const Reading& reading, ConstMatrixRef covariance,
                               const Projection& predicted, const Matrix& residual) {
  const bool linearized = predicted.basis.size() == 0;
  const bool is_sparse = linearized && RowsOf(covariance) > kMostCompiledStates;
  const Matrix& response = predicted.response;
  // cov(y, x) and cov(y)
  const Matrix cross = is_sparse    ? SparseProduct(response, covariance)
                       : linearized ? Product(response, covariance)
                                    : ProductTransposed(response, predicted.basis);
  const Matrix spread =
      ProductTransposed(linearized ? cross : response, response) + predicted.noise;
  if (NeedsFactors(predicted, spread)) {
    Correction correction =
        AddInformation(linearized ? LowerFactor(covariance) : predicted.basis, predicted, residual);
    correction.spread = ProductTransposed(correction.spread, correction.spread);
    return correction;
  }

  const Eigen::LLT<Matrix> factor(spread);
  if (!spread.allFinite() || factor.info() != Eigen::Success) {
    FailSensor(reading, "the innovation's covariance is not positive definite");
  }
  const Matrix whitened = factor.matrixL().solve(residual);
  Correction correction{.nis = whitened.squaredNorm(),
                        .log_determinant = 2 * factor.matrixLLT().diagonal().array().log().sum(),
                        .variance = spread.diagonal()};
  if (is_sparse) {
    Matrix removed = SolveLower(factor.matrixLLT(), cross);
    if (AllowsShortForm(covariance, predicted, factor.matrixLLT(), correction.variance, removed)) {
      correction.shift = Product(removed.transpose(), whitened);
      correction.removed = std::move(removed);
      return correction;
    }
  }

  const Matrix gain = factor.solve(cross).transpose();
  correction.shift = Product(gain, residual);
  correction.spread = Sandwich(gain, predicted.noise);
  Matrix remaining = -Product(gain, response);
  if (!linearized) {
    remaining += predicted.basis;
    correction.spread += ProductTransposed(remaining, remaining);
    return correction;
  }
  remaining.diagonal().array() += 1;
  if (is_sparse) {
    Matrix kept = covariance;
    MatrixView view(kept.data(), kept.rows(), kept.cols());
    SandwichInPlace(ChangeOf(remaining), view);
    correction.spread += kept;
  } else {
    correction.spread += Sandwich(remaining, covariance);
  }
  return correction;
}

}  // namespace kalmand
