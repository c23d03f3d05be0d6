#include "common/store/schema.h"

#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr std::int64_t kApplicationId = 0x6b616c64;  // "kald"
constexpr std::int64_t kFormatVersion = 1;

// Blobs come last in a row, so that reading the other columns leaves them on the disk.
constexpr const char* kTables = R"(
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

}  // namespace

bool HasSchema(Sqlite& database) {
  if (database.Number("SELECT count(*) FROM sqlite_schema") == 0) return false;
  if (database.Number("PRAGMA application_id") != kApplicationId) {
    database.FailDamaged("it is a database, but not one of kalmand's");
  }
  if (const std::int64_t version = database.Number("PRAGMA user_version");
      version != kFormatVersion) {
    throw Error(Error::Code::kInvalid, "the store has format " + std::to_string(version) +
                                           ", and this kalmand reads format " +
                                           std::to_string(kFormatVersion) + "; use a newer one");
  }
  return true;
}

void CreateSchema(Sqlite& database) {
  database.RunScript(kTables + ("PRAGMA application_id = " + std::to_string(kApplicationId)) +
                     "; PRAGMA user_version = " + std::to_string(kFormatVersion));
}

}  // namespace kalmand
