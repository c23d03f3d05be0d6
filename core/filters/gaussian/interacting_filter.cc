#include "core/filters/gaussian/interacting_filter.h"

#include "core/filters/common/innovation.h"
#include "core/filters/common/weights.h"
#include "core/filters/gaussian/joseph_filter.h"
#include "core/filters/motion/transition.h"

namespace kalmand {
namespace {

// A longer move mixes the modes only this many times.
constexpr std::int64_t kMostMixings = 1000;

class InteractingFilter final : public Filter {
 public:
  explicit InteractingFilter(const Model& model)
      : model_(model), n_(std::ssize(model.states)), count_(std::ssize(model.modes.names)) {
    for (const Model& mode : model.modes.models)
      members_.push_back(MakeJosephFilter(mode, model.sensors));
  }

  void Reset(std::span<const double> mean, std::span<const double> covariance,
             Belief& belief) const override {
    Belief own;
    members_[0]->Reset(mean, covariance, own);
    belief = NumbersOf(LogOf(ViewOf(model_.modes.probabilities)));
    for (Index i = 0; i < count_; ++i) belief.insert(belief.end(), own.begin(), own.end());
  }

  bool Predict(const Motion& motion, Belief& belief) const override {
    const bool continuous = model_.dynamics.kind == Dynamics::Kind::kContinuous;
    const double wanted = continuous ? std::ceil(motion.dt / model_.dynamics.max_step - 1e-9)
                                     : static_cast<double>(motion.steps);
    const auto parts = static_cast<std::int64_t>(std::clamp<double>(wanted, 1, kMostMixings));
    Motion part = motion;
    if (continuous) part.dt /= static_cast<double>(parts);
    bool repaired = false;
    for (std::int64_t i = 0; i < parts; ++i) {
      if (!continuous) part.steps = motion.steps / parts + (i < motion.steps % parts ? 1 : 0);
      Mix(SwitchingOver(part, continuous), belief);
      ForEachMode(belief, [&](const Filter& member, Belief& own, Index /*mode*/) {
        if (member.Predict(part, own)) repaired = true;
      });
      part.conditions.t += part.dt * static_cast<double>(part.steps);
    }
    return repaired;
  }

  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const override {
    Reading ungated = reading;
    if (reading.outliers == Outliers::kGate) ungated.outliers = Outliers::kTrust;
    Belief after = belief;
    const Index m = std::ssize(reading.values);
    Matrix residuals(m, count_);
    Matrix variances(m, count_);
    Vector nis(count_);
    VectorView logs(after.data(), count_);
    bool repaired = false;
    ForEachMode(after, [&](const Filter& member, Belief& own, Index mode) {
      if (member.Update(ungated, own, innovation)) repaired = true;
      residuals.col(mode) = ViewOf(innovation.residual);
      variances.col(mode) = ViewOf(innovation.variance);
      nis[mode] = innovation.nis;
      logs[mode] += innovation.log_likelihood;
    });
    if (innovation.measured == 0) return false;

    const Vector before = WeightsOf(ConstVectorView(belief.data(), count_));
    const Vector residual = Product(residuals, before);
    residuals.colwise() -= residual;
    innovation.residual = NumbersOf(residual);
    innovation.variance = NumbersOf(Product(variances + residuals.cwiseAbs2(), before));
    innovation.log_likelihood = NormalizeLogs(logs);
    // By the modes that explain it, so that the gate lets a manoeuvre through.
    if (ApplyGate(reading, nis.dot(WeightsOf(logs)), innovation)) return false;
    belief = std::move(after);
    return repaired;
  }

  void Widen(const Reading& reading, Widening states, Belief& belief) const override {
    ForEachMode(belief, [&](const Filter& member, Belief& own, Index /*mode*/) {
      member.Widen(reading, states, own);
    });
  }

  void CopyStates(std::span<const Clone> clones, Belief& belief) const override {
    ForEachMode(belief, [&](const Filter& member, Belief& own, Index /*mode*/) {
      member.CopyStates(clones, own);
    });
  }

  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& belief) const override {
    return AllModes(belief, [&](const Filter& member, const Belief& own) {
      return member.CanMove(motion, own);
    });
  }

  [[nodiscard]] bool Accepts(const Belief& belief) const override {
    return std::ssize(belief) == count_ * (1 + n_ * (n_ + 1)) &&
           AreLogWeights(ConstVectorView(belief.data(), count_)) &&
           AllModes(belief,
                    [](const Filter& member, const Belief& own) { return member.Accepts(own); });
  }

  void Summarize(const Belief& belief, Gaussian& summary) const override {
    const Vector merged = Merge(belief, WeightsOf(ConstVectorView(belief.data(), count_)));
    members_[0]->Summarize(NumbersOf(merged), summary);
  }

  [[nodiscard]] std::vector<double> ModeProbabilities(const Belief& belief) const override {
    return NumbersOf(WeightsOf(ConstVectorView(belief.data(), count_)));
  }

  [[nodiscard]] std::vector<PortableStep> portable_steps() const override {
    std::vector<PortableStep> all;
    for (std::size_t i = 0; i < members_.size(); ++i) {
      for (const auto& [step, reason] : members_[i]->portable_steps())
        all.push_back({step + " of the mode " + Quoted(model_.modes.names[i]), reason});
    }
    return all;
  }

 private:
  // A column for each mode.
  [[nodiscard]] ConstMatrixView Members(const Belief& belief) const {
    return {belief.data() + count_, n_ * (n_ + 1), count_};
  }
  [[nodiscard]] MatrixView Members(Belief& belief) const {
    return {belief.data() + count_, n_ * (n_ + 1), count_};
  }

  template <typename Act>
  void ForEachMode(Belief& belief, const Act& act) const {
    for (Index mode = 0; mode < count_; ++mode) {
      Belief own = NumbersOf(Members(belief).col(mode));
      act(*members_[static_cast<std::size_t>(mode)], own, mode);
      Members(belief).col(mode) = ViewOf(own);
    }
  }

  template <typename Test>
  [[nodiscard]] bool AllModes(const Belief& belief, const Test& test) const {
    for (Index mode = 0; mode < count_; ++mode) {
      const Belief own = NumbersOf(Members(belief).col(mode));
      if (!test(*members_[static_cast<std::size_t>(mode)], own)) return false;
    }
    return true;
  }

  // From by to.
  [[nodiscard]] Matrix SwitchingOver(const Motion& motion, bool continuous) const {
    Matrix given = ConstMatrixView(model_.modes.transition.data(), count_, count_);
    if (!continuous) return ChainPower(given, motion.steps);
    given.diagonal() = -given.rowwise().sum();
    const Matrix change =
        Discretize(given, Vector::Zero(count_), Matrix::Zero(count_, count_), motion.dt).change;
    return (change + Matrix::Identity(count_, count_)).cwiseMax(0);
  }

  void Mix(const Matrix& switching, Belief& belief) const {
    const Belief before = belief;
    VectorView logs(belief.data(), count_);
    for (Index mode = 0; mode < count_; ++mode) {
      Vector origins = ConstVectorView(before.data(), count_) + LogOf(switching.col(mode));
      logs[mode] = NormalizeLogs(origins);
      if (std::isfinite(logs[mode])) Members(belief).col(mode) = Merge(before, WeightsOf(origins));
    }
    NormalizeLogs(logs);
  }

  // The mean and covariance of a mixture of the modes.
  [[nodiscard]] Vector Merge(const Belief& belief, const Vector& weights) const {
    const ConstMatrixView members = Members(belief);
    const Gaussian between = MomentsOf(members.topRows(n_).transpose(), weights, model_.is_angle);
    Vector merged = Product(members, weights);
    merged.head(n_) = ViewOf(between.mean);
    merged.tail(n_ * n_) += ViewOf(between.covariance);
    return merged;
  }

  const Model& model_;
  Index n_;
  Index count_;
  std::vector<std::unique_ptr<const Filter>> members_;
};

}  // namespace

std::unique_ptr<const Filter> MakeInteractingFilter(const Model& model) {
  return std::make_unique<InteractingFilter>(model);
}

}  // namespace kalmand
