#include "core/group/linking.h"

#include "core/filters/common/covariance_repair.h"
#include "core/filters/common/state_limits.h"
#include "core/filters/gaussian/linked_filter.h"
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

bool Fits(const Sensor& sensor, const Innovation& innovation) {
  return innovation.measured > 0 && !innovation.gated &&
         innovation.nis <= sensor.nis_limits[innovation.measured - 1];
}

}  // namespace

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

// The other beliefs have not followed the rest's steps, so one that takes over is independent of
// it.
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

// Its error differs from the later one's by the sightings' corrections, which are independent of
// all errors after them, and by the noise of the moves between. So its covariances with the rest
// are taken as the later ones, scaled down as far as its own covariance needs to hold them.
void LinkInPlaceOf(const Model& model, const MemberState& later, MemberState& state) {
  Anchor(model, state);
  const Index n = state.anchor.rows();
  const Matrix factor = LowerFactor(state.anchor);
  const Matrix whitening = SolveLower(factor, Matrix::Identity(n, n));
  double growth = 1;
  for (const std::complex<double>& value : Eigenvalues(Sandwich(whitening, later.anchor)))
    growth = std::max(growth, value.real());
  LinkedMoments(state.fold.belief, n).slopes = Product(factor, whitening) / std::sqrt(growth);
  state.anchor = later.anchor;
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

void StepAlone(const Member& member, const Action& action, MemberState& state, StepReport& report) {
  const Model& model = member.own_model();
  // The report may have those of the event's earlier actions, which must not be judged again.
  std::vector<Innovation> standing = std::exchange(report.standing, {});
  Step(member.model->engine, action, state.fold, report);
  if (state.is_in_doubt() || HasWildReading(model, action, report))
    WithholdUpdates(member.block.size, state.fold.belief);
  if (report.standing.empty()) report.standing.swap(standing);

  if (action.kind == Action::Kind::kUpdate && member.model->tells_position[action.sensor] &&
      Fits(model.sensors[action.sensor], report.innovation)) {
    state.NoteFit({.components = UINT32_MAX});  // It owes nothing to the group.
  }
  if (action.kind != Action::Kind::kReset) return;
  state.pose = state.sensors = {};
  state.probation = 0;
  state.was_lost = false;
}

void StepJointly(JointCovariance& joint, const Member& member, const Action& action,
                 MemberState& state, StepReport& report) {
  Link link(joint, member, state);
  StepAlone(member, action, state, report);
  link.Commit();
}

}  // namespace kalmand
