#include "server/sessions/live_session.h"

#include "core/analysis/diagnosis.h"
#include "core/base/text.h"
#include "core/model/fields.h"
#include "server/sessions/batch_applier.h"

namespace kalmand {

LiveSession::LiveSession(const SessionContext& context, const v1::SessionSpec& spec)
    : context_(context),
      header_(spec),
      log_(context.committer),
      cache_(context, header_, log_, activity_,
             std::make_unique<SessionState>(spec, context.models)) {
  if (spec.has_time_to_live()) Positive(spec.time_to_live(), "time_to_live");
}

LiveSession::LiveSession(const SessionContext& context, const CatalogEntry& entry)
    : context_(context),
      header_(entry),
      log_(context.committer, entry),
      activity_{.last_event = SessionActivity::MomentOf(entry.last_event)},
      cache_(context, header_, log_, activity_) {}

void LiveSession::Hear(const CatalogEntry& entry) {
  if (!entry.header.empty()) header_.Hear(entry.key, entry.header);
  const SessionLog::News news = log_.Hear(entry.head);
  if (log_.is_owned() || !(news.owner || news.events)) return;
  if (news.events) activity_.HearOfEvent(entry.last_event);
  ++activity_.version;
}

void LiveSession::Delete() {
  const std::scoped_lock lock(mutex_);
  log_.Delete();
}

bool LiveSession::DeleteIfExpired() {
  // Only its group's log tells when a member was last heard.
  try {
    if (is_member()) ReadMember({.may_join = false, .asks_store = true}, {});
  } catch (const Error& error) {
    if (error.code() == Error::Code::kUnavailable) throw;
  }
  const std::unique_lock lock(mutex_, std::try_to_lock);
  return lock && header_.HasExpired(activity_.silence()) && log_.DeleteIfUnchanged();
}

OutcomeCounts LiveSession::Apply(const v1::EventBatch& batch, const v1::Detail& detail,
                                 RequestBudget& budget, v1::BatchResult& result, LogHead& reached) {
  const std::scoped_lock lock(mutex_);
  RequireMemory();
  if (log_.is_shared() && !batch.events().empty()) TakeOver(batch);
  // Were it to hear of a new owner just now, the batch would be fenced like any other.
  SessionState& state = batch.events().empty() ? cache_.Latest() : cache_.Local();
  const OutcomeCounts counts = BatchApplier(state, cache_, log_, activity_, context_.metrics)
                                   .Apply(batch, detail, budget, result, reached);
  duplicates_ += counts.duplicate;
  return counts;
}

OutcomeCounts LiveSession::Forward(const v1::ForwardRequest& request, RequestBudget& budget,
                                   v1::ForwardResponse& response) {
  if (is_member()) Reject("session_id", "a session with a group or features cannot be a copy");
  const std::scoped_lock lock(mutex_);
  RequireMemory();
  if (log_.is_deleted()) FailNotFound(id());
  const auto admit = [this](const v1::Revision* revision) {
    if (revision != nullptr && revision->has_model())
      context_.models.Get(revision->model(), context_.limits.models);
  };
  admit(&request.revision());
  for (const v1::EventBatch& batch : request.batches()) {
    if (!batch.events().empty()) admit(RevisionIn(batch.events(0)));
  }
  if (log_.is_shared()) cache_.TakeOver();
  return BatchApplier(cache_.Local(), cache_, log_, activity_, context_.metrics)
      .Forward(request, budget, context_.models, HeaderReviser(), response);
}

void LiveSession::RequireMemory() const {
  if (activity_.is_large && context_.memory.is_short() && !log_.is_deleted()) {
    throw Error(Error::Code::kUnavailable,
                context_.memory.Shortage() + ", and this session is a large one");
  }
}

void LiveSession::TakeOver(const v1::EventBatch& batch) {
  if (log_.is_deleted()) FailNotFound(id());
  // A gap may be events that another server took, too lately for the news.
  if (log_.is_owned() &&
      batch.first_sequence() > cache_.Latest().producers.Of(batch.producer()).last + 1) {
    const std::optional<CatalogEntry> entry = log_.Look(id());
    if (!entry) FailNotFound(id());
    Hear(*entry);
  }
  cache_.TakeOver();
}

void LiveSession::Confirm(const LogHead& reached, std::uint64_t producer, v1::BatchResult& result) {
  if (is_member()) {
    // In a shared store, its events were durable before they were answered.
    const GroupPtr group = log_.is_shared() ? nullptr : context_.groups.Known(header_.group());
    if (!group) return;
    return group->Glance([&](GroupState& state) {
      if (GroupState::Member* const member = state.Find(log_.key()))
        WriteSequences(group->DurableEnd(state), member->producers, producer, result);
    });
  }
  const std::scoped_lock lock(mutex_);
  if (log_.MayHaveLost(reached)) {
    throw Error(Error::Code::kUnavailable,
                "another server took session " + Quoted(id()) +
                    " before these events were known to be durable; send them again");
  }
  if (!log_.is_deleted())
    WriteSequences(log_.durable(), cache_.Latest().producers, producer, result);
}

std::uint64_t LiveSession::version() const {
  const GroupPtr group = is_member() ? context_.groups.Known(header_.group()) : nullptr;
  return activity_.version + (group ? group->version() : 0);
}

bool LiveSession::is_served_here() const {
  if (!is_member()) return is_in_memory() && log_.is_owned();
  const GroupPtr group = context_.groups.Known(header_.group());
  return group && group->is_in_memory() && (activity_.is_served || !log_.is_shared());
}

GroupPtr LiveSession::ReadMember(Groups::Access access, const Groups::Reader& read) {
  if (log_.is_deleted()) FailNotFound(id());
  if (access.may_join) log_.AwaitStored();
  return context_.groups.Read(member_name(), access,
                              [&](LiveGroup& group, GroupState& state, GroupState::Member& member) {
                                activity_.last_event = SessionActivity::MomentOf(member.last_event);
                                if (read) read(group, state, member);
                              });
}

void LiveSession::Read(Use use, const Reader& read) {
  if (is_member()) {
    ReadMember({use == Use::kKeep, use == Use::kKeep},
               [&](LiveGroup& /*group*/, GroupState& /*state*/, GroupState::Member& member) {
                 read(member.opened, *member.timeline, member.duplicates);
               });
    return;
  }
  std::unique_ptr<SessionState> borrowed;
  const std::scoped_lock lock(mutex_);
  const SessionState& state = use == Use::kKeep ? cache_.Latest() : cache_.Peek(borrowed);
  read(state.opened, state.timeline, duplicates_);
}

StateCopy LiveSession::Copy(Use use) {
  StateCopy copy;
  Read(use, [&](const OpenedSpec& opened, const Timeline& timeline, std::uint64_t /*duplicates*/) {
    copy = {opened.model(), timeline.state()};
  });
  return copy;
}

std::unique_ptr<Smoother> LiveSession::SmoothWindow(Nanos lag) {
  if (is_member()) Reject("lag", "a session with a group or features has no smoother");
  std::unique_lock lock(mutex_);
  const SessionState& state = cache_.Latest();
  if (!state.timeline.window().Reaches(lag)) return nullptr;
  const std::shared_ptr<const SharedModel> model = state.opened.model();
  const Trace trace = Trace::Of(state.timeline.window());
  lock.unlock();
  return std::make_unique<Smoother>(model->engine, trace, lag);
}

void LiveSession::Describe(Use use, v1::Session& session) try {
  *session.mutable_spec() = header_.spec();
  StateCopy copy;
  EventStatistics statistics;
  Standing standing;
  Read(use, [&](const OpenedSpec& opened, const Timeline& timeline, std::uint64_t duplicates) {
    copy = {opened.model(), timeline.state()};
    WriteOpenedSpec(opened, session);
    statistics = timeline.statistics();
    statistics.events.counts.duplicate = duplicates;
    standing = timeline.standing();
  });
  WriteSession(copy, statistics, standing, use == Use::kKeep, activity_.silence(), session);
} catch (const Error& error) {
  if (use == Use::kKeep || error.code() != Error::Code::kDamaged) throw;
  session.mutable_health()->set_condition(v1::CONDITION_FAILING);
  session.mutable_health()->set_verdict(error.what());
}

std::shared_ptr<const std::string> LiveSession::SharedEstimate() {
  return estimate_.Get(id(), version(), [this] { return Copy(Use::kPeek); });
}

void LiveSession::Judge() {
  const auto judge = [&](const Timeline& timeline, Clock::duration silence) {
    condition_ = HealthOf(timeline, std::chrono::duration<double>(silence).count()).condition();
    judged_ = Clock::now();
  };
  if (!is_member()) {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (lock && cache_.loaded() != nullptr) judge(cache_.loaded()->timeline, activity_.silence());
  } else if (const GroupPtr group = context_.groups.Known(header_.group())) {
    group->Glance([&](GroupState& state) {
      if (const GroupState::Member* const member = state.Find(log_.key()))
        judge(*member->timeline, WallNow() - member->last_event);
    });
  }
}

bool LiveSession::NeedsMaintenance(Clock::time_point now, Clock::duration idle_after) const {
  return is_in_memory() && (now - activity_.last_use.load() > idle_after ||
                            now - activity_.last_snapshot.load() > kSnapshotPeriod);
}

void LiveSession::Maintain(Clock::time_point now, Clock::duration idle_after) {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock || log_.is_deleted() || !NeedsMaintenance(now, idle_after)) return;
  cache_.TakeSnapshot();
  if (now - activity_.last_use.load() > idle_after && log_.is_settled()) cache_.Unload();
}

}  // namespace kalmand
