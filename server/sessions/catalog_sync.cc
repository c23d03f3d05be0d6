#include "server/sessions/catalog_sync.h"

#include "common/runtime/log.h"
#include "common/runtime/workers.h"

namespace kalmand {
namespace {

constexpr auto kPollPause = std::chrono::milliseconds(200);
constexpr auto kMostStale = std::chrono::seconds(1);
// With no news for this long, the store counts as failing.
constexpr auto kSilence = std::chrono::seconds(10);
constexpr const char* kSilent = "the PostgreSQL store does not answer";

}  // namespace

CatalogSync::CatalogSync(const SessionContext& context, Registry& registry, std::mutex& changing)
    : context_(context),
      sharing_(*context.committer.store().sharing()),
      registry_(registry),
      changing_(changing) {
  TryToPoll();
  thread_ = std::jthread([this](const std::stop_token& stop) { Follow(stop); });
}

void CatalogSync::Look(const std::string& id) {
  if (id.starts_with(kGroupMark)) return;
  if (const std::string cause = problem(); !cause.empty()) {
    throw Error(Error::Code::kUnavailable, cause);
  }
  const Workers::Waiting waiting;
  SessionPtr known = registry_.Find(id);
  std::optional<CatalogEntry> entry = sharing_.Find(id);
  if (!entry && !known) return;
  if (entry && known && entry->key == known->log().key()) return known->Hear(*entry);

  const std::unique_lock lock(asking_, std::chrono::system_clock::now() + kSilence);
  if (!lock) throw Error(Error::Code::kUnavailable, kSilent);
  known = registry_.Find(id);
  const bool should_be_there = known && !known->log().is_being_created();
  entry = sharing_.Find(id);
  if (entry) return Take(*entry);
  if (should_be_there) Drop(id, known->log().key());
}

void CatalogSync::AwaitFresh() const {
  const Clock::time_point wanted = Clock::now() - kMostStale;
  std::unique_lock lock(mutex_);
  if (fresh_at_.load() >= wanted) return;
  const Workers::Waiting waiting;
  polled_.wait_for(lock, kSilence, [&] { return fresh_at_.load() >= wanted || !problem_.empty(); });
  if (fresh_at_.load() >= wanted) return;
  throw Error(Error::Code::kUnavailable, problem_.empty() ? kSilent : problem_);
}

void CatalogSync::Refresh(std::span<const SessionPtr> sessions) const {
  const Clock::time_point now = Clock::now();
  std::unordered_map<SessionKey, std::pair<SessionPtr, GroupPtr>> due;
  std::vector<std::pair<SessionKey, Position>> known;
  for (const SessionPtr& session : sessions) {
    const GroupPtr group =
        session->is_member() ? context_.groups.Known(session->header().group()) : nullptr;
    if (!group && (session->is_member() || session->log().is_owned())) continue;
    const SessionLog& log = group ? group->log() : session->log();
    const bool is_quiet = !group && session->activity().silence() > kSilence;
    if (now - log.asked() < (is_quiet ? kMostStale - kPollPause : kPollPause)) continue;
    if (due.try_emplace(log.key(), session, group).second)
      known.emplace_back(log.key(), log.heard_end());
  }
  if (due.empty()) return;
  const Workers::Waiting waiting;
  for (const CatalogEntry& entry : sharing_.ReadLonger(known)) {
    const auto& [session, group] = due.at(entry.key);
    group ? group->Hear(entry) : session->Hear(entry);
  }
  for (const auto& [key, one] : due)
    (one.second ? one.second->log() : one.first->log()).NoteAsked(now);
}

std::string CatalogSync::problem() const {
  if (!is_failing_) return Clock::now() - fresh_at_.load() > kSilence ? kSilent : "";
  const std::scoped_lock lock(mutex_);
  return problem_;
}

void CatalogSync::Follow(const std::stop_token& stop) {
  for (;;) {
    std::unique_lock lock(mutex_);
    polled_.wait_for(lock, stop, kPollPause, [] { return false; });
    if (stop.stop_requested()) return;
    lock.unlock();
    TryToPoll();
  }
}

void CatalogSync::TryToPoll() try { Poll(); } catch (const std::exception& failure) {
  NoteOutcome(failure.what(), {});
}

void CatalogSync::Poll() {
  const std::scoped_lock lock(asking_);
  const Clock::time_point asked = Clock::now();
  // After a failure there is no cursor: the database that comes back may be another one.
  std::string cursor = std::exchange(cursor_, {});
  if (WallNow() - std::exchange(cursor_time_, WallNow()) > Sharing::kNewsLasts / 2) cursor.clear();
  std::vector<SessionPtr> known;
  if (cursor.empty()) {
    known = registry_.Pick([](const LiveSession& one) { return !one.log().is_being_created(); });
  }
  Sharing::News news = sharing_.ReadNews(cursor);
  for (const Sharing::Deletion& deletion : news.deleted) Drop(deletion.id, deletion.key);
  if (cursor.empty()) DropUnlisted(known, news.changed);
  for (const CatalogEntry& entry : news.changed) Take(entry);
  cursor_ = std::move(news.cursor);
  NoteOutcome("", asked);
}

void CatalogSync::NoteOutcome(const std::string& problem, Clock::time_point asked) {
  const std::scoped_lock lock(mutex_);
  fresh_at_ = std::max(fresh_at_.load(), asked);
  is_failing_ = !problem.empty();
  polled_.notify_all();
  if (std::exchange(problem_, problem) == problem) return;
  problem.empty() ? LogInfo("other servers' sessions can be read again")
                  : LogError(problem + "; other servers' sessions cannot be read");
}

void CatalogSync::Take(const CatalogEntry& entry) {
  if (context_.groups.Hear(entry)) return;
  const std::scoped_lock lock(changing_);
  const SessionPtr known = registry_.Find(entry.id);
  if (known && known->log().key() == entry.key) return known->Hear(entry);
  if (departed_.contains(entry.key)) return;
  if (known) registry_.Remove(entry.id)->log().HearDeleted();
  registry_.Add(std::make_shared<LiveSession>(context_, entry));
}

void CatalogSync::Drop(const std::string& id, SessionKey key) {
  if (context_.groups.HearDeleted(id, key)) return;
  const std::scoped_lock lock(changing_);
  departed_.erase(key);
  const SessionPtr known = registry_.Find(id);
  if (known && known->log().key() == key) registry_.Remove(id)->log().HearDeleted();
}

void CatalogSync::DropUnlisted(const std::vector<SessionPtr>& known,
                               const std::vector<CatalogEntry>& listed) {
  std::unordered_set<SessionKey> keys;
  for (const CatalogEntry& entry : listed) keys.insert(entry.key);
  for (const SessionPtr& session : known) {
    if (!keys.contains(session->log().key())) Drop(session->id(), session->log().key());
  }
  const std::scoped_lock lock(changing_);
  std::erase_if(departed_, [&](SessionKey key) { return !keys.contains(key); });
}

}  // namespace kalmand
