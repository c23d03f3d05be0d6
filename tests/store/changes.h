// Made-up changes for a Store, and a check of what it then holds.
#pragma once

#include <gtest/gtest.h>

#include <map>

#include "common/store/record.h"

namespace kalmand {

inline const WallTime kNoon(std::chrono::hours(500'000));

inline SessionChange Created(SessionKey key) {
  SessionChange change;
  change.key = key;
  change.creation = {"s" + std::to_string(key), "header", "spec"};
  return change;
}

// One event of this size.
inline SessionChange Appended(SessionKey key, Position position, std::size_t bytes,
                              bool snapshot = false) {
  SessionChange change;
  change.key = key;
  change.log = SealRecord(key, {position, std::string(bytes, 'e')});
  change.first = position;
  change.end = position + 1;
  const auto time = static_cast<Nanos>(position);
  if (snapshot) change.snapshots = {{change.end, {time, time}, SealRecord(key, {change.end, ""})}};
  return change;
}

inline SessionChange Deleted(SessionKey key) {
  SessionChange change;
  change.key = key;
  change.deleted = true;
  return change;
}

// How far each session's log reaches, after checking that it is whole from its oldest snapshot.
inline std::map<SessionKey, Position> Contents(Store& store) {
  std::map<SessionKey, Position> ends;
  for (const CatalogEntry& entry : store.ReadCatalog()) {
    const LogExtent extent = store.ReadExtent(entry.key);
    EXPECT_EQ(store.ReadSpec(entry.key), "spec");
    EXPECT_EQ(store.ReadSnapshot(entry.key, extent.oldest).value_or(Snapshot()).position,
              extent.oldest);
    Position next = extent.oldest;
    for (std::string log; !(log = store.ReadLog(entry.key, next)).empty();) {
      for (std::string_view rest = log; !rest.empty();) {
        const Position position = TakeRecord(entry.key, rest).position;
        if (position >= extent.oldest) {
          EXPECT_EQ(position, next++);
        }
      }
    }
    EXPECT_EQ(next, extent.end);
    ends[entry.key] = next;
  }
  return ends;
}

struct Stage {
  std::vector<SessionChange> changes;
  std::map<SessionKey, Position> after;
};

// Small and large appends, a snapshot, a deletion, and enough bytes for a checkpoint if asked.
inline std::vector<Stage> Stages(std::size_t large) {
  return {{{Created(1), Created(2)}, {{1, 0}, {2, 0}}},
          {{Appended(1, 0, 10), Appended(2, 0, 10)}, {{1, 1}, {2, 1}}},
          {{Appended(1, 1, large, true), Appended(2, 1, 10)}, {{1, 2}, {2, 2}}},
          {{Appended(1, 2, 10), Deleted(2), Created(3)}, {{1, 3}, {3, 0}}},
          {{Appended(1, 3, 10, true), Appended(3, 0, 10)}, {{1, 4}, {3, 1}}}};
}

}  // namespace kalmand
