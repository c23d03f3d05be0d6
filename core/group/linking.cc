#include "core/group/linking.h"

#include "core/expression/rotation.h"
#include "core/filters/common/covariance_repair.h"
#include "core/filters/common/state_limits.h"
#include "core/filters/gaussian/linked_filter.h"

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

// Whether a reading of its own fits, and tells of a state that sightings do, as a GPS fix would.
bool ConfirmsPose(const Model& model, const Sensor& sensor, const Innovation& innovation) {
  if (innovation.measured == 0 || innovation.gated ||
      !(innovation.nis <= sensor.nis_limits[innovation.measured - 1])) {
    return false;
  }
  const auto is_sighting = [](const Sensor& one) { return one.sighting.has_value(); };
  const bool has_sightings = std::ranges::any_of(model.sensors, is_sighting);
  for (std::size_t i = 0; sensor.clones.empty() && i < model.states.size(); ++i) {
    if (!sensor.reads[i] || model.is_angle[i] || IsOfQuaternion(model, i)) continue;
    const auto reads = [&](const Sensor& one) { return is_sighting(one) && one.reads[i]; };
    if (!has_sightings || std::ranges::any_of(model.sensors, reads)) return true;
  }
  return false;
}

}  // namespace

void AddErrors(const Model& model, ConstVectorRef errors, std::span<double> mean) {
  Vector plain = errors;
  for (const std::size_t w : model.quaternions) {
    auto error = plain.segment<4>(static_cast<Index>(w));
    const Quaternion<double> turned = Compose(FromError<double>({error[1], error[2], error[3]}),
                                              {mean[w], mean[w + 1], mean[w + 2], mean[w + 3]});
    VectorView(&mean[w], 4) = SignOf(turned[0]) * ViewOf(turned).normalized();
    error.setZero();
  }
  VectorView states(mean.data(), errors.size());
  states += plain;
  ClampToBounds(model, states);
  WrapAngles(model, states);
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
  LinkedMoments own(state.fold.belief, shift.size());
  const Vector errors = Product(own.slopes, shift);
  AddErrors(model, errors, state.fold.belief);
  state.unturned += errors;
  // In two steps, so that a wide anchor cancels before a narrow one is added.
  own.covariance -= Sandwich(own.slopes, state.anchor);
  own.covariance += Sandwich(own.slopes, covariance);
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

Link::Link(JointCovariance& joint, const Member& member, MemberState& state)
    : joint_(joint), member_(member), state_(state) {
  JointCovariance::Part part = joint.Columns(member.block);
  columns_ = std::move(part.covariance);
  Refresh(member.own_model(), part.shift,
          columns_.middleRows(member.block.first, member.block.size), state);
}

void Link::Commit(bool informs) {
  const Block block = member_.block;
  const LinkedMoments own(state_.fold.belief, block.size);
  JointCovariance::Change change{{block}, TimesTransposed(columns_, own.slopes)};
  change.columns.middleRows(block.first, block.size) = own.covariance;
  if (informs && own.roots.cols() > 0) {
    change.removed = TimesTransposed(columns_, own.roots.transpose());
    change.shift = TimesTransposed(columns_, own.pull.transpose());
  }
  if (own.slopes.isZero(0)) state_.unturned.setZero();
  joint_.Append(std::move(change));
  Anchor(member_.own_model(), state_);
}

void StepAlone(const Member& member, const Action& action, MemberState& state, StepReport& report) {
  Step(member.model->engine, action, state.fold, report);
  if (action.kind != Action::Kind::kReset) return;
  state.pose = state.sensors = {};
  state.probation = 0;
  state.was_lost = false;
}

void StepJointly(JointCovariance& joint, const Member& member, const Action& action,
                 MemberState& state, StepReport& report) {
  const Model& model = member.own_model();
  Link link(joint, member, state);
  for (Innovation& standing : report.standing) standing.measured = 0;
  StepAlone(member, action, state, report);
  link.Commit(!state.is_in_doubt() && !HasWildReading(model, action, report));
  if (action.kind == Action::Kind::kUpdate &&
      ConfirmsPose(model, model.sensors[action.sensor], report.innovation)) {
    state.NoteFit();
  }
}

}  // namespace kalmand
