#include "core/group/group_window.h"

#include "core/base/work.h"
#include "core/group/linking.h"
#include "core/group/sighting.h"

namespace kalmand {
namespace {

// Past any of these, the oldest actions are settled early.
constexpr std::size_t kMostSteps = 4096;
constexpr std::size_t kMostJointBytes = 128U << 20U;
constexpr std::size_t kMostTrackBytes = 16U << 20U;
// Each action has its own, so that it fails or not however late it is. The whole group waits for
// it.
constexpr double kWorkForAction = WorkLimit::kForEvent / 100;

bool IsPast(Nanos time, Nanos clock, Nanos reach) {
  return time == kNoTime || (clock != kNoTime && clock - time > reach);
}

// Before the first entry that is later. It goes after sightings that are out of its reach, which
// are on another clock and would otherwise be folded again for each one that comes.
std::size_t PlaceInTrack(const Member& member, const Order& order, Nanos reach) {
  std::size_t place = member.track.size();
  for (std::size_t i = place; i-- > 0;) {
    const TrackEntry& entry = member.track[i];
    const bool is_later = order < entry.order;
    if (!is_later && !entry.is_seen) break;
    const bool is_on_another_clock =
        entry.is_seen && order.time != kNoTime && IsPast(order.time, entry.order.time, reach);
    if (is_later && !is_on_another_clock) place = i;
  }
  return place;
}

std::size_t PlaceInTrack(const Member& member, const JointStep* step) {
  std::size_t place = member.track.size() - 1;
  while (member.track[place].step != step) --place;
  return place;
}

// A member's actions of one time keep the order that they came in, and so do all with no time.
Order OrderOf(const Member& member, const Action& action, std::uint64_t arrival) {
  constexpr std::uint8_t kBackdateRank = 2;
  if (action.time == kNoTime) return {.id = {}, .arrival = arrival};
  Order order{action.time, IsSighting(member, action) ? std::uint8_t{1} : std::uint8_t{0},
              member.id, arrival};
  if (action.kind == Action::Kind::kBackdate) order.rank = kBackdateRank;
  for (auto entry = member.track.rbegin();
       entry != member.track.rend() && entry->order.time >= action.time; ++entry) {
    if (entry->order.time == action.time && !entry->is_seen && entry->order.rank < kBackdateRank)
      order.rank = std::max(order.rank, entry->order.rank);
  }
  return order;
}

void EraseEntry(Member& member, std::size_t place) {
  member.track.erase(member.track.begin() + static_cast<std::ptrdiff_t>(place));
  if (place < member.folded) --member.folded;
}

void InsertEntry(Member& member, std::size_t place, TrackEntry entry) {
  member.track.insert(member.track.begin() + static_cast<std::ptrdiff_t>(place), std::move(entry));
}

}  // namespace

Nanos ReachOf(const Member& member) {
  const Model& model = member.own_model();
  return model.late_window + LongestLatency(model, member.settled.fold);
}

void GroupWindow::Insert(Member& member, std::span<const Action> actions, const TargetFinder& find,
                         StepReport& report) {
  std::vector<Detached> detached = DetachSightingsAhead(member, actions.front().time);
  std::optional<std::pair<MemberState, MemberState>> settled_and_own;
  if (actions.front().time < member.settled.fold.clock && member.CanGoBack()) {
    settled_and_own.emplace(member.settled, member.own.value());
    GoBack(member);
  }
  fresh_ = arrivals_ + 1;
  report_ = &report;
  try {
    for (const Action& action : actions) Place(member, action, find);
    FoldSteps();
    FoldAlone(member);
  } catch (const Error& error) {
    failure_ = error;
  }
  const std::uint64_t first = std::exchange(fresh_, UINT64_MAX);
  const std::optional<Error> failure = std::exchange(failure_, {});
  if (!failure) return;
  for (std::size_t place = member.track.size(); place-- > 0;) {
    if (member.track[place].order.arrival >= first) Erase(member, place);
  }
  if (settled_and_own) {
    Invalidate(member, 0);
    std::tie(member.settled, member.own) = std::move(*settled_and_own);
  }
  for (; !detached.empty(); detached.pop_back()) Attach(member, std::move(detached.back()));
  FoldSteps();
  throw Error(*failure);
}

void GroupWindow::Place(Member& member, const Action& action, const TargetFinder& find) {
  const Order order = OrderOf(member, action, ++arrivals_);
  const std::size_t place = PlaceInTrack(member, order, INT64_MAX);
  if (!member.model->IsJoint(action)) {
    Invalidate(member, place);
    return InsertEntry(member, place, {action, order});
  }

  const auto [peer, feature] = IsSighting(member, action) ? find(action) : Target();
  auto step = std::make_unique<JointStep>(JointStep{order, &member, peer, feature});
  const std::size_t peer_place = peer == nullptr ? 0 : PlaceInTrack(*peer, order, ReachOf(member));
  const std::size_t index = PlaceStep(*step, place, peer_place);
  RewindTo(index);
  Invalidate(member, place);
  InsertEntry(member, place, {action, order, false, step.get()});
  if (peer != nullptr) {
    Invalidate(*peer, peer_place);
    InsertEntry(*peer, peer_place,
                {{Action::Kind::kMove, action.time, {}}, order, true, step.get()});
  }
  if (feature != nullptr) ++feature->steps;
  steps_.insert(steps_.begin() + static_cast<std::ptrdiff_t>(index), std::move(step));
}

// It has a backlog, or their observers are on another clock. They would otherwise be folded again
// for each of its events.
std::vector<GroupWindow::Detached> GroupWindow::DetachSightingsAhead(Member& member, Nanos time) {
  std::vector<Detached> detached;
  const Nanos reach = ReachOf(member);
  for (std::size_t i = member.track.size(); time != kNoTime && i-- > 0;) {
    const bool is_ahead = IsPast(time, member.track[i].order.time, reach);
    if (!is_ahead && !member.track[i].is_seen) break;
    if (!is_ahead || !member.track[i].is_seen) continue;
    JointStep& step = *member.track[i].step;
    if (step.has_moved_peer) Invalidate(member, i);
    step.peer = nullptr;
    detached.push_back({i, std::move(member.track[i])});
    EraseEntry(member, i);
  }
  return detached;
}

void GroupWindow::Attach(Member& member, Detached sighting) {
  JointStep& step = *sighting.entry.step;
  RewindTo(IndexOf(&step));
  Invalidate(member, sighting.place);
  InsertEntry(member, sighting.place, std::move(sighting.entry));
  step.peer = &member;
}

void GroupWindow::GoBack(Member& member) {
  MemberState own = std::exchange(member.own, {}).value();
  Invalidate(member, 0);
  if (member.is_constant()) {
    // Nothing has moved, so all that the sightings told still holds.
    member.settled.fold.clock = own.fold.clock;
    member.settled.fold.elapsed = own.fold.elapsed;
    return;
  }
  LinkInPlaceOf(*member.model, member.settled, own);
  member.settled = std::move(own);
}

// The list must agree with both tracks, whatever their members' clocks.
std::size_t GroupWindow::PlaceStep(const JointStep& step, std::size_t own_place,
                                   std::size_t peer_place) const {
  std::size_t low = 0;
  std::size_t high = steps_.size();
  for (const auto& [member, place] : {std::pair(step.member, own_place), {step.peer, peer_place}}) {
    if (member == nullptr) continue;
    const auto split = member->track.begin() + static_cast<std::ptrdiff_t>(place);
    const auto is_joint = [](const TrackEntry& entry) { return entry.step != nullptr; };
    const auto before = std::find_if(std::reverse_iterator(split), member->track.rend(), is_joint);
    const auto after = std::find_if(split, member->track.end(), is_joint);
    if (before != member->track.rend()) low = std::max(low, IndexOf(before->step) + 1);
    if (after != member->track.end()) high = std::min(high, IndexOf(after->step));
  }
  if (low > high) {
    throw Error(Error::Code::kTooLate,
                "it cannot be put in order with its peer's events, so their clocks differ");
  }
  const Nanos reach = ReachOf(*step.member);
  while (low < high && (steps_[low]->order < step.order ||
                        IsPast(step.order.time, steps_[low]->order.time, reach))) {
    ++low;
  }
  return low;
}

void GroupWindow::EraseAfter(Member& member, Nanos time) {
  for (std::size_t place = member.track.size(); place-- > 0;) {
    const TrackEntry& entry = member.track[place];
    if (!entry.is_seen && entry.order.time > time) Erase(member, place);
  }
  FoldSteps();
}

void GroupWindow::Erase(Member& member, std::size_t place) {
  Invalidate(member, place);
  const JointStep* const step = member.track[place].step;
  EraseEntry(member, place);
  if (step == nullptr) return;
  if (step->peer != nullptr) {
    const std::size_t seen = PlaceInTrack(*step->peer, step);
    Invalidate(*step->peer, seen);
    EraseEntry(*step->peer, seen);
  }
  if (step->feature != nullptr) --step->feature->steps;
  steps_.erase(steps_.begin() + static_cast<std::ptrdiff_t>(IndexOf(step)));
}

void GroupWindow::Invalidate(Member& member, std::size_t place) {
  member.folded = std::min(member.folded, place);
  for (; place < member.track.size(); ++place) {
    if (member.track[place].step != nullptr) return RewindTo(IndexOf(member.track[place].step));
  }
}

void GroupWindow::RewindTo(std::size_t step) {
  if (step < folded_) {
    joint_.Truncate(steps_[step]->first_change);
    references_ = steps_[step]->references_before;
  }
  while (folded_ > step) {
    JointStep& undone = *steps_[--folded_];
    if (undone.feature != nullptr) undone.feature->state = undone.feature_before;
    for (Member* const member : {undone.member, undone.peer}) {
      if (member != nullptr)
        member->folded = std::min(member->folded, PlaceInTrack(*member, &undone));
    }
    ++version_;
  }
}

void GroupWindow::FoldSteps() {
  for (; folded_ < steps_.size(); ++folded_, ++version_) {
    JointStep& step = *steps_[folded_];
    const auto begin = [&](Member& member) -> TrackEntry& {
      FoldAlone(member);
      TrackEntry& entry = member.track[member.folded];
      entry.after = member.Before(member.folded++);
      NoteShifts(references_, entry.after);
      return entry;
    };
    TrackEntry& entry = begin(*step.member);
    MemberState* const peer = step.peer == nullptr ? nullptr : &begin(*step.peer).after;
    step.first_change = joint_.end();
    step.has_moved_peer = false;
    if (step.feature != nullptr) step.feature_before = step.feature->state;
    step.references_before = references_;
    ++references_.now;
    const bool succeeded = Try(entry, [&](StepReport& report) {
      entry.after.Hear(step.member->own_model(), entry.action.time);
      IsSighting(*step.member, entry.action)
          ? StepSighting(joint_, references_, step, entry.action, entry.after, peer, report)
          : StepReading(joint_, references_, list_movables_, *step.member, entry.action,
                        entry.after, report);
    });
    if (succeeded) continue;
    joint_.Truncate(step.first_change);
    references_ = step.references_before;
    step.has_moved_peer = false;
    entry.after = step.member->Before(step.member->folded - 1);
    if (peer != nullptr) *peer = step.peer->Before(step.peer->folded - 1);
    if (step.feature != nullptr) step.feature->state = step.feature_before;
  }
}

void GroupWindow::FoldAlone(Member& member) {
  for (; member.folded < member.track.size() && member.track[member.folded].step == nullptr;
       ++member.folded) {
    TrackEntry& entry = member.track[member.folded];
    entry.after = member.Before(member.folded);
    const bool succeeded = Try(entry, [&](StepReport& report) {
      entry.after.Hear(member.own_model(), entry.action.time);
      StepAlone(member, entry.action, entry.after, report);
    });
    if (!succeeded) entry.after = member.Before(member.folded);
  }
}

bool GroupWindow::Try(const TrackEntry& entry, const std::function<void(StepReport&)>& fold) {
  thread_local StepReport unheard;
  const bool is_fresh = entry.order.arrival >= fresh_;
  const WorkLimit::Lifted lifted;
  const WorkLimit limit(kWorkForAction);
  try {
    fold(is_fresh ? *report_ : unheard);
    return true;
  } catch (const Error& error) {
    if (is_fresh) failure_ = error;
  } catch (const WorkLimit::Passed&) {
    if (is_fresh) failure_.emplace(Error::Code::kTooFarAhead, "it needs " + limit.Excess());
  }
  return false;
}

const MemberState& GroupWindow::Latest(Member& member) {
  FoldAlone(member);
  return member.Before(member.folded);
}

void GroupWindow::SettleOld(Member& member, Nanos majority) {
  for (std::size_t i = 0; majority != kNoTime && i < member.track.size(); ++i) {
    JointStep* const step = member.track[i].step;
    if (step != nullptr && step->majority == kNoTime) step->majority = majority;
  }
  // A member that is behind the rest still has its own late window.
  const auto is_old = [&](const JointStep& step) {
    const Nanos reach = ReachOf(*step.member);
    return IsPast(step.order.time, step.member->clock, reach) ||
           IsPast(std::max(step.order.time, step.majority), majority, reach);
  };
  // One that is far ahead of most members goes with the next, since they may never reach it.
  const auto first_is_old = [&] {
    for (const auto& step : steps_) {
      if (is_old(*step)) return true;
      if (majority == kNoTime || !IsPast(majority, step->order.time, ReachOf(*step->member))) break;
    }
    return false;
  };
  while (!steps_.empty() && (first_is_old() || steps_.size() > kMostSteps ||
                             joint_.unsettled_bytes() > kMostJointBytes)) {
    SettleFirstStep();
  }
  if (std::exchange(shortened_version_, version_) != version_) joint_.ShortenReads();
  const std::size_t most = std::max<std::size_t>(kMostTrackBytes / Latest(member).fold.bytes(), 4);
  const Nanos reach = ReachOf(member);
  while (!member.track.empty() &&
         (member.track.size() > most ||
          (member.track.front().step == nullptr &&
           IsPast(member.track.front().order.time, member.clock, reach)))) {
    SettleFirstEntry(member);
  }
}

void GroupWindow::SettleAll(Member& member) {
  FoldAlone(member);
  while (!member.track.empty()) SettleFirstEntry(member);
}

void GroupWindow::EditSettled(Member& member, const std::function<void()>& edit) {
  SettleAll(member);
  member.own.reset();
  RewindTo(0);
  Link(joint_, member, member.settled).Commit();
  joint_.Settle(joint_.end());
  ++version_;
  try {
    edit();
  } catch (const Error&) {
    FoldSteps();
    throw;
  }
  FoldSteps();
}

void GroupWindow::SettleFirstEntry(Member& member) {
  if (member.track.front().step != nullptr) return SettleFirstStep();
  member.settled = std::move(member.track.front().after);
  member.own.reset();
  EraseEntry(member, 0);
}

void GroupWindow::SettleFirstStep() {
  const JointStep& step = *steps_.front();
  joint_.Settle(steps_.size() > 1 ? steps_[1]->first_change : joint_.end());
  for (Member* const member : {step.member, step.peer}) {
    if (member == nullptr) continue;
    const auto entry = std::ranges::find(member->track, &step, &TrackEntry::step);
    const auto place = static_cast<std::size_t>(entry - member->track.begin());
    if (entry->is_seen && !step.has_moved_peer) {
      EraseEntry(*member, place);
      continue;
    }
    if (!entry->is_seen) member->own.reset();
    if (entry->is_seen && (place > 0 || !member->own)) member->own = member->Before(place);
    member->settled = std::move(entry->after);
    member->track.erase(member->track.begin(), entry + 1);
    member->folded -= place + 1;
  }
  if (step.feature != nullptr) --step.feature->steps;
  steps_.pop_front();
  --folded_;
}

std::size_t GroupWindow::IndexOf(const JointStep* step) const {
  std::size_t index = steps_.size() - 1;
  while (steps_[index].get() != step) --index;
  return index;
}

}  // namespace kalmand
