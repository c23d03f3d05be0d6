#include "common/store/sqlite_specs.h"

#include <zlib.h>

#include "common/store/spec_parts.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// It compares the bytes, so a new session never takes up a part that has been damaged.
std::optional<std::int64_t> FindPart(Sqlite& database, std::int64_t checksum,
                                     std::string_view bytes) try {
  Sqlite::Rows rows = database.Query(
      "SELECT number FROM parts WHERE checksum = ? AND bytes = ? ORDER BY number DESC LIMIT 1",
      checksum, bytes);
  return rows.Next() ? std::optional(rows.Integer(0)) : std::nullopt;
} catch (const Error& error) {
  if (error.code() != Error::Code::kDamaged) throw;
  return std::nullopt;
}

std::int64_t SavePart(Sqlite& database, std::string_view bytes) {
  const auto checksum = static_cast<std::int64_t>(
      crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
  if (const std::optional<std::int64_t> known = FindPart(database, checksum, bytes)) return *known;
  database.Run("INSERT INTO parts VALUES (NULL, ?, ?)", checksum, bytes);
  return database.Number("SELECT last_insert_rowid()");
}

}  // namespace

void SaveSpec(Sqlite& database, SessionKey key, std::string_view record) {
  const SplitSpec split = Split(record);
  database.Run("INSERT INTO specs VALUES (?, ?)", key, split.rest);
  for (const auto& [offset, bytes] : split.parts)
    database.Run("INSERT INTO spec_parts VALUES (?, ?, ?)", key, offset, SavePart(database, bytes));
}

std::optional<std::string> LoadSpec(Sqlite& database, SessionKey key) {
  Sqlite::Rows rest = database.Query("SELECT record FROM specs WHERE session = ?", key);
  if (!rest.Next()) return std::nullopt;
  std::string record(rest.Bytes(0));
  Sqlite::Rows parts = database.Query(
      "SELECT position, bytes FROM spec_parts JOIN parts ON part = number WHERE session = ? ORDER "
      "BY position",
      key);
  while (parts.Next()) PutBack({parts.Count(0), parts.Bytes(1)}, record);
  return record;
}

void EraseSpec(Sqlite& database, SessionKey key) {
  database.Run(
      "DELETE FROM parts WHERE number IN (SELECT part FROM spec_parts WHERE session = ?1) "
      "AND NOT EXISTS (SELECT 1 FROM spec_parts WHERE part = number AND session != ?1)",
      key);
  database.Run("DELETE FROM spec_parts WHERE session = ?", key);
  database.Run("DELETE FROM specs WHERE session = ?", key);
}

}  // namespace kalmand
