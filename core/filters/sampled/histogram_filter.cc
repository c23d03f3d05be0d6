#include "core/filters/sampled/histogram_filter.h"

#include "core/filters/common/inflation.h"
#include "core/filters/common/innovation.h"
#include "core/filters/common/weights.h"
#include "core/filters/motion/point_motion.h"
#include "core/filters/sampled/distributions.h"
#include "core/filters/sampled/grid.h"
#include "core/filters/sampled/likelihood.h"

namespace kalmand {
namespace {

class HistogramFilter final : public Filter {
 public:
  explicit HistogramFilter(const Model& model)
      : model_(model), n_(std::ssize(model.states)), grid_(model) {
    if (model.dynamics.function.noises.size() > kMostLatticeNoises &&
        !(model.dynamics.function.additive && model.dynamics.function.fixed_spreads)) {
      Reject("filter.histogram", "takes at most 6 process noises, if any depends on the state");
    }
  }

  void Reset(std::span<const double> mean, std::span<const double> covariance,
             Belief& belief) const override {
    const ConstMatrixView given(covariance.data(), n_, n_);
    const Matrix factor = LowerFactor(given.array().isFinite().select(given, 0));
    if (IsResolved(given, factor)) return Store(DensityOnGrid(ViewOf(mean), given, factor), belief);
    Vector masses = Vector::Zero(grid_.size());
    Matrix start = ViewOf(mean).transpose();
    for (Index j = 0; j < n_; ++j) {
      const Axis& axis = model_.filter.grid[static_cast<std::size_t>(j)];
      if (std::isinf(given(j, j))) start(0, j) = axis.min + axis.width / 2;
    }
    grid_.Deposit(start, Vector::Ones(1), Grid::Edge::kDrops, masses);
    if (masses.isZero(0))
      Reject("mean", "is outside the grid, and some state's prior is narrower than a cell");
    for (Index j = 0; j < n_; ++j) {
      const auto state = static_cast<std::size_t>(j);
      if (std::isinf(given(j, j))) grid_.Flatten(state, masses);
      grid_.Blur(factor.col(j), PriorDistribution(model_, state, given(j, j)), Grid::Edge::kDrops,
                 masses);
    }
    if (masses.isZero(0)) Reject("mixture", "lies wholly outside the grid");
    Store(masses, belief);
  }

  bool Predict(const Motion& motion, Belief& belief) const override {
    constexpr Index kWorkPerCell = 20;  // Against a particle's.
    if (StaysPut(model_, motion)) return false;
    PointMotion mover(model_, motion, kWorkPerCell * grid_.size());
    Vector masses = ViewOf(belief);
    for (std::int64_t step = 0; step < mover.steps(); ++step) {
      Step(mover, step, masses);
      if (masses.isZero(0)) mover.FailSingular();
      masses /= masses.sum();
    }
    Store(masses, belief);
    return false;
  }

  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const override {
    Likelihood likelihood(reading);
    BeginInnovation(reading, likelihood.measured(), innovation);
    if (innovation.measured == 0) return false;
    const std::vector<Index> cells = OccupiedCells(ViewOf(belief));
    Vector logs = LogOf(ViewOf(belief)(cells));
    likelihood.Weigh(grid_.CentresOf(cells), WeightsOf(logs), logs, innovation);
    if (innovation.gated) return false;
    if (innovation.log_likelihood == kImpossible) likelihood.FailImpossible();
    Vector masses = Vector::Zero(grid_.size());
    masses(cells) = WeightsOf(logs);
    Store(masses, belief);
    return false;
  }

  void Widen(const Reading& reading, Widening states, Belief& belief) const override {
    Gaussian summary;
    Summarize(belief, summary);
    const Vector added =
        WideningFor(model_, reading, ViewOf(summary.mean),
                    ConstMatrixView(summary.covariance.data(), n_, n_).diagonal(), states);
    Vector masses = ViewOf(belief);
    BlurByEach(Matrix(added.cwiseSqrt().asDiagonal()), {}, masses);
    Store(masses, belief);
  }

  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& belief) const override {
    return CanMoveFrom(model_, motion, Peak(belief));
  }

  [[nodiscard]] bool Accepts(const Belief& belief) const override {
    return std::ssize(belief) == grid_.size() && AreWeights(ViewOf(belief));
  }

  // Even one cell has the spread of its width.
  void Summarize(const Belief& belief, Gaussian& summary) const override {
    const std::vector<Index> cells = OccupiedCells(ViewOf(belief));
    summary = MomentsOf(grid_.CentresOf(cells), ViewOf(belief)(cells), model_.is_angle);
    for (std::size_t j = 0; j < model_.states.size(); ++j) {
      double& variance = summary.covariance[j * (model_.states.size() + 1)];
      variance = std::max(variance, std::pow(model_.filter.grid[j].width, 2) / 12);
    }
  }

  [[nodiscard]] Posterior Examine(const Belief& belief, std::size_t /*samples*/) const override {
    return {.mode = NumbersOf(Peak(belief)), .probabilities = belief};
  }

 private:
  static constexpr std::size_t kMostLatticeNoises = 6;

  static void Store(const Vector& masses, Belief& belief) {
    belief = NumbersOf(masses / masses.sum());
  }

  // Whether every part of the prior is wide enough for its values at the centres to stand for it,
  // and no angle's is so wide that it goes round.
  [[nodiscard]] bool IsResolved(ConstMatrixRef covariance, const Matrix& factor) const {
    for (Index j = 0; j < n_; ++j) {
      const auto state = static_cast<std::size_t>(j);
      if (std::isinf(covariance(j, j))) continue;
      if (model_.is_angle[state] && covariance(j, j) > 0.5) return false;
      for (const Distribution::Component& part :
           PriorDistribution(model_, state, covariance(j, j)).components) {
        if (part.stddev * factor(j, j) < model_.filter.grid[state].width) return false;
      }
    }
    return true;
  }

  [[nodiscard]] Vector DensityOnGrid(ConstVectorRef mean, ConstMatrixRef covariance,
                                     const Matrix& factor) const {
    const Matrix centres = grid_.CentresOf(OccupiedCells(Vector::Ones(grid_.size())));
    const Matrix standard =
        SolveLower(factor, DeviationsFrom(mean, centres, model_.is_angle).transpose());
    Vector logs = Vector::Zero(grid_.size());
    for (Index j = 0; j < n_; ++j) {
      const Density density(
          PriorDistribution(model_, static_cast<std::size_t>(j), covariance(j, j)));
      for (Index cell = 0; cell < logs.size(); ++cell)
        logs[cell] += density.LogAt(standard(j, cell), 1);
    }
    if (NormalizeLogs(logs) == kImpossible)
      Reject("mean", "the prior lies wholly outside the grid");
    return WeightsOf(logs);
  }

  [[nodiscard]] Vector Peak(const Belief& belief) const {
    return grid_.CentresOf({std::ranges::max_element(belief) - belief.begin()}).transpose();
  }

  // Columns beyond the distributions are Gaussian.
  void BlurByEach(const Matrix& directions, std::span<const Distribution> distributions,
                  Vector& masses) const {
    for (Index k = 0; k < directions.cols(); ++k) {
      grid_.Blur(directions.col(k),
                 k < std::ssize(distributions) ? distributions[static_cast<std::size_t>(k)]
                                               : Distribution(),
                 Grid::Edge::kHolds, masses);
    }
  }

  void Step(PointMotion& mover, std::int64_t step, Vector& masses) const {
    const std::vector<Index> cells = OccupiedCells(masses);
    const Matrix centres = grid_.CentresOf(cells);
    const Vector held = masses(cells);
    masses.setZero();
    if (const std::optional<Matrix> shared = mover.SharedNoise(step, centres.row(0).transpose())) {
      Matrix none;
      grid_.Deposit(mover.Advance(step, centres, none), held, Grid::Edge::kHolds, masses);
      BlurByEach(*shared, mover.distributions(), masses);
    } else {
      DepositOverLattice(mover, step, centres, held, masses);
    }
    BlurByEach(mover.added_noise(), {}, masses);
  }

  // Every combination of a few values of each noise, as many as a budget allows.
  void DepositOverLattice(PointMotion& mover, std::int64_t step, const Matrix& centres,
                          const Vector& held, Vector& masses) const {
    const double budget = std::clamp(2e6 / static_cast<double>(held.size()), 27.0, 1000.0);
    const double each = std::pow(budget, 1 / static_cast<double>(mover.distributions().size()));
    std::vector<std::vector<WeightedPoint>> values;
    std::size_t combinations = 1;
    for (const Distribution& distribution : mover.distributions()) {
      values.push_back(CoarsePoints(distribution,
                                    static_cast<std::size_t>(std::clamp(each + 1e-9, 3.0, 201.0))));
      combinations *= values.back().size();
    }
    Matrix noises(held.size(), std::ssize(values));
    for (std::size_t combination = 0; combination < combinations; ++combination) {
      double weight = 1;
      std::size_t rest = combination;
      for (Index k = 0; const std::vector<WeightedPoint>& own : values) {
        noises.col(k++).setConstant(own[rest % own.size()].value);
        weight *= own[rest % own.size()].weight;
        rest /= own.size();
      }
      grid_.Deposit(mover.Advance(step, centres, noises), weight * held, Grid::Edge::kHolds,
                    masses);
    }
  }

  const Model& model_;
  Index n_;
  Grid grid_;
};

}  // namespace

std::unique_ptr<const Filter> MakeHistogramFilter(const Model& model) {
  return std::make_unique<HistogramFilter>(model);
}

}  // namespace kalmand
