#include "server/sessions/watch.h"

#include <limits>

#include "core/text.h"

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

// None if it is damaged or was just deleted.
std::optional<StateCopy> GlanceAt(LiveSession& session) try {
  return session.Copy(LiveSession::Use::kGlance);
} catch (const Error& error) {
  if (error.code() == Error::Code::kUnavailable) throw;
  return std::nullopt;
}

}  // namespace

Watch::Watch(const Registry& registry, const v1::WatchEstimatesRequest& request)
    : registry_(registry), selector_(request.selector()), interval_(IntervalOf(request)) {}

bool Watch::Collect(v1::WatchEstimatesResponse& response) {
  if (next_ == 0 && deleted_.empty() && generation_ != registry_.generation()) Reselect();
  std::size_t bytes = 0;
  for (; !deleted_.empty(); deleted_.pop_back()) {
    if (bytes > kResponseBytes) return false;
    bytes += deleted_.back().size() + 3;
    response.add_deleted_ids(std::move(deleted_.back()));
  }
  for (; next_ < watched_.size(); ++next_) {
    if (bytes > kResponseBytes) return false;
    Watched& watched = watched_[next_];
    const SessionPtr session = watched.session.lock();
    if (!session || session->version() == watched.sent_version) continue;
    const std::uint64_t version = session->version();
    const std::optional<StateCopy> copy = GlanceAt(*session);
    if (!copy) continue;
    watched.sent_version = version;
    v1::NamedEstimate& estimate = *response.add_estimates();
    session->WriteNamedEstimate(copy->model->engine, copy->state, estimate);
    bytes += estimate.ByteSizeLong();
  }
  next_ = 0;
  return true;
}

void Watch::Reselect() {
  generation_ = registry_.generation();
  std::vector<Watched> now;
  auto old = watched_.begin();
  const auto drop_old = [&] {
    if (old->sent_version > 0) deleted_.push_back(std::move(old->id));
    ++old;
  };
  for (const SessionPtr& session :
       registry_.Select(selector_, "", std::numeric_limits<std::size_t>::max())) {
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
