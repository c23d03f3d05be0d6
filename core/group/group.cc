#include "core/group/group.h"

#include "core/base/text.h"
#include "core/group/group_snapshot.h"
#include "core/group/seat.h"

namespace kalmand {
namespace {

// Without an origin, each session's local frame would be at its own first fix.
void RequireOneFrame(const Model& model, const GroupParts& group) {
  const auto is_geodetic = [](const Sensor& sensor) { return sensor.geodetic.has_value(); };
  if (model.origin.empty() && (model.geodetic || std::ranges::any_of(model.sensors, is_geodetic)))
    Reject("origin", "missing; the members of a group need one local frame, so give each the same");
  for (const auto& [id, seat] : group.present) {
    const std::vector<double>& theirs = seat->member.own_model().origin;
    if (!model.origin.empty() && !theirs.empty() && theirs != model.origin)
      Reject("origin", "differs from that of the group's other members");
  }
}

void RequireFit(const Model& own, const v1::SessionSpec& spec, const GroupParts& group) {
  if (spec.group() != OwnGroupOf(spec.id())) RequireOneFrame(own, group);
  for (const FeatureKind& kind : own.features) {
    group.features.RequireSameStates(kind);
    for (const auto& [id, seat] : group.present) {
      for (const FeatureKind& theirs : seat->member.own_model().features)
        RequireSameStates(kind, theirs);
    }
  }
}

std::unique_ptr<Seat> NewSeat(GroupParts& group, std::uint64_t serial, const CompiledModel& model,
                              v1::SessionSpec spec) {
  spec.clear_model();
  return std::make_unique<Seat>(group, serial, model, group.MemberModelOf(model), std::move(spec));
}

}  // namespace

Group::Group() : parts_(std::make_unique<GroupParts>()) {}

Group::Group(std::string_view snapshot, const ModelCompiler& compile) : Group() {
  GroupSnapshot(*parts_).Restore(snapshot, compile);
}

Group::Group(Group&& other) noexcept = default;
Group& Group::operator=(Group&& other) noexcept = default;
Group::~Group() = default;

Timeline& Group::Join(const CompiledModel& model, const v1::SessionSpec& spec) {
  GroupParts& group = *parts_;
  const Model& own = model.engine->model();
  group.Collect();
  if (group.present.size() >= kMostMembers && !group.present.contains(spec.id())) {
    throw Error(Error::Code::kLimit,
                "the group has reached its limit of " + Counted(kMostMembers, "member"));
  }
  RequireRoomForStates(group.window.joint(), own.states.size());
  RequireFit(own, spec, group);
  std::unique_ptr<Seat> seat = NewSeat(group, group.serials + 1, model, spec);
  ++group.serials;
  Leave(spec.id());
  return group.Add(std::move(seat)).timeline;
}

Timeline& Group::Revise(const std::string& id, const CompiledModel& model, v1::SessionSpec spec,
                        Outcome& outcome) {
  GroupParts& group = *parts_;
  Seat& earlier = *group.present.at(id);
  spec.set_id(id);
  spec.set_group(earlier.spec.group());
  const Model& own = model.engine->model();
  const std::size_t had = earlier.member.own_model().states.size();
  RequireRoomForStates(group.window.joint(), std::max(own.states.size(), had) - had);
  RequireFit(own, spec, group);
  std::unique_ptr<Seat> seat = NewSeat(group, earlier.member.serial, model, spec);
  group.window.EditSettled(earlier.member, [&] { seat->ContinueFrom(earlier, outcome); });
  group.present[spec.id()] = seat.get();
  std::unique_ptr<Seat>& place = group.seats.at(earlier.member.serial);
  return (place = std::move(seat))->timeline;
}

void Group::Leave(const std::string& id) {
  if (const auto entry = parts_->present.extract(id)) entry.mapped()->member.has_left = true;
  parts_->Collect();
}

Timeline* Group::Find(const std::string& id) {
  const auto found = parts_->present.find(id);
  return found == parts_->present.end() ? nullptr : &found->second->timeline;
}

std::uint64_t Group::version() const { return parts_->window.version(); }

void Group::Describe(v1::Group& group) const {
  for (const auto& [id, seat] : parts_->present) {
    group.add_members(id);
    seat->DescribeSightings(group);
  }
  parts_->features.Describe(group);
}

std::string Group::Save() const { return GroupSnapshot(*parts_).Save(); }

}  // namespace kalmand
