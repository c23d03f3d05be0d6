#include "server/sessions/mirror.h"

#include "server/log.h"
#include "server/workers.h"

namespace kalmand {
namespace {

constexpr auto kPollPause = std::chrono::milliseconds(200);
constexpr auto kMostStale = std::chrono::seconds(1);
// With no news for this long, the store counts as failing.
constexpr auto kSilence = std::chrono::seconds(10);
constexpr const char* kSilent = "the PostgreSQL store does not answer";

}  // namespace

Mirror::Mirror(const SessionContext& context, Registry& registry, std::mutex& changing)
    : context_(context),
      sharing_(*context.committer.store().sharing()),
      registry_(registry),
      changing_(changing) {
  Poll();
  thread_ = std::jthread([this](const std::stop_token& stop) { Follow(stop); });
}

void Mirror::Look(const std::string& id) {
  if (const std::string cause = problem(); !cause.empty()) {
    throw Error(Error::Code::kUnavailable, cause);
  }
  const Workers::Waiting waiting;
  SessionPtr known = registry_.Find(id);
  std::optional<CatalogEntry> entry = sharing_.Find(id);
  if (!entry && !known) return;
  if (entry && known && entry->key == known->key()) return known->Hear(*entry);

  const std::unique_lock lock(asking_, std::chrono::system_clock::now() + kSilence);
  if (!lock) throw Error(Error::Code::kUnavailable, kSilent);
  known = registry_.Find(id);
  const bool should_be_there = known && !known->is_being_created();
  entry = sharing_.Find(id);
  if (entry) return Take(*entry);
  if (should_be_there) Drop(id, known->key());
}

void Mirror::AwaitFresh() const {
  const Clock::time_point wanted = Clock::now() - kMostStale;
  std::unique_lock lock(mutex_);
  if (fresh_at_.load() >= wanted) return;
  const Workers::Waiting waiting;
  polled_.wait_for(lock, kSilence, [&] { return fresh_at_.load() >= wanted || !problem_.empty(); });
  if (fresh_at_.load() >= wanted) return;
  throw Error(Error::Code::kUnavailable, problem_.empty() ? kSilent : problem_);
}

std::string Mirror::problem() const {
  if (!is_failing_) return Clock::now() - fresh_at_.load() > kSilence ? kSilent : "";
  const std::scoped_lock lock(mutex_);
  return problem_;
}

void Mirror::Follow(const std::stop_token& stop) {
  for (;;) {
    std::unique_lock lock(mutex_);
    polled_.wait_for(lock, stop, kPollPause, [] { return false; });
    if (stop.stop_requested()) return;
    lock.unlock();
    try {
      Poll();
    } catch (const std::exception& failure) {
      NoteOutcome(failure.what(), {});
    }
  }
}

void Mirror::Poll() {
  const std::scoped_lock lock(asking_);
  const Clock::time_point asked = Clock::now();
  // After a failure there is no cursor: the database that comes back may be another one.
  std::string cursor = std::exchange(cursor_, {});
  if (WallNow() - std::exchange(cursor_time_, WallNow()) > Sharing::kNewsLasts / 2) cursor.clear();
  std::vector<SessionPtr> known;
  if (cursor.empty()) {
    known = registry_.Pick([](const LiveSession& one) { return !one.is_being_created(); });
  }
  Sharing::News news = sharing_.ReadNews(cursor);
  for (const Sharing::Deletion& deletion : news.deleted) Drop(deletion.id, deletion.key);
  if (cursor.empty()) DropUnlisted(known, news.changed);
  for (const CatalogEntry& entry : news.changed) Take(entry);
  cursor_ = std::move(news.cursor);
  NoteOutcome("", asked);
}

void Mirror::NoteOutcome(const std::string& problem, Clock::time_point asked) {
  const std::scoped_lock lock(mutex_);
  fresh_at_ = std::max(fresh_at_.load(), asked);
  is_failing_ = !problem.empty();
  polled_.notify_all();
  if (std::exchange(problem_, problem) == problem) return;
  problem.empty() ? LogInfo("other servers' sessions can be read again")
                  : LogError(problem + "; other servers' sessions cannot be read");
}

void Mirror::Take(const CatalogEntry& entry) {
  const std::scoped_lock lock(changing_);
  const SessionPtr known = registry_.Find(entry.id);
  if (known && known->key() == entry.key) return known->Hear(entry);
  if (departed_.contains(entry.key)) return;
  if (known) registry_.Remove(entry.id)->Forget();
  registry_.Add(std::make_shared<LiveSession>(context_, entry));
}

void Mirror::Drop(const std::string& id, SessionKey key) {
  const std::scoped_lock lock(changing_);
  departed_.erase(key);
  const SessionPtr known = registry_.Find(id);
  if (known && known->key() == key) registry_.Remove(id)->Forget();
}

void Mirror::DropUnlisted(const std::vector<SessionPtr>& known,
                          const std::vector<CatalogEntry>& listed) {
  std::unordered_set<SessionKey> keys;
  for (const CatalogEntry& entry : listed) keys.insert(entry.key);
  for (const SessionPtr& session : known) {
    if (!keys.contains(session->key())) Drop(session->id(), session->key());
  }
  const std::scoped_lock lock(changing_);
  std::erase_if(departed_, [&](SessionKey key) { return !keys.contains(key); });
}

}  // namespace kalmand
