#include "core/group/seat.h"

#include "core/base/text.h"
#include "core/filters/gaussian/linked_filter.h"
#include "core/group/linking.h"
#include "core/group/sighting.h"
#include "core/timeline/backdating.h"

namespace kalmand {
namespace {

constexpr std::size_t kMostSighted = 16;

// A member's track, as backdating.h sees a window.
struct TrackWindow {
  [[nodiscard]] const Action& action(std::size_t i) const { return member.track[i].action; }
  [[nodiscard]] std::size_t action_count() const { return member.track.size(); }
  [[nodiscard]] Nanos earliest_time() const { return member.earliest_time(); }
  [[nodiscard]] std::size_t CountBefore(const Action& late) const {
    std::size_t count = action_count();
    while (count > 0 && action(count - 1).order() > late.order()) --count;
    return count;
  }
  void Insert(std::span<const Action> actions, StepReport& report) const {
    group.window.Insert(
        member, actions, [this](const Action& sighting) { return group.TargetOf(sighting); },
        report);
  }

  GroupParts& group;
  Member& member;
};

// With no pace yet, there is none to wait for.
bool IsQuiet(const Pace& pace, Nanos gap, Nanos reach) {
  return gap > (pace.second_gap > 0 ? pace.Patience(reach) : reach);
}

// The session's own filter holds only the mean and the covariance.
void DropLinks(std::size_t states, FoldState& state) {
  state.belief.resize(states * (states + 1));
  state.alternatives.Drop();
}

}  // namespace

Seat::Seat(GroupParts& group, std::uint64_t serial, CompiledModel model,
           std::shared_ptr<const MemberModel> member_model, v1::SessionSpec spec)
    : model(std::move(model)),
      spec(std::move(spec)),
      member{serial, this->spec.id(), std::move(member_model)},
      timeline(this->model.engine, this->spec, this),
      group_(group) {
  StartFromTimeline();
}

void Seat::StartFromTimeline() {
  const Index n = std::ssize(member.own_model().states);
  member.settled = {timeline.window().latest(), Matrix::Zero(n, n), Vector::Zero(n)};
  Unlink(n, member.settled.fold.belief);
  for (FoldState& other : member.settled.fold.other_hypotheses) Unlink(n, other.belief);
  member.clock = member.settled.fold.clock;
}

void Seat::ContinueFrom(Seat& earlier, Outcome& outcome) {
  const Member& before = earlier.member;
  const CarriedStates carried = timeline.ContinueFrom(
      earlier.timeline, DecodeParameters(earlier.spec, before.own_model()), outcome);
  StartFromTimeline();
  MemberState& state = member.settled;
  state.heard = before.settled.heard;
  state.sightings = before.settled.sightings;
  state.pose = before.settled.pose;
  state.probation = before.settled.probation;
  state.was_lost = before.settled.was_lost;
  state.overruled = before.settled.overruled;
  state.ties = before.settled.ties;
  state.ties.disputed = kNoTime;
  state.ties.shared_states = 0;
  for (std::size_t k = 0; k < carried.to.size(); ++k) {
    if ((before.settled.ties.shared_states & PositionBit(before.own_model(), carried.from[k])) != 0)
      state.ties.shared_states |= PositionBit(member.own_model(), carried.to[k]);
  }
  state.fold.discontinuities -= group_.window.references().shifts;  // As latest() added them.
  Anchor(member.own_model(), state);
  member.others_clock = before.others_clock;

  JointCovariance& joint = group_.window.joint();
  const Matrix columns = joint.Columns(before.block).covariance;
  joint.Remove(before.block);
  const Block block = member.block = joint.Add(state.anchor.rows());
  JointCovariance::Change change{{block}, joint.Columns(block).covariance};
  for (std::size_t k = 0; k < carried.to.size(); ++k) {
    change.columns.col(static_cast<Index>(carried.to[k])).head(columns.rows()) =
        columns.col(static_cast<Index>(carried.from[k]));
  }
  change.columns.middleRows(before.block.first, before.block.size).setZero();
  change.columns.middleRows(block.first, block.size) = state.anchor;
  joint.Append(std::move(change));
  joint.Settle(joint.end());
}

const FoldState& Seat::latest() {
  if (latest_version_ == group_.window.version()) return latest_;
  thread_local MemberState state;
  state = group_.window.Latest(member);
  const auto [shift, covariance] = group_.window.joint().Marginal(member.block);
  Refresh(member.own_model(), shift, covariance, state);
  latest_ = state.fold;
  latest_.discontinuities += group_.window.references().shifts;
  const std::size_t states = member.own_model().states.size();
  DropLinks(states, latest_);
  for (FoldState& other : latest_.other_hypotheses) DropLinks(states, other);
  latest_version_ = group_.window.version();
  return latest_;
}

double Seat::FindTarget(const Sensor& sensor, const std::string& name, Nanos time) {
  group_.Collect();
  const Sighting& sighting = sensor.sighting.value();
  if (!sighting.feature) return FindPeer(sighting, name, time);
  const FeatureKind& kind = member.own_model().features[*sighting.feature];
  return static_cast<double>(group_.features.FindOrAdd(kind, name).serial);
}

double Seat::FindPeer(const Sighting& sighting, const std::string& id, Nanos time) {
  const auto found = group_.present.find(id);
  if (found == group_.present.end())
    Reject("update.target", "unknown peer " + Quoted(id) + "; the group has no such member");
  const Member& peer = found->second->member;
  if (&peer == &member) Reject("update.target", "a session is not its own peer");
  PlacesInPeer(sighting, peer);
  if (time == kNoTime && found->second->present() != kNoTime)
    Reject("time_ns", "missing, and the peer " + Quoted(id) + " has a clock");
  const auto say = [&](Nanos gap, const char* where) {
    return "it is " + InSeconds(gap) + where + Quoted(id) +
           ", so one of them has a backlog or their clocks differ";
  };
  // It does not matter how far others' sightings have taken a peer that stands still.
  const MemberState& latest = group_.window.Latest(found->second->member);
  const bool is_still = latest.IsStill(peer.own_model());
  const Nanos clock = is_still ? peer.clock : found->second->present();
  if (clock == kNoTime) return static_cast<double>(peer.serial);
  if (time < (is_still ? peer.settled.heard.last : peer.settled.fold.clock) ||
      clock - time > ReachOf(member))
    throw Error(Error::Code::kTooLate, say(clock - time, " behind its peer "));
  // The peer is not just quiet: when it last spoke, others were already this far ahead. If it
  // stands still and has said no more, that was only a late event.
  const Nanos reach = ReachOf(peer);
  if (peer.others_clock != kNoTime && time >= peer.others_clock &&
      peer.others_clock - clock > reach &&
      !(is_still && IsQuiet(latest.heard, time - peer.others_clock, reach))) {
    throw Error(Error::Code::kTooFarAhead, say(time - clock, " ahead of its peer "));
  }
  return static_cast<double>(peer.serial);
}

void Seat::Insert(std::span<const Action> actions, StepReport& report) {
  latest_version_.reset();
  TrackWindow track{group_, member};
  InsertBackdated(track, member.own_model(), actions, report);
  member.clock = std::max(member.clock, actions.back().time);
  NoteSighting(actions.front(), report);

  thread_local std::vector<Nanos> clocks;
  clocks.clear();
  member.others_clock = kNoTime;
  for (const auto& [id, seat] : group_.present) {
    clocks.push_back(seat->member.clock);
    if (seat != this) member.others_clock = std::max(member.others_clock, seat->member.clock);
  }
  Nanos majority = kNoTime;
  if (member.model->IsJoint(actions.front())) {
    const auto middle = clocks.begin() + (std::ssize(clocks) - 1) / 2;
    std::ranges::nth_element(clocks, middle);
    majority = *middle;
  }
  group_.window.SettleOld(member, majority);
}

void Seat::NoteSighting(const Action& action, const StepReport& report) {
  if (!IsSighting(member, action)) return;
  const std::uint64_t target = SerialOfTarget(action);
  std::erase_if(sighted_, [&](const Sighted& one) { return one.target == target; });
  if (sighted_.size() == kMostSighted) sighted_.erase(sighted_.begin());
  sighted_.push_back({target, action.time, !report.innovation.gated});
}

bool Seat::UndoLoneStampAfter(Nanos time) {
  const auto stray = std::ranges::find_if(member.track, [&](const TrackEntry& entry) {
    return !entry.is_seen && entry.order.time > time;
  });
  const Nanos latency = LongestLatency(member.own_model(), group_.window.Latest(member).fold);
  if (time < member.settled.fold.clock || stray == member.track.end() ||
      member.clock - stray->order.time > latency) {
    return false;
  }
  const Nanos before =
      member.Before(static_cast<std::size_t>(stray - member.track.begin())).fold.clock;
  if (before == kNoTime || time - before > member.own_model().max_gap) return false;
  group_.window.EraseAfter(member, time);
  return true;
}

void Seat::Restart(const std::function<void(const Engine&, FoldState&)>& change) {
  latest_version_.reset();
  group_.window.SettleAll(member);
  member.own.reset();
  change(member.model->engine, member.settled.fold);
  member.clock = member.settled.heard.last = member.settled.fold.clock;
  sighted_.clear();
}

void Seat::SetFeatures(const v1::SetFeatures& change) {
  group_.Collect();
  group_.features.Set(member.own_model(), change);
}

void Seat::DescribeSightings(v1::Group& group) const {
  for (const auto& [target, time, is_applied] : sighted_) {
    const Feature* const feature = group_.features.Find(target);
    const auto peer = group_.seats.find(target);
    if (feature != nullptr ? feature->is_removed
                           : peer == group_.seats.end() || peer->second->member.has_left) {
      continue;
    }
    v1::Group::Sighting& sighting = *group.add_sightings();
    sighting.set_observer(member.id);
    if (feature != nullptr) sighting.set_kind(feature->kind.name);
    sighting.set_target(feature != nullptr ? feature->key : peer->second->member.id);
    if (time != kNoTime) sighting.set_age(ToSeconds(member.clock - time));
    sighting.set_applied(is_applied);
  }
}

std::shared_ptr<const MemberModel> GroupParts::MemberModelOf(const CompiledModel& model) const {
  for (const auto& [serial, seat] : seats) {
    if (seat->model.engine == model.engine) return seat->member.model;
  }
  return std::make_shared<const MemberModel>(*model.engine);
}

Seat& GroupParts::Add(std::unique_ptr<Seat> seat) {
  Member& member = seat->member;
  member.block = window.joint().Add(std::ssize(member.own_model().states));
  if (!member.has_left) present[member.id] = seat.get();
  return *(seats[member.serial] = std::move(seat));
}

void GroupParts::Collect() {
  features.Collect();
  if (seats.size() == present.size()) return;
  std::erase_if(seats, [&](const auto& entry) {
    const Member& member = entry.second->member;
    if (!member.has_left || std::ranges::any_of(member.track, &TrackEntry::step)) return false;
    window.joint().Remove(member.block);
    return true;
  });
}

std::vector<Movable> GroupParts::Movables() const {
  std::vector<Movable> movables = features.Movables();
  for (const auto& [serial, seat] : seats) {
    if (!seat->member.is_constant())
      movables.push_back({seat->member.block, &seat->member.own_model()});
  }
  return movables;
}

GroupWindow::Target GroupParts::TargetOf(const Action& sighting) {
  const std::uint64_t serial = SerialOfTarget(sighting);
  if (const auto peer = seats.find(serial); peer != seats.end())
    return {&peer->second->member, nullptr};
  Feature* const feature = features.Find(serial);
  if (feature == nullptr) Reject("update.target", "it is gone");
  return {nullptr, feature};
}

}  // namespace kalmand
