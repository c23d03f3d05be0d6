#include "common/store/sqlite_log.h"

namespace kalmand {
namespace {

// An append of this size fills pages of its own, so the journal would save nothing.
constexpr std::size_t kDirectBytes = 16U << 10U;
constexpr std::size_t kSegmentBytes = 128U << 10U;
// This bounds what a start reads.
constexpr std::size_t kJournalBytes = 8U << 20U;
constexpr std::size_t kRowOverhead = 32;

}  // namespace

void SqliteLog::Append(SessionKey key, std::string_view records, Position end, WallTime now,
                       bool may_file) {
  const auto found = Index().find(key);
  if (records.size() < kDirectBytes || !may_file) {
    database_.Run("INSERT INTO journal VALUES (NULL, ?, ?, ?, ?)", key, end,
                  now.time_since_epoch().count(), records);
    return Note(key, database_.Number("SELECT last_insert_rowid()"), end, now, records.size());
  }
  if (found != index_.end()) File(key, found->second);
  DropRows(key);
  AddSegment(key, records, end, now);
}

void SqliteLog::FileAll() {
  for (const auto& [key, unfiled] : Index()) File(key, unfiled);
  database_.Run("DELETE FROM journal");
  index_.clear();
  journal_bytes_ = 0;
}

bool SqliteLog::is_long() {
  Index();
  return journal_bytes_ > kJournalBytes;
}

void SqliteLog::Cut(SessionKey key, Position position) {
  if (const auto found = Index().find(key); found != index_.end()) File(key, found->second);
  DropRows(key);
  database_.Run("DELETE FROM segments WHERE session = ? AND end_position <= ?", key, position);
}

void SqliteLog::Erase(SessionKey key) {
  DropRows(key);
  database_.Run("DELETE FROM segments WHERE session = ?", key);
}

std::string SqliteLog::Read(SessionKey key, Position position) {
  std::string records;
  Sqlite::Rows segments = database_.Query(
      "SELECT records FROM segments WHERE session = ? AND end_position > ? ORDER BY end_position",
      key, position);
  while (records.size() < kSegmentBytes && segments.Next()) records += segments.Bytes(0);
  const auto found = Index().find(key);
  if (!records.empty() || found == index_.end()) return records;
  for (const std::int64_t number : found->second.rows) {
    const Sqlite::Rows row = ReadRow(number);
    if (row.Count(0) > position) records += row.Bytes(1);
  }
  return records;
}

void SqliteLog::Extend(SessionKey key, Position& end, WallTime& last_event) {
  if (const auto found = Index().find(key); found != index_.end()) {
    end = std::max(end, found->second.end);
    last_event = std::max(last_event, found->second.written);
  }
}

std::unordered_map<SessionKey, SqliteLog::Unfiled>& SqliteLog::Index() {
  if (is_indexed_) return index_;
  index_.clear();
  journal_bytes_ = 0;
  Sqlite::Rows rows = database_.Query(
      "SELECT session, number, end_position, written, length(records) FROM journal "
      "ORDER BY number");
  while (rows.Next()) {
    Note(rows.Integer(0), rows.Integer(1), rows.Count(2),
         WallTime(WallTime::duration(rows.Integer(3))), rows.Count(4));
  }
  for (const auto& entry : index_) {
    if (database_.Number("SELECT 1 FROM sessions WHERE key = ?", entry.first) == 0) {
      database_.FailDamaged("its journal has events of no session");
    }
  }
  is_indexed_ = true;
  return index_;
}

void SqliteLog::Note(SessionKey key, std::int64_t row, Position end, WallTime written,
                     std::size_t bytes) {
  Unfiled& unfiled = index_[key];
  unfiled.rows.push_back(row);
  unfiled.end = end;
  unfiled.written = written;
  journal_bytes_ += bytes + kRowOverhead;
}

Sqlite::Rows SqliteLog::ReadRow(std::int64_t row) {
  Sqlite::Rows rows =
      database_.Query("SELECT end_position, records FROM journal WHERE number = ?", row);
  if (!rows.Next()) database_.FailDamaged("a row of its journal is missing");
  return rows;
}

void SqliteLog::File(SessionKey key, const Unfiled& unfiled) {
  std::string records;
  for (const std::int64_t number : unfiled.rows) {
    const Sqlite::Rows row = ReadRow(number);
    records += row.Bytes(1);
    if (records.size() < kSegmentBytes && number != unfiled.rows.back()) continue;
    AddSegment(key, records, row.Count(0), unfiled.written);
    records.clear();
  }
}

void SqliteLog::DropRows(SessionKey key) {
  const auto entry = Index().extract(key);
  if (entry.empty()) return;
  for (const std::int64_t row : entry.mapped().rows) {
    database_.Run("DELETE FROM journal WHERE number = ?", row);
  }
}

void SqliteLog::AddSegment(SessionKey key, std::string_view records, Position end,
                           WallTime written) {
  database_.Run("INSERT INTO segments VALUES (NULL, ?, ?, ?)", key, end, records);
  database_.Run("UPDATE sessions SET filed = ?, last_event = ? WHERE key = ?", end,
                written.time_since_epoch().count(), key);
}

}  // namespace kalmand
