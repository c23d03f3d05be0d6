#include "common/postgres/postgres_schema.h"

#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr std::int64_t kSharedFormat = 2;

// `sessions` changes at every commit. With spare room in each page and no index on what changes,
// PostgreSQL reuses that room without a vacuum. There are no foreign keys: a cascade would make one
// deletion as long as its history.
constexpr const char* kSharedTables = R"(
DO $$ BEGIN
  IF current_setting('server_version_num')::int < 130000 THEN
    RAISE 'kalmand needs PostgreSQL 13 or later';
  END IF;
  PERFORM pg_advisory_xact_lock(x'6b616c64'::int);  -- "kald"; servers may start together.
  IF EXISTS (SELECT FROM pg_tables WHERE schemaname = 'kalmand' AND tablename = 'store') THEN
    RETURN;
  END IF;
  IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'kalmand') THEN
    CREATE SCHEMA kalmand;
  END IF;

  CREATE TABLE kalmand.store (format bigint PRIMARY KEY);
  INSERT INTO kalmand.store VALUES (1);

  CREATE TABLE kalmand.sessions (
    key bigint PRIMARY KEY,
    epoch bigint NOT NULL,
    oldest bigint NOT NULL,
    end_position bigint NOT NULL,
    last_event bigint NOT NULL,
    bytes bigint NOT NULL,
    changed xid8 NOT NULL
  ) WITH (fillfactor = 40);

  CREATE TABLE kalmand.specs (
    session bigint PRIMARY KEY,
    id bytea NOT NULL UNIQUE,
    header bytea NOT NULL,
    record bytea NOT NULL
  );

  CREATE TABLE kalmand.segments (
    session bigint,
    end_position bigint,
    records bytea NOT NULL,
    PRIMARY KEY (session, end_position)
  );
  ALTER TABLE kalmand.segments ALTER records SET STORAGE EXTERNAL;

  CREATE TABLE kalmand.snapshots (
    session bigint,
    position bigint,
    earliest bigint NOT NULL,
    latest bigint NOT NULL,
    written bigint,
    record bytea NOT NULL,
    PRIMARY KEY (session, position)
  );
  CREATE INDEX ON kalmand.snapshots (written, position) WHERE written IS NOT NULL;

  CREATE TABLE kalmand.deletions (
    key bigint PRIMARY KEY,
    id bytea NOT NULL,
    changed xid8 NOT NULL,
    freed bigint
  );
END $$)";

// Format 2. Servers of format 1 can work beside these, so the number rises only when a spec first
// has a part. `uses` counts up with each new spec that has the part.
constexpr const char* kPartTables = R"(
DO $$ BEGIN
  PERFORM pg_advisory_xact_lock(x'6b616c64'::int);
  IF EXISTS (SELECT FROM pg_tables WHERE schemaname = 'kalmand' AND tablename = 'parts') THEN
    RETURN;
  END IF;

  CREATE TABLE kalmand.parts (digest bytea PRIMARY KEY, uses bigint NOT NULL, bytes bytea NOT NULL);
  ALTER TABLE kalmand.specs ADD offsets bigint[], ADD digests bytea[];
END $$)";

// Format 2 as well. News of sessions is found by an index, so asking costs nothing while there is
// none, however many events other servers take. A trigger announces a claim, so that one by a
// server of format 1 is heard too.
constexpr const char* kNewsIndexes = R"(
DO $$ BEGIN
  PERFORM pg_advisory_xact_lock(x'6b616c64'::int);
  IF EXISTS (SELECT FROM pg_indexes WHERE schemaname = 'kalmand' AND indexname = 'announcements') THEN
    RETURN;
  END IF;

  ALTER TABLE kalmand.specs ADD announced xid8, ALTER announced SET DEFAULT pg_current_xact_id();
  CREATE INDEX announcements ON kalmand.specs (announced);
  CREATE INDEX ON kalmand.deletions (changed);
  CREATE FUNCTION kalmand.announce() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN UPDATE kalmand.specs SET announced = DEFAULT WHERE session = NEW.key; RETURN NULL; END';
  CREATE TRIGGER claimed AFTER UPDATE OF epoch ON kalmand.sessions
    FOR EACH ROW EXECUTE FUNCTION kalmand.announce();
END $$)";

}  // namespace

void PrepareSchema(Postgres& database) {
  database.Query(kSharedTables);
  Postgres::Rows rows = database.Query("SELECT format FROM store");
  const std::int64_t format = rows.Next() ? rows.Integer(0) : 0;
  if (format < 1 || format > kSharedFormat) {
    throw Error(Error::Code::kInvalid, "the store has format " + std::to_string(format) +
                                           ", and this kalmand reads formats 1 to " +
                                           std::to_string(kSharedFormat) + "; use a newer one");
  }
  database.Query(kPartTables);
  database.Query(kNewsIndexes);
}

}  // namespace kalmand
