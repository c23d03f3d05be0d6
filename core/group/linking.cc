#include "core/group/linking.h"

#include "core/filters/common/covariance_repair.h"
#include "core/filters/common/state_limits.h"
#include "core/filters/gaussian/linked_filter.h"
#include "core/filters/motion/motion.h"
#include "core/linear_algebra/decompositions.h"
#include "core/timeline/state_errors.h"

namespace kalmand {
namespace {

bool HasWildReading(const Model& model, const Action& action, const StepReport& report) {
  for (std::size_t i = 0; i < std::min(report.standing.size(), model.sensors.size()); ++i) {
    const Innovation& standing = report.standing[i];
    if (standing.measured > 0 && IsWild(model.sensors[i], standing.measured, standing.nis))
      return true;
  }
  return action.kind == Action::Kind::kUpdate &&
         IsWild(model.sensors[action.sensor], report.innovation.measured, report.innovation.nis);
}

std::vector<double> MeanOf(const Model& model, const FoldState& state) {
  return {state.belief.begin(), state.belief.begin() + std::ssize(model.states)};
}

// A covariance that is at least a, and at least b: the larger along each axis that both share.
Matrix Cover(ConstMatrixRef a, ConstMatrixRef b) {
  const Matrix factor = LowerFactor(a + b);
  const Matrix lack = Sandwich(SolveLower(factor, Matrix::Identity(a.rows(), a.rows())), b - a);
  const Matrix axes = Eigenvectors(lack);
  const Vector sizes = Sandwich(axes.transpose(), lack).diagonal().cwiseMax(0).cwiseSqrt();
  const Matrix added = Product(factor, Matrix(axes * sizes.asDiagonal()));
  return a + ProductTransposed(added, added);
}

bool HasRivals(FoldState& state) {
  bool has_any = false;
  state.alternatives.ForEach([&](const Belief& /*rival*/) { has_any = true; });
  return has_any && state.other_hypotheses.empty();
}

// The rival has lost its covariances with the rest, but not what it learnt from them, which would
// be counted twice. So the belief that it replaced stays, with the rival's mean. That jump is one
// more error, which is independent of the rest.
Jump KeepLinks(const Member& member, const Action& action, std::uint64_t common, FoldState replaced,
               FoldState& state) {
  const Model& model = member.own_model();
  const Engine& engine = member.model->engine;
  replaced.alternatives.Drop();
  MoveTo(engine, action.time, replaced);
  LinkedMoments own(replaced.belief, member.block.size);
  const LinkedMoments rival(state.belief, member.block.size);
  Jump jump{ViewOf(Difference(model, MeanOf(model, state), MeanOf(model, replaced))),
            rival.covariance.diagonal()};
  const auto is_common = [&](std::size_t i) {
    const auto clone = std::ranges::find(model.clones, i, &Clone::copy);
    return (common & PositionBit(model, clone == model.clones.end() ? i : clone->source)) != 0;
  };
  for (Index i = 0; i < member.block.size; ++i) {
    if (is_common(static_cast<std::size_t>(i))) continue;
    own.mean[i] = rival.mean[i];
    own.covariance(i, i) =
        std::max(own.covariance(i, i), jump.variances[i]) + jump.errors[i] * jump.errors[i];
  }
  RequireFiniteResult(own.covariance);
  state.belief = std::move(replaced.belief);
  if (action.kind == Action::Kind::kUpdate && !model.sensors[action.sensor].clones.empty())
    engine.filter().CopyStates(model.sensors[action.sensor].clones, state.belief);
  return jump;
}

}  // namespace

bool Fits(const Sensor& sensor, const Innovation& innovation) {
  return innovation.measured > 0 && !innovation.gated &&
         innovation.nis <= sensor.nis_limits[innovation.measured - 1];
}

void AddErrors(const FeatureKind& kind, ConstVectorRef errors, std::span<double> mean) {
  for (std::size_t i = 0; i < kind.states.size(); ++i) {
    mean[i] += errors[static_cast<Index>(i)];
    if (kind.is_angle[i]) mean[i] = WrapAngle(mean[i]);
  }
}

void Refresh(const Model& model, ConstVectorRef shift, ConstMatrixRef covariance,
             MemberState& state) {
  if (shift.isZero(0) && covariance == state.anchor) return;
  const Vector errors = Rebase(shift, state.anchor, covariance, state.fold.belief);
  AddErrors(model, {errors.data(), model.states.size()}, state.fold.belief);
  state.unturned += errors;
  LinkedMoments own(state.fold.belief, shift.size());
  RepairCovariance(own.covariance);
  state.anchor = covariance;
}

// The other beliefs have not followed the rest's steps, so they lose their links.
void Anchor(const Model& model, MemberState& state) {
  const Index n = std::ssize(model.states);
  const auto unlink = [n](Belief& other) {
    if (!other.empty()) Unlink(n, other);
  };
  state.fold.alternatives.ForEach(unlink);
  for (FoldState& other : state.fold.other_hypotheses) {
    unlink(other.belief);
    other.alternatives.ForEach(unlink);
  }
  Anchor(n, state.fold.belief);
  state.anchor = LinkedMoments(state.fold.belief, n).covariance;
}

// A shift or a turn of the whole group must stay as unknown as it was. So its error is taken to be
// the later one, carried back as in symmetry.h, plus whatever its own covariance has beyond that.
void LinkInPlaceOf(const MemberModel& model, const MemberState& later, MemberState& state) {
  const Model& own_model = model.engine.model();
  Anchor(own_model, state);
  LinkedMoments own(state.fold.belief, state.anchor.rows());
  const std::vector<double> back =
      Difference(own_model, MeanOf(own_model, state.fold), MeanOf(own_model, later.fold));
  if (const std::optional<Symmetry>& symmetry = model.symmetry)
    own.slopes.col(symmetry->heading) += Product(symmetry->rates, ViewOf(back));
  own.covariance = Cover(Sandwich(own.slopes, later.anchor), state.anchor);
  if (state.ties.shifts != later.ties.shifts) {
    // It has missed a jump of the whole group.
    ForEachBit(later.ties.shared_states, [&](std::size_t i) {
      own.covariance.diagonal()[static_cast<Index>(i)] += back[i] * back[i];
    });
    state.probation = MemberState::kProbationFits;
  }
  state.anchor = later.anchor;
  state.unturned = later.unturned;
  state.fold.discontinuities = later.fold.discontinuities;
}

Link::Link(JointCovariance& joint, const Member& member, MemberState& state)
    : joint_(joint), member_(member), state_(state) {
  JointCovariance::Part part = joint.Columns(member.block);
  columns_ = std::move(part.covariance);
  Refresh(member.own_model(), part.shift,
          columns_.middleRows(member.block.first, member.block.size), state);
}

void Link::Commit() {
  const Block block = member_.block;
  const LinkedMoments own(state_.fold.belief, block.size);
  JointCovariance::Change change{{block}, TimesTransposed(columns_, own.slopes)};
  change.columns.middleRows(block.first, block.size) = own.covariance;
  if (own.roots.cols() > 0) {
    change.removed = TimesTransposed(columns_, own.roots.transpose());
    change.shift = TimesTransposed(columns_, own.pull.transpose());
  }
  if (own.slopes.isZero(0)) state_.unturned.setZero();
  joint_.Append(std::move(change));
  Anchor(member_.own_model(), state_);
}

std::optional<Jump> StepAlone(const Member& member, const Action& action, MemberState& state,
                              StepReport& report, std::uint64_t common) {
  const Model& model = member.own_model();
  std::optional<FoldState> before;
  if (HasRivals(state.fold)) before = state.fold;
  // The report may have those of the event's earlier actions, which must not be judged again.
  std::vector<Innovation> standing = std::exchange(report.standing, {});
  Step(member.model->engine, action, state.fold, report);
  std::optional<Jump> jump;
  if (before && state.fold.recoveries > before->recoveries && state.fold.other_hypotheses.empty())
    jump = KeepLinks(member, action, common, std::move(*before), state.fold);
  if (state.is_in_doubt() || HasWildReading(model, action, report))
    WithholdUpdates(member.block.size, state.fold.belief);
  if (report.standing.empty()) report.standing.swap(standing);

  if (action.kind == Action::Kind::kUpdate && member.model->tells_position[action.sensor]) {
    if (jump && common == 0) state.overruled = state.fold.elapsed;
    if (Fits(model.sensors[action.sensor], report.innovation))
      state.NoteFit({.components = UINT32_MAX});  // It owes nothing to the group.
  }
  if (action.kind == Action::Kind::kReset) {
    state.sightings = state.pose = state.sensors = {};
    state.probation = 0;
    state.was_lost = false;
    state.ties = {.shifts = state.ties.shifts};
  }
  return jump;
}

void StepJointly(JointCovariance& joint, const Member& member, const Action& action,
                 MemberState& state, StepReport& report) {
  Link link(joint, member, state);
  StepAlone(member, action, state, report);
  link.Commit();
}

}  // namespace kalmand
