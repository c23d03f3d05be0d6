#include "server/http/thinning.h"

#include <set>
#include <string_view>
#include <tuple>

namespace kalmand {

void ThinHistory(std::uint64_t stride, v1::GetHistoryResponse& page) {
  auto& entries = *page.mutable_entries();
  std::set<std::tuple<std::uint64_t, int, int, unsigned, std::string_view>> seen;
  int kept = 0;
  for (int i = 0; i < entries.size(); ++i) {
    const v1::Event& event = entries[i].event();
    const v1::Outcome& outcome = entries[i].outcome();
    unsigned notices = 0;
    for (const v1::Notice& notice : outcome.notices())
      notices |= 1U << static_cast<unsigned>(notice.kind());
    // A refused event may name any sensor at all.
    const std::string_view sensor = outcome.status() == v1::Outcome::STATUS_REFUSED
                                        ? std::string_view()
                                        : event.update().sensor();
    const bool is_first = seen.emplace(entries[i].position() / stride, event.action_case(),
                                       outcome.status(), notices, sensor)
                              .second;
    if (is_first || i + 1 == entries.size()) entries.SwapElements(kept++, i);
  }
  entries.DeleteSubrange(kept, entries.size() - kept);
}

}  // namespace kalmand
