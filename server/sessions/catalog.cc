#include "server/sessions/catalog.h"

#include "common/runtime/log.h"
#include "common/sessions/spec.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// After a start or a failure of the store, robots get this long to come back before their sessions'
// time is up.
constexpr auto kReturnGrace = std::chrono::minutes(1);

}  // namespace

Catalog::Catalog(Committer& committer, const ModelLibrary& library, Metrics& metrics,
                 Memory& memory, const Limits& limits)
    : library_(library), context_{models_, committer, metrics, memory, limits, groups_} {
  if (committer.store().sharing() != nullptr) {
    is_listed_ = true;
    sync_.emplace(context_, registry_, mutex_);
  } else {
    ListStored();
  }
}

void Catalog::ListStored() try {
  for (const CatalogEntry& entry : context_.committer.store().ReadCatalog()) {
    if (!groups_.Hear(entry)) registry_.Add(std::make_shared<LiveSession>(context_, entry));
  }
  is_listed_ = true;
  const std::scoped_lock lock(listing_mutex_);
  if (!listing_problem_.empty()) LogInfo("the store works again");
} catch (const Error& error) {
  const std::scoped_lock lock(listing_mutex_);
  if (listing_problem_.empty() && error.code() != Error::Code::kUnavailable) throw;
  if (std::exchange(listing_problem_, error.what()) != error.what())
    LogError(listing_problem_ + "; the server is not ready until that is put right");
}

// Until then a member might be known and its group not, which it would create a second time.
void Catalog::RequireListed() const {
  if (!is_listed_) RequireWorkingStore();
}

Catalog::Opening Catalog::Create(v1::SessionSpec spec) {
  RequireListed();
  CheckLabels(spec);
  const v1::Model given_data = CompleteSpec(library_, spec);
  // While the store fails, a robot may still attach to a session that this server owns.
  const SessionPtr known = registry_.Find(spec.id());
  if (!known || !known->log().is_owned() || StoreProblem().empty()) FindLatest(spec.id());
  for (int tries = 0; tries < 3; ++tries) {
    const auto [session, is_new, revised] = CreateOrAttach(spec, given_data);
    // Another server may have stored the id first.
    if (session->log().is_fenced() && FindLatest(spec.id()) != session) continue;
    if (session->is_member()) JoinGroup(session, is_new);
    if (is_new) {
      LogInfo("created session " + Quoted(spec.id()) + " with model " +
              Quoted(spec.model().name()));
    }
    if (!revised.empty()) LogInfo("revised session " + Quoted(spec.id()) + ": " + revised);
    return {session, is_new, revised};
  }
  throw Error(Error::Code::kUnavailable,
              "other servers keep changing session " + Quoted(spec.id()) + "; try again");
}

Catalog::Opening Catalog::CreateOrAttach(const v1::SessionSpec& spec, const v1::Model& given_data) {
  // A robot that only attaches again is never turned away.
  std::shared_ptr<const SharedModel> model;
  if (const SessionPtr known = registry_.Find(spec.id()); !known) {
    RequireRoomForSession();
    context_.memory.RequireRoom();
    model = models_.Get(spec.model(), context_.limits.models);
  } else if (spec.revise()) {
    known->Copy(LiveSession::Use::kKeep);  // Its own model then counts as in use.
    model = models_.Get(spec.model(), context_.limits.models);
  }
  const auto offered = std::make_shared<LiveSession>(context_, spec);
  std::unique_lock lock(mutex_);
  SessionPtr session = registry_.Find(spec.id());
  if (!session) {
    RequireWorkingStore();
    RequireRoomForSession();
    offered->log().Create(offered->header(), spec);
    session = registry_.Add(offered);
  }
  lock.unlock();
  session->log().AwaitStored();
  if (session == offered) return {session, true};
  return {session, false, session->Reopen(spec, given_data)};
}

// A new session that its group refuses is not kept.
void Catalog::JoinGroup(const SessionPtr& session, bool is_new) try {
  session->ReadMember({}, {});
} catch (const Error& error) {
  if (is_new && error.code() != Error::Code::kUnavailable && Remove(session, false)) {
    LeaveGroup(*session);
    context_.committer.Sync();
  }
  throw;
}

void Catalog::LeaveGroup(const LiveSession& session) try {
  if (session.is_member()) groups_.Leave(session.member_name());
} catch (const Error& error) {
  if (error.code() == Error::Code::kUnavailable) throw;
  v1::Selector others;
  others.set_group(session.header().group());
  if (error.code() == Error::Code::kDamaged && registry_.Select(others, "", 1).empty())
    groups_.Discard(others.group());
}

void Catalog::Delete(const std::string& id) {
  RequireWorkingStore();
  const SessionPtr session = FindLatest(id);
  const bool removed = Remove(session, false);
  if (removed && session->is_member()) {
    context_.committer.Sync();  // Or a call that is under way might make it join again.
    LeaveGroup(*session);
  }
  // Even with nothing removed: a client that tries again takes NOT_FOUND to mean that it is gone.
  context_.committer.Sync();
  if (!removed) FailNotFound(id);
  LogInfo("deleted session " + Quoted(id));
}

SessionPtr Catalog::Require(const std::string& id) {
  RequireListed();
  SessionPtr session = registry_.Find(id);
  return session ? session : RequireLatest(id);
}

SessionPtr Catalog::RequireLatest(const std::string& id) {
  SessionPtr session = FindLatest(id);
  if (!session) FailNotFound(id);
  return session;
}

SessionPtr Catalog::FindLatest(const std::string& id) {
  RequireListed();
  if (sync_) sync_->Look(id);
  return registry_.Find(id);
}

const Registry& Catalog::FreshRegistry() const {
  RequireListed();
  if (sync_) sync_->AwaitFresh();
  return registry_;
}

void Catalog::Refresh(std::span<const SessionPtr> sessions) const {
  if (sync_) sync_->Refresh(sessions);
}

std::string Catalog::StoreProblem() const {
  if (!is_listed_) {
    const std::scoped_lock lock(listing_mutex_);
    return listing_problem_;
  }
  const std::string problem = context_.committer.problem();
  return problem.empty() && sync_ ? sync_->problem() : problem;
}

void Catalog::Sweep(LiveSession::Clock::duration idle_after) {
  if (!is_listed_) ListStored();
  const auto now = LiveSession::Clock::now();
  if (context_.memory.is_short())
    idle_after = std::min<LiveSession::Clock::duration>(idle_after, std::chrono::seconds(1));
  // While the store fails, events may be held back, so silence proves nothing.
  if (!StoreProblem().empty()) open_since_ = now;
  const auto has_expired = [&](const LiveSession& session) {
    return session.header().HasExpired(now - session.activity().last_event.load()) &&
           (now - open_since_ > kReturnGrace || session.header().HasExpired(now - open_since_));
  };
  const std::vector<SessionPtr> due = registry_.Pick([&](const LiveSession& session) {
    return has_expired(session) || session.NeedsMaintenance(now, idle_after);
  });
  std::vector<SessionPtr> expired;
  for (const SessionPtr& session : due) {
    if (has_expired(*session)) {
      expired.push_back(session);
    } else if (context_.committer.backlog() < Committer::kMaxBacklog / 2) {
      session->Maintain(now, idle_after);
    }
  }
  Expire(expired);
  groups_.Sweep(idle_after, [&](const std::string& id, SessionKey key) {
    const auto is_it = [&](const SessionPtr& session) {
      return session && session->log().key() == key;
    };
    return is_it(registry_.Find(id)) || is_it(FindLatest(id));
  });
}

void Catalog::Expire(const std::vector<SessionPtr>& sessions) try {
  Refresh(sessions);
  for (const SessionPtr& session : sessions) {
    if (!Remove(session, true)) continue;
    LeaveGroup(*session);
    LogInfo("deleted session " + Quoted(session->id()) + ", whose time to live is up");
  }
} catch (const Error& error) {
  LogError("a session whose time to live is up stays for now: " + std::string(error.what()));
}

Gauges Catalog::Survey() const {
  constexpr std::size_t kMostJudged = 5000;
  const Committer& committer = context_.committer;
  Gauges gauges{.backlog_bytes = committer.backlog(),
                .durable_lag = committer.lag(),
                .store_is_failing = !StoreProblem().empty() || !committer.store().damage().empty()};
  std::vector<std::pair<LiveSession::Clock::time_point, SessionPtr>> loaded;
  for (SessionPtr& session : registry_.Pick([&](const LiveSession& one) {
         ++gauges.sessions;
         if (one.is_in_memory() && !one.log().is_owned()) ++gauges.replicas;
         return one.is_served_here();
       })) {
    loaded.emplace_back(session->judged(), std::move(session));
  }
  std::ranges::sort(loaded);
  for (std::size_t i = 0; i < loaded.size(); ++i) {
    if (i < kMostJudged) loaded[i].second->Judge();
    ++gauges.by_condition[static_cast<std::size_t>(loaded[i].second->condition())];
  }
  return gauges;
}

void Catalog::RequireWorkingStore() const {
  const std::string problem = StoreProblem();
  if (!problem.empty()) throw Error(Error::Code::kUnavailable, problem);
}

void Catalog::RequireRoomForSession() const {
  if (registry_.size() < context_.limits.sessions) return;
  throw Error(Error::Code::kLimit, "the server has reached its limit of " +
                                       Counted(context_.limits.sessions, "session") +
                                       " (--max-sessions)");
}

bool Catalog::Remove(const SessionPtr& session, bool only_if_expired) {
  // A shared store is asked at once, and nothing else should wait for its answer.
  if (only_if_expired && sync_ && !session->DeleteIfExpired()) return false;
  const std::scoped_lock lock(mutex_);
  if (!session || registry_.Find(session->id()) != session) return false;
  if (only_if_expired && !sync_ && !session->DeleteIfExpired()) return false;
  if (!only_if_expired) session->Delete();
  if (sync_) sync_->NoteDeleted(session->log().key());
  registry_.Remove(session->id());
  return true;
}

}  // namespace kalmand
