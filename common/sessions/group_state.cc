#include "common/sessions/group_state.h"

#include "common/runtime/log.h"
#include "common/sessions/log_cursor.h"
#include "common/sessions/spec.h"
#include "core/base/text.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {
namespace {

CompiledModel PartsOf(const std::shared_ptr<const SharedModel>& model) {
  return {{model, &model->spec}, {model, &model->engine}};
}

WallTime WallTimeOf(std::int64_t milliseconds) {
  return WallTime(WallTime::duration(milliseconds));
}

}  // namespace

std::unique_ptr<GroupState> GroupState::AtSnapshot(Store& store, SessionKey key, ModelCache& models,
                                                   Position position) {
  while (const std::optional<Snapshot> snapshot = store.ReadSnapshot(key, position)) {
    try {
      auto state = std::make_unique<GroupState>(key, models);
      state->Restore(*snapshot);
      return state;
    } catch (const Error& error) {
      if (snapshot->position <= store.ReadExtent(key).oldest) throw;
      LogWarning(std::string("a group's snapshot is damaged (") + error.what() +
                 "), so the log before it is used");
      position = snapshot->position - 1;
    }
  }
  return std::make_unique<GroupState>(key, models);
}

void GroupState::CatchUp(Store& store, Position end, const Observer& observe,
                         const std::function<bool()>& is_enough) {
  LogCursor cursor(store, key_, 0);
  while (position_ < end && !(is_enough && is_enough())) {
    cursor.Read(position_);
    const v1::StoredBatch& batch = cursor.batch();
    if (cursor.count_in_batch() != 1) throw Error(Error::Code::kDamaged, "a batch is out of place");
    Fold(batch, {batch.events().data(), static_cast<std::size_t>(batch.events_size())}, observe);
    if (Member* const member = Find(static_cast<SessionKey>(batch.member())))
      member->producers.NoteDurable(position_);
  }
}

std::optional<Error> GroupState::Fold(const v1::StoredBatch& head,
                                      std::span<const v1::Event* const> events,
                                      const Observer& observe) {
  constexpr std::size_t kBytesOfHead = 32;
  position_ += events.size();
  tail_.bytes += kBytesOfHead + head.joins().size();
  for (const v1::Event* const event : events) tail_.bytes += event->ByteSizeLong();
  const auto key = static_cast<SessionKey>(head.member());
  Member* const member = Find(key);
  if (!head.joins().empty()) {
    try {
      if (member == nullptr) Join(head);
    } catch (const Error& error) {
      return error;
    }
    return {};
  }
  if (member == nullptr) return Error(Error::Code::kNotFound, "the session was deleted");
  if (!head.leaves()) return Apply(*member, head, events, observe);
  group_.Leave(member->id);
  members_.erase(key);
  return {};
}

void GroupState::Join(const v1::StoredBatch& head) {
  const auto key = static_cast<SessionKey>(head.member());
  const v1::SessionSpec spec = UnsealSpec(key, head.joins());
  OpenedSpec opened(spec, models_);
  Timeline& timeline = group_.Join(PartsOf(opened.model()), spec);
  std::erase_if(members_, [&](const auto& entry) { return entry.second.id == spec.id(); });
  members_.emplace(key, Member{.id = spec.id(),
                               .opened = std::move(opened),
                               .timeline = &timeline,
                               .last_event = WallTimeOf(head.received_ms())});
}

// It is in the log before it is tried, so a failure is its outcome.
void GroupState::Revise(Member& member, const v1::Revision& revision, Outcome& outcome) {
  outcome.Begin(nullptr);
  outcome.status = Outcome::Status::kApplied;
  try {
    OpenedSpec next = member.opened.After(revision, models_);
    if (revision.has_model())
      member.timeline =
          &group_.Revise(member.id, PartsOf(next.model()), StartOf(revision), outcome);
    member.opened = std::move(next);
  } catch (const Error& error) {
    outcome.status = Outcome::Status::kRefused;
    outcome.refusal = error;
  }
}

std::optional<Error> GroupState::Apply(Member& member, const v1::StoredBatch& head,
                                       std::span<const v1::Event* const> events,
                                       const Observer& observe) {
  const auto start = std::chrono::steady_clock::now();
  const auto count = static_cast<int>(events.size());
  const Producers::Count before = member.producers.Of(head.producer());
  const std::optional<int> repeats = before.CountRepeats(head.first_sequence(), count);
  if (!member.opened.HasLayoutOf(before.RevisionOf(head.revision()))) {
    for (int index = 0; index < repeats.value_or(0); ++index) {
      ++member.duplicates;
      if (observe) observe(member, index, *events[static_cast<std::size_t>(index)], nullptr);
    }
    return member.opened.RefusalOfOldLayout(member.id);
  }
  if (!repeats) return before.GapBefore(head.first_sequence());
  thread_local Outcome outcome;
  for (int index = 0; const v1::Event* const event : events) {
    if (index < *repeats) {
      ++member.duplicates;
    } else {
      event->has_revise() ? Revise(member, event->revise(), outcome)
                          : member.timeline->Apply(*event, outcome, head.producer());
      member.producers.NoteOutcome(
          head.producer(), head.first_sequence() + static_cast<std::uint64_t>(index), outcome);
      ++member.position;
      tail_.span.Include(event->has_time_ns() ? event->time_ns() : member.timeline->state().clock);
    }
    if (observe) observe(member, index, *event, index < *repeats ? nullptr : &outcome);
    ++index;
  }
  if (count > *repeats) {
    member.producers.Note(head.producer(), head.first_sequence() + events.size() - 1, position_,
                          member.opened.revision());
    member.last_event = std::max(member.last_event, WallTimeOf(head.received_ms()));
  }
  tail_.work += std::chrono::steady_clock::now() - start;
  return {};
}

Snapshot GroupState::TakeSnapshot() {
  v1::StoredGroupSnapshot stored;
  stored.set_group(group_.Save());
  for (const auto& [key, member] : members_) {
    v1::StoredGroupSnapshot::Member& out = *stored.add_members();
    out.set_key(static_cast<std::uint64_t>(key));
    out.set_id(member.id);
    member.producers.Save(*out.mutable_counts());
    member.opened.Save(*out.mutable_counts(), true);
    out.set_position(member.position);
    out.set_received_ms(member.last_event.time_since_epoch().count());
  }
  return tail_.EndWith(key_, position_, stored);
}

void GroupState::Restore(const Snapshot& snapshot) {
  v1::StoredGroupSnapshot stored;
  UnsealSnapshot(key_, snapshot, stored);
  std::map<const Engine*, std::shared_ptr<const SharedModel>> by_engine;
  group_ = Group(stored.group(), [&](const v1::Model& spec) {
    const std::shared_ptr<const SharedModel> model = models_.Get(spec);
    return PartsOf(by_engine[&model->engine] = model);
  });
  for (const v1::StoredGroupSnapshot::Member& in : stored.members()) {
    Timeline* const timeline = group_.Find(in.id());
    if (timeline == nullptr) throw Error(Error::Code::kDamaged, "a snapshot lacks a member");
    Member member{.id = in.id(),
                  .opened = {by_engine.at(&timeline->engine()), in.counts()},
                  .timeline = timeline,
                  .position = in.position(),
                  .last_event = WallTimeOf(in.received_ms())};
    member.producers.Restore(in.counts());
    members_.emplace(static_cast<SessionKey>(in.key()), std::move(member));
  }
  position_ = snapshot.position;
  tail_.snapshot_bytes = snapshot.record.size();
}

GroupState::Member* GroupState::Find(SessionKey member) {
  const auto found = members_.find(member);
  return found == members_.end() ? nullptr : &found->second;
}

Position CountEventsOf(SessionKey member, SessionKey group, const Snapshot& snapshot) {
  v1::StoredGroupSnapshot stored;
  UnsealSnapshot(group, snapshot, stored);
  for (const v1::StoredGroupSnapshot::Member& one : stored.members()) {
    if (static_cast<SessionKey>(one.key()) == member) return one.position();
  }
  return 0;
}

}  // namespace kalmand
