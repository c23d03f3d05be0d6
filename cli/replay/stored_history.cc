#include "cli/replay/stored_history.h"

#include "common/sessions/opened_spec.h"

namespace kalmand {
namespace {

bool BeginsRevision(const v1::HistoryEntry& entry) {
  const v1::Revision* const revision = RevisionIn(entry.event());
  return revision != nullptr && revision->has_model() &&
         entry.outcome().status() == v1::Outcome::STATUS_APPLIED;
}

v1::SessionSpec SpecOfPage(const v1::Session& session, const v1::GetHistoryResponse& page) {
  // An older server has no revisions.
  v1::SessionSpec spec = page.has_spec() ? StartOf(page.spec()) : session.spec();
  if (page.has_spec()) *spec.mutable_model() = page.spec().model();
  if (page.revision() == 1 && session.spec().has_start_time_ns())
    spec.set_start_time_ns(session.spec().start_time_ns());
  spec.set_snapshot(page.snapshot());
  return spec;
}

}  // namespace

HistoryExtent ReadStoredHistory(Client& client, const v1::Session& session, bool with_health,
                                const HistoryReader& reader) {
  v1::GetHistoryRequest request;
  request.set_session_id(session.spec().id());
  request.set_page_size(10'000);
  request.set_health(with_health);
  request.set_producers(true);
  std::uint64_t next = 0;
  bool is_at_start = true;  // Of a revision.
  const auto read_page = [&] {
    request.set_first_position(next);
    request.set_spec(is_at_start);
    request.set_snapshot(is_at_start && session.spec().group().empty());
    return client.GetHistory(request);
  };
  v1::GetHistoryResponse page = read_page();
  next = page.oldest_position();
  const std::uint64_t end = page.end_position();
  HistoryExtent extent{end - next, next, !page.snapshot().empty(), page.store_problem()};
  for (;; page = read_page()) {
    if (page.oldest_position() > next ||
        (next < end && page.entries().empty() && !page.has_next_position()))
      throw Error(Error::Code::kUnavailable, "the history went while it was read; try again");
    if (!page.entries().empty() && BeginsRevision(page.entries(0))) {
      ++next;
      is_at_start = true;
      continue;
    }
    if (std::exchange(is_at_start, false)) reader.begin(page.revision(), SpecOfPage(session, page));
    for (const v1::HistoryEntry& entry : page.entries()) {
      if (next >= end) break;
      if (!entry.event().has_revise()) reader.take(entry);
      ++next;
    }
    if (next >= end) return extent;
  }
}

}  // namespace kalmand
