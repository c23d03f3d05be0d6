#include "common/postgres/postgres_writer.h"

#include <algorithm>
#include <unordered_map>

#include "common/store/record.h"
#include "common/store/spec_parts.h"

namespace kalmand {
namespace {

using Array = Postgres::Array;

// About what a row and its index entry take beyond their records.
constexpr std::uint64_t kRowBytes = 100;
constexpr int kSharedCutsAtOnce = 16;
constexpr std::int64_t kRowsFreedAtOnce = 10'000;

std::int64_t Milliseconds(WallTime time) { return time.time_since_epoch().count(); }

}  // namespace

// Deletions come first, since a new session may take an id that one frees.
std::vector<std::size_t> PostgresWriter::Commit(std::span<const SessionChange> changes,
                                                WallTime now) {
  if (std::ranges::any_of(changes, &SessionChange::deleted)) {
    Array keys = Array::OfIntegers();
    for (const SessionChange& change : changes) {
      if (change.deleted) keys.Add(change.key);
    }
    Delete(keys, std::nullopt);
  }
  std::vector<SessionKey> fenced;
  Create(changes, now, fenced);
  Append(changes, now, fenced);
  std::ranges::sort(fenced);
  std::vector<std::size_t> places;
  for (std::size_t i = 0; i < changes.size(); ++i) {
    if (std::ranges::binary_search(fenced, changes[i].key)) places.push_back(i);
  }
  return places;
}

bool PostgresWriter::Delete(const Array& keys, std::optional<Position> end) {
  constexpr const char* kDelete = R"(
WITH gone AS (DELETE FROM sessions WHERE key = ANY($1) AND $2 IN (-1, end_position) RETURNING key),
named AS (DELETE FROM specs USING gone WHERE session = key RETURNING key, id),
noted AS (INSERT INTO deletions SELECT key, id, pg_current_xact_id() FROM named),
repeated AS (UPDATE deletions SET changed = pg_current_xact_id() WHERE key = ANY($1))
SELECT FROM gone LIMIT 1)";
  return database_.Query(kDelete, keys, end.value_or(UINT64_MAX)).Next();
}

void PostgresWriter::Create(std::span<const SessionChange> changes, WallTime now,
                            std::vector<SessionKey>& fenced) {
  // The unique id decides between two servers. A deleted key stays unused while its rows are freed.
  constexpr const char* kCreate = R"(
WITH wanted AS (
  SELECT * FROM unnest($1, $2, $3, $4, $5, $6) AS c(key, epoch, oldest, id, header, record)
  WHERE NOT EXISTS (SELECT FROM sessions WHERE key = c.key)),
offered AS (
  SELECT sha256(bytes) AS digest, bytes, number FROM unnest($9) WITH ORDINALITY AS p(bytes, number)),
listed AS (
  SELECT key, array_agg(position ORDER BY position) AS offsets,
         array_agg(digest ORDER BY position) AS digests
  FROM unnest($10, $11, $12) AS u(key, position, number) JOIN offered USING (number) GROUP BY key),
named AS (
  INSERT INTO specs SELECT key, id, header, record, offsets, digests
  FROM wanted LEFT JOIN listed USING (key)
  WHERE NOT EXISTS (SELECT FROM deletions WHERE key = wanted.key) ORDER BY id
  ON CONFLICT DO NOTHING RETURNING session, digests),
shared AS (
  INSERT INTO parts SELECT digest, 1, bytes FROM offered
  WHERE digest IN (SELECT unnest(digests) FROM named) ORDER BY digest
  ON CONFLICT (digest) DO UPDATE SET uses = parts.uses + 1,
    bytes = CASE WHEN parts.bytes = excluded.bytes THEN parts.bytes ELSE excluded.bytes END),
raised AS (
  UPDATE store SET format = 2 WHERE format < 2 AND EXISTS (SELECT FROM named WHERE digests IS NOT NULL)),
made AS (
  INSERT INTO sessions
  SELECT key, epoch, oldest, oldest, $7, length(record) + $8, pg_current_xact_id()
  FROM wanted JOIN named ON session = key),
repeated AS (UPDATE sessions SET changed = pg_current_xact_id() WHERE key = ANY($1))
SELECT key FROM wanted EXCEPT SELECT session FROM named)";
  Array keys = Array::OfIntegers();
  Array epochs = keys;
  Array oldest = keys;
  Array ids = Array::OfBytes();
  Array headers = ids;
  Array specs = ids;
  // Each part is sent once. Its uses name it by its number, from 1.
  std::unordered_map<std::string_view, std::size_t> numbers;
  Array parts = ids;
  Array use_keys = keys;
  Array use_offsets = keys;
  Array use_numbers = keys;
  bool has_any = false;
  for (const SessionChange& change : changes) {
    if (!change.creation || change.deleted) continue;
    has_any = true;
    keys.Add(change.key);
    epochs.Add(change.epoch);
    oldest.Add(change.creation->oldest);
    ids.Add(change.creation->id);
    headers.Add(change.creation->header);
    const SplitSpec split = Split(change.creation->spec);
    specs.Add(split.rest);
    for (const auto& [offset, bytes] : split.parts) {
      const auto [entry, is_new] = numbers.try_emplace(bytes, numbers.size() + 1);
      if (is_new) parts.Add(bytes);
      use_keys.Add(change.key);
      use_offsets.Add(offset);
      use_numbers.Add(entry->second);
    }
  }
  if (!has_any) return;
  Postgres::Rows rows =
      database_.Query(kCreate, keys, epochs, oldest, ids, headers, specs, Milliseconds(now),
                      2 * kRowBytes, parts, use_keys, use_offsets, use_numbers);
  while (rows.Next()) fenced.push_back(rows.Integer(0));
}

void PostgresWriter::Append(std::span<const SessionChange> changes, WallTime now,
                            std::vector<SessionKey>& fenced) {
  // The fence. A claim updates the same row, so it falls wholly before this or wholly after.
  // A log that already ends at `last` took this change on an earlier try.
  constexpr const char* kAppend = R"(
WITH offered AS (
  SELECT * FROM unnest($1, $2, $3, $4, $5, $6) AS c(key, epoch, first, last, bytes, records)),
accepted AS (
  UPDATE sessions s
  SET end_position = last, changed = pg_current_xact_id(),
      last_event = CASE WHEN first < last THEN $12 ELSE last_event END,
      bytes = s.bytes + CASE WHEN end_position = first THEN c.bytes ELSE 0 END
  FROM offered c WHERE s.key = c.key AND s.epoch = c.epoch AND end_position IN (first, last)
  RETURNING s.key, last, records),
logged AS (
  INSERT INTO segments SELECT key, last, records FROM accepted WHERE length(records) > 0
  ON CONFLICT DO NOTHING),
kept AS (
  INSERT INTO snapshots SELECT key, position, earliest, latest, $12, record
  FROM unnest($7, $8, $9, $10, $11) AS n(key, position, earliest, latest, record)
  WHERE key IN (SELECT key FROM accepted)
  ON CONFLICT (session, position) DO UPDATE SET record = excluded.record)
SELECT key FROM offered EXCEPT SELECT key FROM accepted)";
  Array keys = Array::OfIntegers();
  Array epochs = keys;
  Array firsts = keys;
  Array lasts = keys;
  Array sizes = keys;
  Array logs = Array::OfBytes();
  Array snapshot_keys = keys;
  Array positions = keys;
  Array earliest = keys;
  Array latest = keys;
  Array snapshots = logs;
  bool has_any = false;
  for (const SessionChange& change : changes) {
    if (change.deleted || (change.log.empty() && change.snapshots.empty())) continue;
    has_any = true;
    std::uint64_t bytes = change.log.empty() ? 0 : change.log.size() + kRowBytes;
    for (const Snapshot& snapshot : change.snapshots) {
      snapshot_keys.Add(change.key);
      positions.Add(snapshot.position);
      earliest.Add(snapshot.span.earliest);
      latest.Add(snapshot.span.latest);
      snapshots.Add(snapshot.record);
      bytes += snapshot.record.size() + kRowBytes;
    }
    keys.Add(change.key);
    epochs.Add(change.epoch);
    firsts.Add(change.first);
    lasts.Add(change.end);
    sizes.Add(bytes);
    logs.Add(change.log);
  }
  if (!has_any) return;
  Postgres::Rows rows =
      database_.Query(kAppend, keys, epochs, firsts, lasts, sizes, logs, snapshot_keys, positions,
                      earliest, latest, snapshots, Milliseconds(now));
  while (rows.Next()) fenced.push_back(rows.Integer(0));
}

bool PostgresWriter::Extend(Postgres& database, SessionKey key, Position first, Position end,
                            std::string_view records) {
  // A log that has these very records took them on an earlier try.
  constexpr const char* kExtend = R"(
WITH accepted AS (
  UPDATE sessions
  SET end_position = greatest(end_position, $3), changed = pg_current_xact_id(), last_event = $5,
      bytes = bytes + CASE WHEN end_position = $2 THEN length($4) + $6 ELSE 0 END
  WHERE key = $1 AND (end_position = $2 OR EXISTS (
    SELECT FROM segments WHERE session = $1 AND end_position = $3 AND records = $4))
  RETURNING key),
logged AS (INSERT INTO segments SELECT key, $3, $4 FROM accepted ON CONFLICT DO NOTHING)
SELECT FROM accepted)";
  return database.Query(kExtend, key, first, end, records, Milliseconds(WallNow()), kRowBytes)
      .Next();
}

void PostgresWriter::AddSnapshot(Postgres& database, SessionKey key, const Snapshot& snapshot) {
  constexpr const char* kAdd = R"(
WITH kept AS (
  INSERT INTO snapshots SELECT key, $2, $3, $4, $5, $6 FROM sessions WHERE key = $1 AND oldest < $2
  ON CONFLICT DO NOTHING RETURNING session)
UPDATE sessions SET bytes = bytes + length($6) + $7 FROM kept WHERE key = session)";
  database.Query(kAdd, key, snapshot.position, snapshot.span.earliest, snapshot.span.latest,
                 Milliseconds(WallNow()), std::string_view(snapshot.record), kRowBytes);
}

bool PostgresWriter::Trim(const Retention& retention, WallTime now) {
  const bool has_freed = FreeDeleted(now);
  if (has_freed) FreeUnusedParts();
  for (int i = 0; i < kSharedCutsAtOnce; ++i) {
    if (!CutOldest(retention, now)) return has_freed;
  }
  return true;
}

bool PostgresWriter::FreeDeleted(WallTime now) {
  constexpr const char* kFree = R"(
WITH due AS (SELECT array_agg(key) AS keys FROM
  (SELECT key FROM deletions WHERE freed IS NULL LIMIT 100 FOR UPDATE SKIP LOCKED) d),
log AS (
  DELETE FROM segments WHERE ctid = ANY(ARRAY(
    SELECT s.ctid FROM due, unnest(keys) AS key,
      LATERAL (SELECT ctid FROM segments WHERE session = key ORDER BY end_position LIMIT $2) s
    LIMIT $2)) RETURNING 1),
states AS (
  DELETE FROM snapshots WHERE ctid = ANY(ARRAY(
    SELECT s.ctid FROM due, unnest(keys) AS key,
      LATERAL (SELECT ctid FROM snapshots WHERE session = key ORDER BY position LIMIT $2) s
    LIMIT $2)) RETURNING 1),
done AS (
  UPDATE deletions SET freed = $1 FROM due WHERE key = ANY(keys)
  AND (SELECT count(*) FROM log) < $2 AND (SELECT count(*) FROM states) < $2),
forgotten AS (DELETE FROM deletions WHERE freed < $3)
SELECT FROM due WHERE keys IS NOT NULL)";
  return database_
      .Query(kFree, Milliseconds(now), kRowsFreedAtOnce, Milliseconds(now - Sharing::kNewsLasts))
      .Next();
}

// A spec that is being created holds its parts' rows, or has changed their `uses` since this began.
void PostgresWriter::FreeUnusedParts() {
  database_.Query(R"(
WITH unused AS MATERIALIZED (
  SELECT digest, uses FROM parts
  WHERE digest IN (SELECT digest FROM parts EXCEPT SELECT unnest(digests) FROM specs))
DELETE FROM parts WHERE digest IN (
  SELECT p.digest FROM parts p JOIN unused u ON p.digest = u.digest AND p.uses = u.uses
  FOR UPDATE OF p SKIP LOCKED))");
}

bool PostgresWriter::CutOldest(const Retention& retention, WallTime now) {
  constexpr const char* kDue = R"(
SELECT session, position, record FROM
  (SELECT * FROM snapshots WHERE written IS NOT NULL ORDER BY written, position LIMIT 1) s
WHERE written < $1 OR
  (SELECT sum(bytes) FROM sessions) + (SELECT coalesce(sum(length(bytes)), 0) FROM parts) > $2)";
  constexpr const char* kCut = R"(
WITH log AS (
  DELETE FROM segments WHERE session = $1 AND end_position <= $2 RETURNING length(records)),
states AS (DELETE FROM snapshots WHERE session = $1 AND position < $2 RETURNING length(record))
UPDATE sessions SET oldest = greatest(oldest, $2), bytes = bytes -
  (SELECT coalesce(sum(length + $3), 0) FROM (TABLE log UNION ALL TABLE states) r)
WHERE key = $1)";
  Postgres::Rows due = database_.Query(kDue, Milliseconds(now - retention.age),
                                       std::min<std::uint64_t>(retention.bytes, INT64_MAX));
  if (!due.Next()) return false;
  const SessionKey key = due.Integer(0);
  const Position position = due.Count(1);
  if (IsSoundSnapshot(key, position, due.Bytes(2))) database_.Query(kCut, key, position, kRowBytes);
  database_.Query("UPDATE snapshots SET written = NULL WHERE session = $1 AND position = $2", key,
                  position);
  return true;
}

}  // namespace kalmand
