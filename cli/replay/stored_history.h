// Reads a session's whole history from a server, one revision after another.
#pragma once

#include "kalmand/client.h"

namespace kalmand {

struct HistoryReader {
  // Before each revision's events. The spec has its model, and what it starts from.
  std::function<void(std::uint64_t revision, const v1::SessionSpec&)> begin;
  // The events that revise the session are left out.
  std::function<void(const v1::HistoryEntry&)> take;
};

struct HistoryExtent {
  std::uint64_t events = 0;
  std::uint64_t dropped = 0;       // By retention.
  bool has_snapshot = false;       // Of the state that those left.
  std::string store_problem = {};  // If there is one, the events that are not durable are missing.
};

// As far as the history went when it began. Throws Error.
HistoryExtent ReadStoredHistory(Client& client, const v1::Session& session, bool with_health,
                                const HistoryReader& reader);

}  // namespace kalmand
