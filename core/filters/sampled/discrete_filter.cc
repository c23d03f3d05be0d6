#include "core/filters/sampled/discrete_filter.h"

#include "core/filters/common/innovation.h"
#include "core/filters/common/weights.h"
#include "core/filters/motion/motion.h"
#include "core/filters/sampled/likelihood.h"

namespace kalmand {
namespace {

// log(sum_i exp(logs_i) matrix(i, j)), for each j.
Vector ThroughChain(ConstVectorRef logs, const Matrix& matrix) {
  Vector result(logs.size());
  for (Index j = 0; j < logs.size(); ++j) {
    Vector terms = logs + LogOf(matrix.col(j));
    result[j] = NormalizeLogs(terms);
  }
  return result;
}

class DiscreteFilter final : public Filter {
 public:
  explicit DiscreteFilter(const Model& model) : model_(model), n_(std::ssize(model.states)) {}

  void Reset(std::span<const double> mean, std::span<const double> /*covariance*/,
             Belief& belief) const override {
    Store(LogOf(ViewOf(mean)), belief);
  }

  bool Predict(const Motion& motion, Belief& belief) const override {
    if (!model_.dynamics.tables.empty()) {
      Store(ThroughChain(ViewOf(belief), ChainOf(motion)), belief);
    }
    return false;
  }

  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const override {
    Likelihood likelihood(reading);
    BeginInnovation(reading, likelihood.measured(), innovation);
    if (innovation.measured == 0) return false;
    Vector logs = ViewOf(belief);
    likelihood.Weigh(Matrix::Identity(n_, n_), WeightsOf(logs), logs, innovation);
    if (innovation.gated) return false;
    if (innovation.log_likelihood == kImpossible) likelihood.FailImpossible();
    belief = NumbersOf(logs);
    return false;
  }

  void Widen(const Reading& /*reading*/, Widening /*states*/, Belief& belief) const override {
    Store(LogOf(WeightsOf(ViewOf(belief)).array() + 1 / static_cast<double>(n_)), belief);
  }

  // Forward-backward: p(i) sum_j T(i, j) later(j) / predicted(j).
  void Smooth(const Motion& motion, const Belief& later, Belief& belief) const override {
    const Matrix chain = ChainOf(motion);
    const Vector predicted = ThroughChain(ViewOf(belief), chain);
    const Vector ratios =
        (predicted.array() == kImpossible).select(kImpossible, ViewOf(later) - predicted);
    Store(ViewOf(belief) + ThroughChain(ratios, chain.transpose()), belief);
  }

  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& /*belief*/) const override {
    return !ConditionsAt(motion, 0).hasNaN();
  }

  [[nodiscard]] bool Accepts(const Belief& belief) const override {
    return std::ssize(belief) == n_ && AreLogWeights(ViewOf(belief));
  }

  void Summarize(const Belief& belief, Gaussian& summary) const override {
    const Vector chances = WeightsOf(ViewOf(belief));
    Matrix covariance = -ProductTransposed(chances, chances);
    covariance.diagonal() = (chances.array() * (1 - chances.array())).max(0);
    summary = {NumbersOf(chances), NumbersOf(covariance)};
  }

  [[nodiscard]] Posterior Examine(const Belief& belief, std::size_t /*samples*/) const override {
    return {.mode = NumbersOf(Vector::Unit(n_, std::ranges::max_element(belief) - belief.begin())),
            .probabilities = NumbersOf(WeightsOf(ViewOf(belief)))};
  }

 private:
  static void Store(Vector logs, Belief& belief) {
    NormalizeLogs(logs);
    RequireFiniteResult(WeightsOf(logs));
    belief = NumbersOf(logs);
  }

  [[nodiscard]] Vector ConditionsAt(const Motion& motion, std::int64_t step) const {
    Evaluator conditions(model_.dynamics.conditions, motion);
    conditions.SetTime(motion.conditions.t + static_cast<double>(step) * motion.dt);
    Vector values(conditions.outputs());
    conditions.Evaluate(Vector::Zero(n_), values);
    return values;
  }

  // The number of tables if none applies.
  [[nodiscard]] std::size_t TableAt(const Motion& motion, std::int64_t step) const {
    const Vector conditions = ConditionsAt(motion, step);
    if (conditions.hasNaN())
      throw Error(Error::Code::kNumeric, "a table's condition is not a number");
    const auto holds = [](double condition) { return condition != 0; };
    return static_cast<std::size_t>(std::find_if(conditions.begin(), conditions.end(), holds) -
                                    conditions.begin());
  }

  // The whole move, from by to. A run of steps with one table is a power of it.
  [[nodiscard]] Matrix ChainOf(const Motion& motion) const {
    constexpr std::int64_t kMostMultiplications = 2'000'000'000;
    const std::vector<std::vector<double>>& tables = model_.dynamics.tables;
    const bool varies = !model_.dynamics.conditions.time_invariant;
    if (varies) {
      RequireFewSteps(motion.steps,
                      std::min(kMaxStepsPerMove, kMostMultiplications / (n_ * n_ * n_)));
    }
    Matrix chain = Matrix::Identity(n_, n_);
    for (std::int64_t first = 0, end = 0; first < motion.steps; first = end) {
      const std::size_t table = TableAt(motion, first);
      end = varies ? first + 1 : motion.steps;
      while (end < motion.steps && TableAt(motion, end) == table) ++end;
      if (table == tables.size()) continue;
      const Matrix run = ChainPower(ConstMatrixView(tables[table].data(), n_, n_), end - first);
      chain = first == 0 ? run : Product(chain, run);
    }
    return chain;
  }

  const Model& model_;
  Index n_;
};

}  // namespace

std::unique_ptr<const Filter> MakeDiscreteFilter(const Model& model) {
  return std::make_unique<DiscreteFilter>(model);
}

}  // namespace kalmand
