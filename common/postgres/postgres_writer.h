#pragma once

#include "common/postgres/postgres.h"
#include "common/store/store.h"

namespace kalmand {

// Store::Commit and Store::Trim for PostgreSQL, on a connection that reads never hold up. Each
// statement is safe to repeat, since its answer may be lost. A repeat still writes, so that it
// waits for a standby as the first try should have. Thread-safe.
class PostgresWriter {
 public:
  explicit PostgresWriter(const std::string& url) : database_(url, 1) {}

  std::vector<std::size_t> Commit(std::span<const SessionChange> changes, WallTime now);
  bool Trim(const Retention& retention, WallTime now);
  // If `end` is given, only while its log ends there. Returns whether any went.
  bool Delete(const Postgres::Array& keys, std::optional<Position> end);

  // As in Sharing. Many may wait for these at once, so they take the caller's connections.
  static bool Extend(Postgres& database, SessionKey key, Position first, Position end,
                     std::string_view records);
  static void AddSnapshot(Postgres& database, SessionKey key, const Snapshot& snapshot);

 private:
  // Both add the keys that they refuse.
  void Create(std::span<const SessionChange> changes, WallTime now,
              std::vector<SessionKey>& fenced);
  void Append(std::span<const SessionChange> changes, WallTime now,
              std::vector<SessionKey>& fenced);
  // Both return whether they found work.
  bool FreeDeleted(WallTime now);
  void FreeUnusedParts();
  bool CutOldest(const Retention& retention, WallTime now);

  Postgres database_;
};

}  // namespace kalmand
