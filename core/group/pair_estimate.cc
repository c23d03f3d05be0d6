#include "core/group/pair_estimate.h"

#include "core/filters/common/covariance_repair.h"
#include "core/filters/common/evaluator.h"
#include "core/filters/gaussian/linked_filter.h"
#include "core/filters/gaussian/quaternion_filter.h"
#include "core/filters/motion/motion.h"
#include "core/group/linking.h"
#include "core/timeline/state_errors.h"

namespace kalmand {
namespace {

// It stands for no prior. The first guess is tied to the observer, so the result errs only by the
// share that the reading's variance is of this.
constexpr double kVagueVariance = 1e12;

}  // namespace

PairEstimate::PairEstimate(JointCovariance& joint, const Engine& engine, std::array<Side, 2> sides,
                           std::span<const Index> places, bool share_headings)
    : joint_(joint), engine_(engine), sides_(std::move(sides)), share_headings_(share_headings) {
  const JointCovariance::Part own = joint.Columns(sides_[kObserver].block);
  const JointCovariance::Part theirs = joint.Columns(sides_[kTarget].block);
  Correct(kTarget, theirs.shift);
  columns_ = SideBySide(own.covariance, theirs.covariance);
  const Index n = columns_.cols();
  covariance_.resize(n, n);
  for (const std::size_t side : {kObserver, kTarget}) {
    const Block block = sides_[side].block;
    covariance_.middleRows(FirstOf(side), block.size) =
        columns_.middleRows(block.first, block.size);
  }
  slopes_.setIdentity(n, n);
  read_.reserve(static_cast<std::size_t>(n));
  for (Index i = 0; i < FirstOf(kTarget); ++i) read_.push_back(i);
  for (const Index place : places) read_.push_back(FirstOf(kTarget) + place);
  FollowCorrections();
}

std::vector<double> PairEstimate::MeanOfRead() const {
  std::vector<double> mean = sides_[kObserver].mean;
  for (const Index place : std::span(read_).subspan(mean.size()))
    mean.push_back(ViewOf(sides_[kTarget].mean)[place - FirstOf(kTarget)]);
  return mean;
}

Belief PairEstimate::Prior() const {
  Belief belief;
  engine_.filter().Reset(MeanOfRead(), NumbersOf(covariance_(read_, read_)), belief);
  Anchor(std::ssize(read_), belief);
  return belief;
}

void PairEstimate::Take(Belief& belief, const Movers& movers) {
  const LinkedMoments read(belief, std::ssize(read_));
  const Index n = covariance_.rows();
  const Matrix with_read = covariance_(Eigen::all, read_);
  const Matrix removed = Product(with_read, read.roots);
  const Vector errors = Product(with_read, read.pull);

  // The sensor's own filter has the more exact numbers for the states that it reads.
  Matrix kept = Matrix::Identity(n, n);
  kept(Eigen::all, read_) -= ProductTransposed(removed, read.roots);
  kept(read_, read_) = read.slopes;
  Matrix covariance = covariance_ - ProductTransposed(removed, removed);
  const Matrix rows = ProductTransposed(read.slopes, with_read);
  covariance(read_, Eigen::all) = rows;
  covariance(Eigen::all, read_) = rows.transpose();
  covariance(read_, read_) = read.covariance;

  for (const std::size_t side : {kObserver, kTarget}) {
    const Index first = FirstOf(side);
    const Index size = sides_[side].block.size;
    if (movers.sides[side]) {
      Correct(side, errors.segment(first, size));
    } else {
      kept.middleRows(first, size) = Matrix::Identity(n, n).middleRows(first, size);
      covariance.block(first, first, size, size) = covariance_.block(first, first, size, size);
    }
  }
  for (Index k = 0; const Index place : read_) {
    const std::size_t side = place < FirstOf(kTarget) ? kObserver : kTarget;
    const auto own = static_cast<std::size_t>(place - FirstOf(side));
    if (movers.sides[side]) sides_[side].mean[own] = read.mean[k];
    ++k;
  }
  if (movers.rest) {
    const Matrix back = slopes_(read_, Eigen::all).transpose();
    roots_ = Product(back, read.roots);
    pull_ = Product(back, read.pull);
  }
  slopes_ = Product(kept, slopes_);
  covariance_ = covariance;
  FollowCorrections();
}

void PairEstimate::Widen(const Reading& reading, std::size_t side) {
  Belief belief = Prior();
  const Index n = std::ssize(read_);
  const Index first = FirstOf(side);
  const Index count = side == kObserver ? FirstOf(kTarget) : n - first;
  // With the other side taken as exact, this one accounts for all of the residual.
  Matrix own = Matrix::Zero(n, n);
  own.block(first, first, count, count) =
      LinkedMoments(belief, n).covariance.block(first, first, count, count);
  LinkedMoments(belief, n).covariance = own;
  engine_.filter().Widen(reading, Widening::kMeasured, belief);
  const std::vector<Index> places(read_.begin() + first, read_.begin() + first + count);
  covariance_(places, places) +=
      (LinkedMoments(belief, n).covariance - own).block(first, first, count, count);
}

bool PairEstimate::Place(const Reading& reading, bool may_inform) {
  const Sensor& sensor = *reading.sensor;
  Side& feature = sides_[kTarget];
  const Index first = FirstOf(kTarget);
  const Index size = feature.block.size;
  feature.mean = feature.kind->mean;

  // feature = starts(observer, reading) + the guess's error
  Matrix guess = Matrix::Identity(first + size, first + size);
  guess.bottomRows(size).setZero();
  std::vector<double> variances = feature.kind->variance;
  if (!sensor.started_states.empty()) {
    std::vector<double> point = MeanOfRead();
    Conditions conditions = reading.conditions;
    const Buffer known = SplitOffReferences(engine_.model(), conditions.parameters, point);
    conditions.parameters = known.span();
    std::vector<double> arguments(reading.arguments.begin(), reading.arguments.end());
    arguments.insert(arguments.end(), reading.values.begin(), reading.values.end());
    Evaluator starts(sensor.start, conditions, arguments);
    starts.Linearize(ViewOf(point));
    for (Index k = 0; k < starts.outputs(); ++k) {
      const auto place = static_cast<Index>(sensor.started_states[static_cast<std::size_t>(k)]);
      if (place < first) continue;
      const auto own = static_cast<std::size_t>(place - first);
      feature.mean[own] = starts.value()[k];
      guess.row(place).head(first) = starts.jacobian().row(k).head(first);
      variances[own] = std::min(variances[own], kVagueVariance);
    }
  }
  if (!guess.allFinite() || !ViewOf(feature.mean).allFinite() || !ViewOf(variances).allFinite())
    return false;
  Transform(guess);
  const double of_observer = covariance(kTarget).diagonal().maxCoeff();
  covariance_.diagonal().tail(size) += ViewOf(variances);

  // A guess from the reading has used it, so the reading then says nothing of the observer.
  Reading believed = reading;
  believed.outliers = Outliers::kTrust;
  Belief belief = Prior();
  Innovation unheard;
  engine_.filter().Update(believed, belief, unheard);
  const bool informs =
      may_inform && sensor.started_states.empty() && !IsWild(sensor, unheard.measured, unheard.nis);
  Take(belief, {{informs, true}, informs});
  return unheard.measured > 0 &&
         covariance(kTarget).diagonal().maxCoeff() < of_observer + 1e-3 * kVagueVariance;
}

const std::array<Side, 2>& PairEstimate::Commit() {
  MatrixView view(covariance_.data(), covariance_.rows(), covariance_.cols());
  RequireFiniteResult(view);
  RepairCovariance(view);
  JointCovariance::Change change{{sides_[kObserver].block, sides_[kTarget].block},
                                 TimesTransposed(columns_, slopes_)};
  for (const std::size_t side : {kObserver, kTarget}) {
    const Block block = sides_[side].block;
    change.columns.middleRows(block.first, block.size) = view.middleRows(FirstOf(side), block.size);
  }
  if (roots_.cols() > 0) {
    change.removed = TimesTransposed(columns_, roots_.transpose());
    change.shift = TimesTransposed(columns_, pull_.transpose());
  }
  joint_.Append(std::move(change));
  return sides_;
}

Matrix PairEstimate::covariance(std::size_t side) const {
  const Index size = sides_[side].block.size;
  return covariance_.block(FirstOf(side), FirstOf(side), size, size);
}

void PairEstimate::Correct(std::size_t side, ConstVectorRef errors) {
  Side& own = sides_[side];
  own.model != nullptr ? AddErrors(*own.model, {errors.data(), own.mean.size()}, own.mean)
                       : AddErrors(*own.kind, errors, own.mean);
  own.unturned += errors;
}

void PairEstimate::Transform(ConstMatrixRef matrix) {
  covariance_ = Sandwich(matrix, covariance_);
  slopes_ = Product(matrix, slopes_);
}

// See symmetry.h. Any heading keeps the common turn unknown, and the surest adds the least else.
// That is a first-order step, so a correction is not followed if it would add more variance than
// there is, as when a vague prior meets its first reading.
void PairEstimate::FollowCorrections() {
  Matrix turn = Matrix::Identity(covariance_.rows(), covariance_.cols());
  for (const std::size_t side : {kObserver, kTarget}) {
    Side& own = sides_[side];
    std::optional<Index> best;
    for (const std::size_t other : {kObserver, kTarget}) {
      const std::optional<Index>& heading = sides_[other].heading;
      if (!heading || (other != side && !share_headings_)) continue;
      const Index place = FirstOf(other) + *heading;
      if (!best || covariance_(place, place) < covariance_(*best, *best)) best = place;
    }
    if (best && own.rates != nullptr) {
      const Vector lever = Product(*own.rates, own.unturned);
      const Vector added = lever.cwiseAbs2() * covariance_(*best, *best);
      if ((added.array() <= covariance(side).diagonal().array()).all())
        turn.col(*best).segment(FirstOf(side), lever.size()) += lever;
    }
    own.unturned.setZero();
  }
  if (!turn.isIdentity(0)) Transform(turn);
}

}  // namespace kalmand
