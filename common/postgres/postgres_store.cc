#include "common/postgres/postgres_store.h"

#include "common/postgres/postgres_schema.h"
#include "common/postgres/postgres_writer.h"
#include "common/store/retrying_store.h"
#include "common/store/spec_parts.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr std::size_t kReadConnections = 8;

const std::string kEntries =
    "SELECT key, id, header, last_event, epoch, end_position "
    "FROM sessions JOIN specs ON session = key ";

// A cursor is a snapshot: which transactions had committed. A row's own transaction seems to lie in
// the future only if the row was restored from another cluster.
// Both bounds let an index serve.
std::string SinceCursor(const std::string& column) {
  const std::string cursor = "(SELECT encode($1, 'escape')::pg_snapshot)";
  const std::string now = "(SELECT pg_current_snapshot())";
  return "WHERE " + column + " >= pg_snapshot_xmin(" + cursor + ") AND " + column +
         " < pg_snapshot_xmax(" + now + ") AND NOT pg_visible_in_snapshot(" + column + ", " +
         cursor + ")";
}

std::vector<CatalogEntry> EntriesOf(Postgres::Rows rows) {
  std::vector<CatalogEntry> entries;
  while (rows.Next()) {
    entries.push_back({rows.Integer(0),
                       std::string(rows.Bytes(1)),
                       std::string(rows.Bytes(2)),
                       WallTime(WallTime::duration(rows.Integer(3))),
                       {rows.Count(4), rows.Count(5)}});
  }
  return entries;
}

Postgres::Rows RowOfSession(Postgres::Rows rows) {
  if (!rows.Next()) throw Error(Error::Code::kNotFound, "the session was deleted");
  return rows;
}

class PostgresStore final : public Store, public Sharing {
 public:
  explicit PostgresStore(const std::string& url) : database_(url, kReadConnections), writer_(url) {
    PrepareSchema(database_);
  }

  std::vector<std::size_t> Commit(std::span<const SessionChange> changes, WallTime now) override {
    return writer_.Commit(changes, now);
  }

  bool Trim(const Retention& retention, WallTime now) override {
    return writer_.Trim(retention, now);
  }

  std::string ReplaceHeader(SessionKey key, const HeaderEdit& edit) override {
    constexpr const char* kReplace =
        "UPDATE specs SET header = $3, announced = DEFAULT "
        "WHERE session = $1 AND header IN ($2, $3) RETURNING session";
    for (;;) {
      const std::string before(
          RowOfSession(database_.Query("SELECT header FROM specs WHERE session = $1", key))
              .Bytes(0));
      std::string after = edit(before);
      if (after == before || database_.Query(kReplace, key, before, after).Next()) return after;
    }
  }

  std::vector<CatalogEntry> ReadCatalog() override {
    return EntriesOf(database_.Query(kEntries.c_str()));
  }

  std::string ReadSpec(SessionKey key) override {
    constexpr const char* kRestAndParts = R"(
SELECT -1::bigint AS position, record FROM specs WHERE session = $1
UNION ALL
SELECT position, bytes FROM specs, unnest(offsets, digests) AS p(position, digest) JOIN parts USING (digest)
WHERE session = $1 ORDER BY position)";
    Postgres::Rows rows = RowOfSession(database_.Query(kRestAndParts, key));
    std::string record(rows.Bytes(1));
    while (rows.Next()) PutBack({rows.Count(0), rows.Bytes(1)}, record);
    return record;
  }

  LogExtent ReadExtent(SessionKey key) override {
    const Postgres::Rows row = RowOfSession(
        database_.Query("SELECT oldest, end_position FROM sessions WHERE key = $1", key));
    return {row.Count(0), row.Count(1)};
  }

  std::optional<Snapshot> ReadSnapshot(SessionKey key, Position position) override {
    Postgres::Rows rows = database_.Query(
        "SELECT position, earliest, latest, record FROM snapshots "
        "WHERE session = $1 AND position <= $2 ORDER BY position DESC LIMIT 1",
        key, position);
    if (!rows.Next()) return std::nullopt;
    return Snapshot{rows.Count(0), {rows.Integer(1), rows.Integer(2)}, std::string(rows.Bytes(3))};
  }

  std::string ReadLog(SessionKey key, Position position) override {
    constexpr const char* kAboutAQuarterMegabyte = R"(
SELECT records FROM (
  SELECT *, sum(length(records)) OVER (ORDER BY end_position) - length(records) AS before FROM
    (SELECT * FROM segments WHERE session = $1 AND end_position > $2
     ORDER BY end_position LIMIT 1000) s) s
WHERE before < 262144 ORDER BY end_position)";
    std::string records;
    Postgres::Rows rows = database_.Query(kAboutAQuarterMegabyte, key, position);
    while (rows.Next()) records += rows.Bytes(0);
    return records;
  }

  Position Seek(SessionKey key, Position from, const TimeSpan& span) override {
    constexpr const char* kLastBeforeOverlap = R"(
SELECT position FROM snapshots WHERE session = $1 AND position > $2 AND position < coalesce(
  (SELECT position FROM snapshots WHERE session = $1 AND position > $2
   AND earliest <= $4 AND latest >= $3 ORDER BY position LIMIT 1), 9223372036854775807)
ORDER BY position DESC LIMIT 1)";
    Postgres::Rows rows =
        database_.Query(kLastBeforeOverlap, key, from, span.earliest, span.latest);
    return rows.Next() ? rows.Count(0) : from;
  }

  [[nodiscard]] std::string damage() const override { return {}; }
  Sharing* sharing() override { return this; }

  CatalogEntry Claim(SessionKey key) override {
    const Postgres::Rows row = RowOfSession(
        database_.Query("UPDATE sessions SET epoch = epoch + 1, changed = pg_current_xact_id() "
                        "WHERE key = $1 RETURNING last_event, epoch, end_position",
                        key));
    return {
        key, {}, {}, WallTime(WallTime::duration(row.Integer(0))), {row.Count(1), row.Count(2)}};
  }

  std::optional<CatalogEntry> Find(const std::string& id) override {
    std::vector<CatalogEntry> entries =
        EntriesOf(database_.Query((kEntries + "WHERE id = $1").c_str(), id));
    return entries.empty() ? std::nullopt : std::optional(std::move(entries.front()));
  }

  // What happens between these three reads is told again the next time.
  News ReadNews(const std::string& cursor) override {
    News news;
    news.cursor = RowOfSession(database_.Query("SELECT pg_current_snapshot()::text")).Bytes(0);
    if (cursor.empty()) {
      news.changed = ReadCatalog();
      return news;
    }
    Postgres::Rows rows = database_.Query(
        ("SELECT key, id FROM deletions " + SinceCursor("changed")).c_str(), cursor);
    while (rows.Next()) news.deleted.push_back({rows.Integer(0), std::string(rows.Bytes(1))});
    news.changed =
        EntriesOf(database_.Query((kEntries + SinceCursor("announced")).c_str(), cursor));
    return news;
  }

  std::vector<CatalogEntry> ReadLonger(
      std::span<const std::pair<SessionKey, Position>> known) override {
    Postgres::Array keys = Postgres::Array::OfIntegers();
    Postgres::Array ends = keys;
    for (const auto& [key, end] : known) {
      keys.Add(key);
      ends.Add(end);
    }
    return EntriesOf(database_.Query(
        "SELECT key, ''::bytea, ''::bytea, last_event, epoch, end_position "
        "FROM sessions JOIN unnest($1, $2) AS k(key, known) USING (key) WHERE end_position > known",
        keys, ends));
  }

  bool DeleteIfEndsAt(SessionKey key, Position end) override {
    Postgres::Array keys = Postgres::Array::OfIntegers();
    keys.Add(key);
    return writer_.Delete(keys, end);
  }

  bool ExtendIfEndsAt(SessionKey key, Position first, Position end,
                      std::string_view records) override {
    return PostgresWriter::Extend(database_, key, first, end, records);
  }

  void AddSnapshot(SessionKey key, const Snapshot& snapshot) override {
    PostgresWriter::AddSnapshot(database_, key, snapshot);
  }

 private:
  Postgres database_;
  PostgresWriter writer_;
};

}  // namespace

bool IsPostgresUrl(const std::string& place) {
  return place.starts_with("postgresql://") || place.starts_with("postgres://");
}

std::string WithoutUrls(std::string text) {
  for (std::size_t at = text.find("://"); at != std::string::npos; at = text.find("://", at + 1)) {
    text.replace(at, text.find_first_of(" \n", at) - at, "://...");
  }
  return text;
}

std::unique_ptr<Store> OpenPostgresStore(const std::string& url) try {
  return std::make_unique<PostgresStore>(url);
} catch (const Error& error) {
  // libpq gives no code for a refused connection. One in another language is only waited for.
  for (const char* const mistake :
       {"does not exist", "authentication failed", "no password", "pg_hba.conf",
        "permission denied", "must be owner", "certificate"}) {
    if (std::string_view(error.what()).find(mistake) != std::string_view::npos)
      throw UnusableStore(error.code(), error.what());
  }
  throw;
}

}  // namespace kalmand
