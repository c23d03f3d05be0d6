#include "server/sessions/watch.h"

#include <limits>

#include "core/base/text.h"

namespace kalmand {
namespace {

// Well inside the 4 MiB that gRPC clients accept by default.
constexpr std::size_t kResponseBytes = 1U << 20U;

std::chrono::nanoseconds IntervalOf(const v1::WatchEstimatesRequest& request) {
  const double rate = request.has_max_rate() ? request.max_rate() : 10;
  if (!(rate >= 0.001 && rate <= 1000)) {
    Reject("max_rate", "must be from 0.001 to 1000, not " + Exact(rate));
  }
  return std::chrono::nanoseconds(ToNanos(1 / rate));
}

// Null if it is damaged or was just deleted.
std::shared_ptr<const std::string> PeekAt(LiveSession& session) try {
  return session.SharedEstimate();
} catch (const Error& error) {
  if (error.code() == Error::Code::kUnavailable) throw;
  return nullptr;
}

void AppendField(int number, const std::string& bytes, std::string& message) {
  message += static_cast<char>(number << 3 | 2);
  std::size_t size = bytes.size();
  for (; size >= 0x80; size >>= 7U) message += static_cast<char>(size | 0x80U);
  message += static_cast<char>(size);
  message += bytes;
}

}  // namespace

Watch::Watch(const Catalog& catalog, const v1::WatchEstimatesRequest& request)
    : catalog_(catalog), selector_(request.selector()), interval_(IntervalOf(request)) {}

bool Watch::Collect(std::string& response) {
  using Response = v1::WatchEstimatesResponse;
  const Registry& registry = catalog_.FreshRegistry();
  if (next_ == 0 && deleted_.empty() && generation_ != registry.generation()) Reselect(registry);
  if (next_ == 0 && catalog_.is_shared()) RefreshWatched();
  response.clear();
  for (; !deleted_.empty(); deleted_.pop_back()) {
    if (response.size() > kResponseBytes) return false;
    AppendField(Response::kDeletedIdsFieldNumber, deleted_.back(), response);
  }
  for (; next_ < watched_.size(); ++next_) {
    if (response.size() > kResponseBytes) return false;
    Watched& watched = watched_[next_];
    const SessionPtr session = watched.session.lock();
    if (!session || session->version() == watched.sent_version) continue;
    const std::uint64_t version = session->version();
    const std::shared_ptr<const std::string> estimate = PeekAt(*session);
    if (!estimate) continue;
    watched.sent_version = version;
    AppendField(Response::kEstimatesFieldNumber, *estimate, response);
  }
  next_ = 0;
  return true;
}

void Watch::RefreshWatched() const {
  std::vector<SessionPtr> sessions;
  for (const Watched& watched : watched_) {
    if (SessionPtr session = watched.session.lock()) sessions.push_back(std::move(session));
  }
  catalog_.Refresh(sessions);
}

void Watch::Reselect(const Registry& registry) {
  generation_ = registry.generation();
  std::vector<Watched> now;
  auto old = watched_.begin();
  const auto drop_old = [&] {
    if (old->sent_version > 0) deleted_.push_back(std::move(old->id));
    ++old;
  };
  for (const SessionPtr& session :
       registry.Select(selector_, "", std::numeric_limits<std::size_t>::max())) {
    while (old != watched_.end() && old->id <= session->id() && old->session.lock() != session) {
      drop_old();
    }
    const bool known = old != watched_.end() && old->id == session->id();
    now.push_back(known ? std::move(*old++) : Watched{.id = session->id(), .session = session});
  }
  while (old != watched_.end()) drop_old();
  watched_ = std::move(now);
}

}  // namespace kalmand
