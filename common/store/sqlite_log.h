// Sessions' event logs in SQLite.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "common/store/sqlite.h"
#include "common/store/store.h"

namespace kalmand {

// Every session's log, in two tables. A table in order of session would cost a page for each
// session in each commit. So small appends go to the end of `journal`, which has no index, and are
// filed into `segments` in bulk. A session's journal rows always follow its segments.
//
// Not thread-safe. Changes run inside the caller's transaction.
class SqliteLog {
 public:
  explicit SqliteLog(Sqlite& database) : database_(database) {}

  void Append(SessionKey key, std::string_view records, Position end, WallTime now, bool may_file);
  void FileAll();
  [[nodiscard]] bool is_long();
  // Drops segments that end at or before the position.
  void Cut(SessionKey key, Position position);
  void Erase(SessionKey key);

  // After a rollback: what this remembers of the journal must be read again.
  void Forget() { is_indexed_ = false; }

  std::string Read(SessionKey key, Position position);
  // Raise these to what the session's journal rows show.
  void Extend(SessionKey key, Position& end, WallTime& last_event);

 private:
  struct Unfiled {
    std::vector<std::int64_t> rows;
    Position end = 0;
    WallTime written;
  };

  std::unordered_map<SessionKey, Unfiled>& Index();
  void Note(SessionKey key, std::int64_t row, Position end, WallTime written, std::size_t bytes);
  Sqlite::Rows ReadRow(std::int64_t row);
  // Copies the rows into segments.
  void File(SessionKey key, const Unfiled& unfiled);
  void DropRows(SessionKey key);
  void AddSegment(SessionKey key, std::string_view records, Position end, WallTime written);

  Sqlite& database_;
  bool is_indexed_ = false;
  std::unordered_map<SessionKey, Unfiled> index_;
  std::size_t journal_bytes_ = 0;  // Since it was last empty.
};

}  // namespace kalmand
