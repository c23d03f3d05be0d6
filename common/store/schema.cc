#include "common/store/schema.h"

#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr std::int64_t kApplicationId = 0x6b616c64;  // "kald"
constexpr std::int64_t kFormatVersion = 2;

// Blobs come last in a row, so that reading the other columns leaves them on the disk.
constexpr const char* kFirstTables = R"(
CREATE TABLE store (commits INTEGER NOT NULL) STRICT;
INSERT INTO store VALUES (0);

CREATE TABLE sessions (
  key INTEGER PRIMARY KEY,
  id TEXT NOT NULL,
  oldest INTEGER NOT NULL,
  filed INTEGER NOT NULL,
  last_event INTEGER NOT NULL,
  header BLOB NOT NULL
) STRICT;

CREATE TABLE specs (session INTEGER PRIMARY KEY, record BLOB NOT NULL) STRICT;

CREATE TABLE journal (
  number INTEGER PRIMARY KEY,
  session INTEGER NOT NULL,
  end_position INTEGER NOT NULL,
  written INTEGER NOT NULL,
  records BLOB NOT NULL
) STRICT;

CREATE TABLE segments (
  number INTEGER PRIMARY KEY,
  session INTEGER NOT NULL,
  end_position INTEGER NOT NULL,
  records BLOB NOT NULL
) STRICT;
CREATE UNIQUE INDEX segments_by_session ON segments (session, end_position);

CREATE TABLE snapshots (
  number INTEGER PRIMARY KEY,
  session INTEGER NOT NULL,
  position INTEGER NOT NULL,
  earliest INTEGER NOT NULL,
  latest INTEGER NOT NULL,
  record BLOB NOT NULL
) STRICT;
CREATE UNIQUE INDEX snapshots_by_session ON snapshots (session, position);

CREATE TABLE cuts (
  number INTEGER PRIMARY KEY,
  session INTEGER NOT NULL,
  position INTEGER NOT NULL,
  written INTEGER NOT NULL
) STRICT;
)";

// Format 2. The specs of format 1 stay whole.
constexpr const char* kPartTables = R"(
CREATE TABLE parts (number INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, bytes BLOB NOT NULL) STRICT;
CREATE INDEX parts_by_checksum ON parts (checksum);

CREATE TABLE spec_parts (
  session INTEGER,
  position INTEGER,
  part INTEGER NOT NULL,
  PRIMARY KEY (session, position)
) STRICT, WITHOUT ROWID;
CREATE INDEX spec_parts_by_part ON spec_parts (part);
)";

}  // namespace

bool HasSchema(Sqlite& database) {
  if (database.Number("SELECT count(*) FROM sqlite_schema") == 0) return false;
  if (database.Number("PRAGMA application_id") != kApplicationId) {
    database.FailDamaged("it is a database, but not one of kalmand's");
  }
  if (const std::int64_t version = database.Number("PRAGMA user_version");
      version < 1 || version > kFormatVersion) {
    throw Error(Error::Code::kInvalid, "the store has format " + std::to_string(version) +
                                           ", and this kalmand reads formats 1 to " +
                                           std::to_string(kFormatVersion) + "; use a newer one");
  }
  return true;
}

void UpgradeSchema(Sqlite& database) {
  const std::int64_t version = HasSchema(database) ? database.Number("PRAGMA user_version") : 0;
  if (version == kFormatVersion) return;
  if (version < 1)
    database.RunScript(kFirstTables +
                       ("PRAGMA application_id = " + std::to_string(kApplicationId)));
  if (version < 2) database.RunScript(kPartTables);
  database.RunScript("PRAGMA user_version = " + std::to_string(kFormatVersion));
}

}  // namespace kalmand
