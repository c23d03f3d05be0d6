#include "core/filters/gaussian/factored_filter.h"

#include "core/filters/common/inflation.h"
#include "core/filters/common/state_limits.h"
#include "core/filters/gaussian/factored_prediction.h"
#include "core/filters/motion/motion.h"

namespace kalmand {
namespace {

Correction CorrectFactored(const Factored& x, const Projection& predicted, const Matrix& residual) {
  const Matrix unknown =
      x.diffuse.cols() == 0 ? Matrix() : CleanProduct(predicted.response, x.diffuse);
  if (unknown.isZero(0)) {
    Correction correction = AddInformation(x.factor, predicted, residual);
    correction.diffuse = x.diffuse;
    return correction;
  }
  const Conditional left =
      ConditionOn(x, Product(predicted.response, x.factor), LowerFactor(predicted.noise), unknown);
  return {.shift = Product(left.gain, residual),
          .spread = Triangularize(left.factor),
          .diffuse = IndependentColumns(left.diffuse)};
}

// What CopyStates multiplies n states by.
Matrix CopyingMatrix(std::span<const Clone> clones, Index n) {
  Matrix matrix = Matrix::Identity(n, n);
  for (const auto& [source, copy] : clones)
    matrix.row(static_cast<Index>(copy)) = matrix.row(static_cast<Index>(source));
  return matrix;
}

class FactoredFilter final : public GaussianFilter {
 public:
  explicit FactoredFilter(const Model& model) : model_(model), n_(std::ssize(model.states)) {}

  void Reset(std::span<const double> mean, std::span<const double> covariance,
             Belief& belief) const override {
    Matrix known = ConstMatrixView(covariance.data(), n_, n_);
    Matrix diffuse = Matrix::Zero(n_, n_);
    for (Index i = 0; i < n_; ++i) {
      if (std::isfinite(known(i, i))) continue;
      known(i, i) = 0;
      diffuse(i, i) = 1;
    }
    Store({ViewOf(mean), LowerFactor(known), IndependentColumns(diffuse)}, belief);
  }

  bool Predict(const Motion& motion, Belief& belief) const override {
    if (StaysPut(model_, motion)) return false;
    const Propagation moved = Propagate(model_, motion, Load(belief));
    Store({moved.mean, Triangularize(SideBySide(moved.response, LowerFactor(moved.noise))),
           IndependentColumns(moved.diffuse)},
          belief);
    return false;
  }

  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const override {
    const Factored x = Load(belief);
    const auto corrector = [&](const Projection& predicted, const Matrix& residual) {
      return CorrectFactored(x, predicted, residual);
    };
    if (const auto correction = Correct(model_, reading, x.mean, x.factor, corrector, innovation)) {
      Store({x.mean + correction->shift, correction->spread, correction->diffuse}, belief);
    }
    return false;
  }

  void Widen(const Reading& reading, Widening states, Belief& belief) const override {
    Factored x = Load(belief);
    const Vector added =
        WideningFor(model_, reading, x.mean, x.factor.rowwise().squaredNorm(), states);
    x.factor = Triangularize(SideBySide(x.factor, WideningFactor(model_, reading, added)));
    Store(std::move(x), belief);
  }

  void Smooth(const Motion& motion, const Belief& later, Belief& belief) const override {
    if (StaysPut(model_, motion)) {
      belief = later;
      return;
    }
    const Factored x = Load(belief);
    GoBack(x, Propagate(model_, motion, x), Load(later), belief);
  }

  void SmoothCopy(std::span<const Clone> clones, const Belief& later,
                  Belief& belief) const override {
    const Factored x = Load(belief);
    const Matrix copying = CopyingMatrix(clones, n_);
    GoBack(x,
           {Product(copying, x.mean), Product(copying, x.factor), Product(copying, x.diffuse),
            Matrix::Zero(n_, n_)},
           Load(later), belief);
  }

  void Transform(ConstMatrixRef matrix, Belief& belief) const override {
    const Factored x = Load(belief);
    Store({x.mean, Triangularize(Product(matrix, x.factor)),
           IndependentColumns(CleanProduct(matrix, x.diffuse))},
          belief);
  }

  void CopyStates(std::span<const Clone> clones, Belief& belief) const override {
    Transform(CopyingMatrix(clones, n_), belief);
    for (const auto& [source, copy] : clones) belief[copy] = belief[source];
  }

  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& belief) const override {
    return CanMoveFrom(model_, motion, ConstVectorView(belief.data(), n_));
  }

  [[nodiscard]] bool Accepts(const Belief& belief) const override {
    const Index unknown = std::ssize(belief) / n_ - n_ - 1;
    return std::ssize(belief) % n_ == 0 && unknown >= 0 &&
           unknown <= (model_.filter.takes_no_prior() ? n_ : 0) && ViewOf(belief).allFinite() &&
           Load(belief).factor.isLowerTriangular(0);
  }

  void Summarize(const Belief& belief, Gaussian& summary) const override {
    Factored x = Load(belief);
    Matrix covariance = ProductTransposed(x.factor, x.factor);
    for (Index i = 0; i < n_; ++i) {
      if (x.diffuse.row(i).isZero(0)) continue;
      x.mean[i] = kNaN;
      covariance.row(i).setConstant(kNaN);
      covariance.col(i).setConstant(kNaN);
      covariance(i, i) = std::numeric_limits<double>::infinity();
    }
    summary = {NumbersOf(x.mean), NumbersOf(covariance)};
  }

 private:
  // Rauch, Tung and Striebel: x given the next state, averaged over what is known of that.
  void GoBack(const Factored& x, const Propagation& moved, const Factored& next,
              Belief& belief) const {
    const Conditional left =
        ConditionOn(x, moved.response, LowerFactor(moved.noise), moved.diffuse);
    const Vector surprise = Unwrapped(next.mean - moved.mean, moved);
    Store({x.mean + Product(left.gain, surprise),
           Triangularize(SideBySide(left.factor, Product(left.gain, next.factor))),
           IndependentColumns(SideBySide(left.diffuse, CleanProduct(left.gain, next.diffuse)))},
          belief);
  }

  // An angle may have been corrected by more than half a turn. It is taken on the turn nearest to
  // what the other states' corrections imply.
  [[nodiscard]] Vector Unwrapped(Vector surprise, const Propagation& moved) const {
    std::vector<Index> others;
    for (Index i = 0; i < n_; ++i) {
      if (!model_.is_angle[static_cast<std::size_t>(i)]) others.push_back(i);
    }
    if (std::ssize(others) == n_) return surprise;
    Vector implied = Vector::Zero(n_);
    if (!others.empty() && moved.diffuse.cols() == 0) {
      const Matrix spread = ProductTransposed(moved.response, moved.response) + moved.noise;
      const Matrix root = LowerFactor(spread(others, others));
      implied = Product(SolveLower(root, spread(others, Eigen::all)).transpose(),
                        SolveLower(root, surprise(others)));
    }
    Vector rest = surprise - implied;
    WrapAngles(model_, rest);
    rest += implied;
    rest(others) = surprise(others);
    return rest;
  }

  [[nodiscard]] Factored Load(const Belief& belief) const {
    const ConstMatrixView all(belief.data(), n_, std::ssize(belief) / n_);
    return {all.col(0), all.middleCols(1, n_), all.rightCols(all.cols() - n_ - 1)};
  }

  void Store(Factored x, Belief& belief) const {
    RequireFiniteResult(x.mean);
    RequireFiniteResult(x.factor.rowwise().squaredNorm());
    RequireFiniteResult(x.diffuse);
    if (!IsWithinBounds(model_, x.mean)) {
      Matrix numbers = SideBySide(x.mean, ProductTransposed(x.factor, x.factor));
      Moments moments(numbers.data(), n_);
      ProjectOntoBounds(model_, moments);
      x.mean = moments.mean;
    }
    WrapAngles(model_, x.mean);
    belief = NumbersOf(SideBySide(SideBySide(x.mean, x.factor), x.diffuse));
  }

  const Model& model_;
  Index n_;
};

}  // namespace

std::unique_ptr<const GaussianFilter> MakeFactoredFilter(const Model& model) {
  return std::make_unique<FactoredFilter>(model);
}

}  // namespace kalmand
