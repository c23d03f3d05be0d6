#include "core/filters/gaussian/quaternion_filter.h"

#include <utility>

#include "core/base/text.h"
#include "core/expression/rotation.h"
#include "core/filters/common/quaternions.h"
#include "core/filters/compiled/compiled_steps.h"
#include "core/filters/motion/motion.h"

namespace kalmand {
namespace {

Quaternion<double> QuaternionAt(const double* at) { return {at[0], at[1], at[2], at[3]}; }

// Of length 1, with w not negative.
void PutQuaternion(const Quaternion<double>& q, double* at) {
  const double scale = SignOf(q[0]) / std::sqrt(Dot(q, q));
  for (const double component : q) *at++ = scale * component;
}

// How the error changes with a small turn about each of the world's axes.
Eigen::Matrix3d ErrorSlopes(const Triple<double>& error) {
  Eigen::Matrix3d slopes;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    Triple<double> turn{};
    turn[axis] = 1;
    slopes.col(static_cast<Index>(axis)) = ViewOf(ErrorRate(error, turn));
  }
  return slopes;
}

constexpr std::size_t kWideIterations = 30;

class QuaternionFilter final : public Filter {
 public:
  QuaternionFilter(const Model& model, std::unique_ptr<const GaussianFilter> inner)
      : model_(model),
        n_(std::ssize(model.states)),
        inner_(std::move(inner)),
        compiled_(inner_->compiled()) {}

  void Reset(std::span<const double> mean, std::span<const double> covariance,
             Belief& belief) const override {
    Matrix errors = ConstMatrixView(covariance.data(), n_, n_);
    for (const std::size_t first : model_.quaternions) {
      errors.row(static_cast<Index>(first)).setZero();
      errors.col(static_cast<Index>(first)).setZero();
    }
    inner_->Reset(mean, NumbersOf(errors), belief);
    for (const std::size_t first : model_.quaternions) {
      PutQuaternion(QuaternionAt(&mean[first]), &belief[first]);
      if (!ViewOf(belief).allFinite()) Reject("mean", "a quaternion must have a length above 0");
    }
  }

  bool Predict(const Motion& motion, Belief& belief) const override {
    const auto moves_quickly = [&](const Motion& part) {
      return compiled_ != nullptr && compiled_->PredictQuickly(part, part.conditions.t, belief);
    };
    if (motion.steps == 1 && !StaysPut(model_, motion) && moves_quickly(motion)) return false;
    bool repaired = false;
    ForEachPiece(motion, belief, [&](const Motion& piece) {
      if (!(motion.steps > 1 && moves_quickly(piece)) && MovePiece(piece, belief)) repaired = true;
    });
    return repaired;
  }

  // The spread is about the world's axes, so a small correction leaves it as it is. That keeps an
  // unknown heading apart from a known tilt.
  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const override {
    if (compiled_ != nullptr && compiled_->UpdateQuickly(reading, belief, innovation)) return false;
    Reading local = reading;
    const Buffer known = SplitOffReferences(model_, reading.conditions.parameters, belief);
    local.conditions.parameters = known.span();
    thread_local Belief before;
    before = belief;
    if (model_.edition > 1 && SigmaPointsWrap(*reading.sensor, belief))
      local.iterations = kWideIterations;
    bool repaired = inner_->Update(local, belief, innovation);
    if (model_.edition > 1 && IsBeyondLinear(belief)) {
      local.iterations = kWideIterations;
      // The gate has had its say, on the prior's terms.
      if (local.outliers == Outliers::kGate) local.outliers = Outliers::kTrust;
      thread_local Innovation unheard;
      repaired = inner_->Update(local, belief = before, unheard);
      TurnSpreadToMean(belief);
    }
    Recentre(known, belief);
    return repaired;
  }

  void Score(const Reading& reading, const Belief& belief, Innovation& innovation) const override {
    if (compiled_ == nullptr || !compiled_->Score(reading, belief, innovation))
      Filter::Score(reading, belief, innovation);
  }

  void Widen(const Reading& reading, Widening states, Belief& belief) const override {
    Reading local = reading;
    const Buffer known = SplitOffReferences(model_, reading.conditions.parameters, belief);
    local.conditions.parameters = known.span();
    inner_->Widen(local, states, belief);
    Recentre(known, belief);
  }

  void Smooth(const Motion& motion, const Belief& later, Belief& belief) const override {
    std::vector<std::pair<Motion, Belief>> pieces;
    ForEachPiece(motion, belief, [&](const Motion& piece) {
      pieces.emplace_back(piece, belief);
      MovePiece(piece, belief);
    });
    Belief predicted = std::exchange(belief, later);
    for (; !pieces.empty(); pieces.pop_back()) {
      auto& [piece, earlier] = pieces.back();
      ExpressAround(earlier, predicted, belief);
      predicted = earlier;
      const Buffer known = SplitOffReferences(model_, piece.conditions.parameters, earlier);
      piece.conditions.parameters = known.span();
      inner_->Smooth(piece, belief, earlier);
      Recentre(known, earlier);
      belief = std::move(earlier);
    }
  }

  void SmoothCopy(std::span<const Clone> clones, const Belief& later,
                  Belief& belief) const override {
    Belief copied = belief;
    CopyStates(clones, copied);
    Belief errors = later;
    ExpressAround(copied, copied, errors);
    const Buffer known = SplitOffReferences(model_, model_.parameter_values, belief);
    inner_->SmoothCopy(clones, errors, belief);
    Recentre(known, belief);
  }

  void CopyStates(std::span<const Clone> clones, Belief& belief) const override {
    inner_->CopyStates(clones, belief);
  }

  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& belief) const override {
    if (compiled_ != nullptr && compiled_->SurelyCanMove(motion, belief)) return true;
    // No filter needs more than the mean for this.
    thread_local Belief errors;
    errors.assign(belief.begin(), belief.begin() + n_);
    Motion local = motion;
    const Buffer known = SplitOffReferences(model_, motion.conditions.parameters, errors);
    local.conditions.parameters = known.span();
    return inner_->CanMove(local, errors);
  }

  [[nodiscard]] bool Accepts(const Belief& belief) const override {
    return inner_->Accepts(belief) &&
           std::ranges::all_of(model_.quaternions, [&](std::size_t first) {
             return std::abs(ViewOf(belief).segment<4>(static_cast<Index>(first)).norm() - 1) <
                    1e-9;
           });
  }

  void Summarize(const Belief& belief, Gaussian& summary) const override {
    inner_->Summarize(belief, summary);
    for (const std::size_t first : model_.quaternions) {
      const std::span<double> q(&summary.mean[first], 4);
      if (ViewOf(q).hasNaN()) std::ranges::fill(q, kNaN);
    }
  }

  [[nodiscard]] bool holds_moments() const override { return inner_->holds_moments(); }

  [[nodiscard]] std::vector<PortableStep> portable_steps() const override {
    return inner_->portable_steps();
  }

 private:
  static Eigen::Ref<Eigen::Matrix3d> BlockOf(std::size_t first, MatrixRef matrix) {
    const auto error = static_cast<Index>(first + 1);
    return matrix.block<3, 3>(error, error);
  }

  [[nodiscard]] Buffer MeanOf(const Belief& belief) const {
    Buffer mean(model_.states.size());
    std::copy_n(belief.begin(), n_, mean.span().begin());
    return mean;
  }

  // Each quaternion becomes its error after its reference, which are the last of `known`.
  void Recentre(const Buffer& known, Belief& belief) const {
    const double* reference = &known.span()[model_.parameters.size()];
    for (const std::size_t first : model_.quaternions) {
      const Triple<double> error = AxisPart(QuaternionAt(&belief[first]));
      if (error == Triple<double>{}) {
        std::copy_n(reference, 4, &belief[first]);
      } else {
        PutQuaternion(Compose(FromError(error), QuaternionAt(reference)), &belief[first]);
      }
      reference += 4;
    }
    RequireFiniteResult(ViewOf(belief).head(n_));
  }

  // Whether the sensor reads an attitude so uncertain that its sigma points go round the circle,
  // where their mean and spread say nothing.
  [[nodiscard]] bool SigmaPointsWrap(const Sensor& sensor, const Belief& belief) const {
    return std::ranges::any_of(model_.quaternions, [&](std::size_t first) {
      if (!HasSigmaPointsIn(model_, sensor, first)) return false;
      thread_local Gaussian moments;
      inner_->Summarize(belief, moments);
      const ConstMatrixView covariance(moments.covariance.data(), n_, n_);
      return covariance.diagonal().segment<3>(static_cast<Index>(first + 1)).maxCoeff() >
             kWidestSampledVariance;
    });
  }

  // Whether a correction e is so large that the terms in e^2, which one linearisation drops, pass
  // the stddev that it claims.
  [[nodiscard]] bool IsBeyondLinear(const Belief& corrected) const {
    return std::ranges::any_of(model_.quaternions, [&](std::size_t first) {
      const Triple<double> error = AxisPart(QuaternionAt(&corrected[first]));
      const double square = Dot(error, error);
      if (square < kNegligibleSquaredTurn) return false;
      thread_local Gaussian moments;
      inner_->Summarize(corrected, moments);
      const ConstMatrixView covariance(moments.covariance.data(), n_, n_);
      const Eigen::Vector3d along = ViewOf(error) / std::sqrt(square);
      const auto at = static_cast<Index>(first + 1);
      return square * square > along.dot(covariance.block<3, 3>(at, at) * along);
    });
  }

  // The spread of the errors becomes that of small turns from where the errors lead.
  void TurnSpreadToMean(Belief& belief) const {
    // The slopes are a rotation times a number, so this is their inverse.
    const auto back_of = [&](std::size_t first) -> Eigen::Matrix3d {
      const Eigen::Matrix3d slopes = ErrorSlopes(AxisPart(QuaternionAt(&belief[first])));
      return slopes.transpose() / slopes.col(0).squaredNorm();
    };
    // A stored session of the first edition keeps the rounding of one dense product.
    if (model_.edition > 1 && model_.filter.form == FilterChoice::Form::kJoseph) {
      for (const std::size_t first : model_.quaternions)
        inner_->TransformThree(static_cast<Index>(first + 1), back_of(first), n_, belief);
      return;
    }
    Scratch<Matrix> back(n_, n_);
    back.setIdentity();
    for (const std::size_t first : model_.quaternions) {
      BlockOf(first, back) = back_of(first);
      back.row(static_cast<Index>(first)).setZero();
    }
    inner_->Transform(back, belief);
  }

  // Its quaternions become errors from those of `references`, to first order about `predicted`. The
  // way from there is a correction, so as in Update it leaves the spread as it is.
  void ExpressAround(const Belief& references, const Belief& predicted, Belief& belief) const {
    Matrix slopes = Matrix::Identity(n_, n_);
    for (const std::size_t first : model_.quaternions) {
      const auto error_between = [&](const Belief& to, const Belief& from) {
        return ErrorOf(Compose(QuaternionAt(&to[first]), Inverse(QuaternionAt(&from[first]))));
      };
      const Triple<double> move = error_between(predicted, references);
      const Triple<double> moved_correction = ErrorRate(move, error_between(belief, predicted));
      belief[first] = 0;
      std::ranges::transform(move, moved_correction, &belief[first + 1], std::plus());
      BlockOf(first, slopes) = ErrorSlopes(move);
    }
    inner_->Transform(slopes, belief);
  }

  bool MovePiece(Motion piece, Belief& belief) const {
    const Buffer known = SplitOffReferences(model_, piece.conditions.parameters, belief);
    piece.conditions.parameters = known.span();
    const bool repaired = inner_->Predict(piece, belief);
    TurnSpreadToMean(belief);
    Recentre(known, belief);
    return repaired;
  }

  // An error must stay well short of a whole turn, so a long move goes in pieces. `act` moves the
  // belief on by each.
  template <typename Act>
  void ForEachPiece(const Motion& motion, const Belief& belief, const Act& act) const {
    Motion piece = motion;
    if (model_.dynamics.kind != Dynamics::Kind::kContinuous) {
      SpendOnSteps(model_, motion.steps);
      piece.steps = 1;
      for (std::int64_t step = 0; step < motion.steps; ++step) {
        piece.conditions.t = motion.conditions.t + static_cast<double>(step) * motion.dt;
        act(piece);
      }
      return;
    }
    std::int64_t done = 0;
    double left = motion.dt;
    while (left > 0) {
      piece.conditions.t = motion.conditions.t + (motion.dt - left);
      const double count = std::max(1.0, std::ceil(left * PiecesPerSecond(piece, belief)));
      RequireFewSteps(done++ + static_cast<std::int64_t>(std::min(count, 1e18)));
      piece.dt = left / count;
      act(piece);
      left -= piece.dt;
    }
  }

  // One for each radian at the present rate, and for each ten integration steps.
  [[nodiscard]] double PiecesPerSecond(Motion motion, const Belief& belief) const {
    Buffer mean = MeanOf(belief);
    const Buffer known = SplitOffReferences(model_, motion.conditions.parameters, mean.span());
    motion.conditions.parameters = known.span();
    Scratch<Vector> rates(n_);
    Evaluator(model_.dynamics.function, motion).Evaluate(ViewOf(mean.span()), rates);
    double most = 0.1 / model_.dynamics.max_step;
    for (const std::size_t first : model_.quaternions) {
      most = std::max(most, rates.segment<4>(static_cast<Index>(first)).norm());
    }
    return most;
  }

  const Model& model_;
  Index n_;
  std::unique_ptr<const GaussianFilter> inner_;
  const CompiledSteps* compiled_;  // Or null.
};

}  // namespace

Buffer SplitOffReferences(const Model& model, std::span<const double> parameters,
                          std::span<double> mean) {
  Buffer known(parameters.size() + 4 * model.quaternions.size());
  auto next = std::ranges::copy(parameters, known.span().begin()).out;
  for (const std::size_t first : model.quaternions) {
    for (double& component : mean.subspan(first, 4)) *next++ = std::exchange(component, 0);
  }
  return known;
}

std::unique_ptr<const Filter> WithQuaternions(const Model& model,
                                              std::unique_ptr<const GaussianFilter> inner) {
  if (model.quaternions.empty()) return inner;
  return std::make_unique<QuaternionFilter>(model, std::move(inner));
}

}  // namespace kalmand
