#include "core/filters/gaussian/linked_filter.h"

#include "core/filters/common/covariance_repair.h"
#include "core/filters/common/inflation.h"
#include "core/filters/common/state_limits.h"
#include "core/filters/gaussian/factored_prediction.h"
#include "core/filters/gaussian/joseph_correction.h"
#include "core/filters/motion/motion.h"
#include "core/linear_algebra/sparse.h"

namespace kalmand {
namespace {

class LinkedFilter final : public GaussianFilter {
 public:
  explicit LinkedFilter(const Model& model)
      : model_(model), n_(std::ssize(model.states)), identity_(Matrix::Identity(n_, n_)) {}

  void Reset(std::span<const double> mean, std::span<const double> covariance,
             Belief& belief) const override {
    belief.assign(mean.begin(), mean.end());
    belief.insert(belief.end(), covariance.begin(), covariance.end());
    Unlink(n_, belief);
    Settle(belief);
  }

  bool Predict(const Motion& motion, Belief& belief) const override {
    if (StaysPut(model_, motion)) return false;
    LinkedMoments moments(belief, n_);
    const Propagation move = Propagate(model_, motion, {moments.mean, identity_, Matrix(n_, 0)});
    moments.mean = move.mean;
    Transform(move.response, belief);
    moments.covariance += move.noise;
    return Settle(belief);
  }

  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const override {
    LinkedMoments moments(belief, n_);
    Projection last;
    Matrix last_residual;
    const auto corrector = [&](const Projection& predicted, const Matrix& residual) {
      last = predicted;
      last_residual = residual;
      return CorrectInJosephForm(reading, moments.covariance, predicted, residual);
    };
    const std::optional<Correction> correction =
        Correct(model_, reading, moments.mean, Matrix(), corrector, innovation);
    if (!correction) return false;

    const Matrix factor = LowerFactor(Sandwich(last.response, moments.covariance) + last.noise);
    const Matrix whitened = SolveLower(factor, last.response);
    const Matrix roots = Product(whitened, moments.slopes).transpose();
    moments.pull += Product(roots, SolveLower(factor, last_residual));
    moments.slopes -= ProductTransposed(ProductTransposed(moments.covariance, whitened), roots);
    moments.mean += correction->shift;
    if (const Matrix& removed = correction->removed; removed.size() > 0) {
      moments.covariance -= Product(removed.transpose(), removed);
    } else {
      moments.covariance = correction->spread;
    }
    if (!roots.isZero(0)) belief.insert(belief.end(), roots.data(), roots.data() + roots.size());
    if (const LinkedMoments grown(belief, n_); grown.roots.cols() > 2 * n_) {
      const Matrix fewer = Triangularize(grown.roots);
      belief.resize(belief.size() - static_cast<std::size_t>(grown.roots.size() - fewer.size()));
      LinkedMoments(belief, n_).roots = fewer;
    }
    return Settle(belief);
  }

  void Widen(const Reading& reading, Widening states, Belief& belief) const override {
    Moments moments(belief.data(), n_);
    WidenCovariance(model_, reading, states, moments);
  }

  void Transform(ConstMatrixRef matrix, Belief& belief) const override {
    LinkedMoments moments(belief, n_);
    SandwichInPlace(ChangeOf(matrix), moments.covariance);
    if (!moments.slopes.isZero(0)) moments.slopes = Product(matrix, moments.slopes);
  }

  void TransformThree(Index first, const Eigen::Matrix3d& matrix, Index /*n*/,
                      Belief& belief) const override {
    LinkedMoments moments(belief, n_);
    SandwichThree(first, matrix, moments.covariance);
    moments.slopes.middleRows(first, 3) = Product(matrix, moments.slopes.middleRows(first, 3));
  }

  void CopyStates(std::span<const Clone> clones, Belief& belief) const override {
    Matrix copying = identity_;
    for (const auto [source, copy] : clones) {
      belief[copy] = belief[source];
      copying.row(static_cast<Index>(copy)) = identity_.row(static_cast<Index>(source));
    }
    Transform(copying, belief);
  }

  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& belief) const override {
    return CanMoveFrom(model_, motion, ConstVectorView(belief.data(), n_));
  }

  [[nodiscard]] bool Accepts(const Belief& belief) const override {
    return std::ssize(belief) >= n_ * (2 * n_ + 2) && std::ssize(belief) % n_ == 0 &&
           ViewOf(belief).allFinite();
  }

  void Summarize(const Belief& belief, Gaussian& summary) const override {
    summary.mean.assign(belief.begin(), belief.begin() + n_);
    summary.covariance.assign(belief.begin() + n_, belief.begin() + n_ * (n_ + 1));
  }

 private:
  bool Settle(Belief& belief) const {
    RequireFiniteResult(ViewOf(belief));
    Moments moments(belief.data(), n_);
    const bool repaired = RepairCovariance(moments.covariance);
    ProjectOntoBounds(model_, moments);
    WrapAngles(model_, moments.mean);
    return repaired;
  }

  const Model& model_;
  Index n_;
  Matrix identity_;
};

}  // namespace

void Anchor(Index n, Belief& belief) {
  Unlink(n, belief);
  LinkedMoments(belief, n).slopes.setIdentity();
}

void Unlink(Index n, Belief& belief) {
  belief.resize(static_cast<std::size_t>(n * (n + 1)));
  WithholdUpdates(n, belief);
}

void WithholdUpdates(Index n, Belief& belief) {
  belief.resize(static_cast<std::size_t>(n * (2 * n + 1)));
  belief.resize(static_cast<std::size_t>(n * (2 * n + 2)));
}

// With D the change of the anchor's covariance, the whitened residuals now have the covariance
// I + roots' D roots.
Vector Rebase(ConstVectorRef shift, ConstMatrixRef before, ConstMatrixRef after, Belief& belief) {
  LinkedMoments own(belief, shift.size());
  // In two steps, so that a wide anchor cancels before a narrow one is added.
  own.covariance -= Sandwich(own.slopes, before);
  own.covariance += Sandwich(own.slopes, after);
  if (own.roots.cols() == 0) return Product(own.slopes, shift);

  const Matrix change = after - before;
  Matrix spread = Sandwich(own.roots.transpose(), change);
  spread.diagonal().array() += 1;
  const Vector pull = own.pull - Product(own.roots, Product(own.roots.transpose(), shift));
  own.roots = SolveLower(LowerFactor(spread), own.roots.transpose()).transpose();
  const Matrix changed_roots = Product(change, own.roots);
  own.pull = pull - Product(own.roots, Product(changed_roots.transpose(), pull));
  Vector correction = Product(own.slopes, shift + Product(change, own.pull));
  const Matrix removed = Product(own.slopes, changed_roots);
  own.covariance -= ProductTransposed(removed, removed);
  own.slopes -= ProductTransposed(removed, own.roots);
  return correction;
}

std::unique_ptr<const GaussianFilter> MakeLinkedFilter(const Model& model) {
  return std::make_unique<LinkedFilter>(model);
}

}  // namespace kalmand
