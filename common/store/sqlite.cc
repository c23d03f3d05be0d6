#include "common/store/sqlite.h"

#include <sqlite3.h>

#include <system_error>

#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr int kCheckpointPages = 1000;
constexpr int kBusyMilliseconds = 5000;

std::string Explain(int code, sqlite3* connection) {
  std::string text = Printable(sqlite3_errmsg(connection));
  if (code == SQLITE_IOERR_FSYNC || code == SQLITE_IOERR_DIR_FSYNC) text += " in a sync";
  if (code == SQLITE_IOERR_WRITE) text += " in a write";
  const int primary = code & 0xff;
  const int number = sqlite3_system_errno(connection);
  if ((primary == SQLITE_IOERR || primary == SQLITE_CANTOPEN) && number != 0) {
    text += " (" + std::generic_category().message(number) + ")";
  }
  return text;
}

}  // namespace

Sqlite::Rows::Rows(Sqlite& database, sqlite3_stmt* statement)
    : database_(database), statement_(statement, sqlite3_reset) {}

bool Sqlite::Rows::Next() {
  const int code = sqlite3_step(statement_.get());
  if (code != SQLITE_ROW && code != SQLITE_DONE) database_.Check(code);
  return code == SQLITE_ROW;
}

std::int64_t Sqlite::Rows::Integer(int column) const {
  return sqlite3_column_int64(statement_.get(), column);
}

std::uint64_t Sqlite::Rows::Count(int column) const {
  return static_cast<std::uint64_t>(Integer(column));
}

std::string_view Sqlite::Rows::Bytes(int column) const {
  const auto* const data = static_cast<const char*>(sqlite3_column_blob(statement_.get(), column));
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_.get(), column))};
}

void Sqlite::Rows::Bind(std::int64_t value) {
  database_.Check(sqlite3_bind_int64(statement_.get(), ++bound_, value));
}

void Sqlite::Rows::Bind(std::uint64_t value) { Bind(static_cast<std::int64_t>(value)); }

void Sqlite::Rows::Bind(std::string_view bytes) {
  const char* const data = bytes.empty() ? "" : bytes.data();  // A null pointer would bind NULL.
  database_.Check(sqlite3_bind_blob64(statement_.get(), ++bound_, data, bytes.size(), nullptr));
}

void Sqlite::Rows::Bind(Text text) {
  database_.Check(sqlite3_bind_text64(statement_.get(), ++bound_, text.text.data(),
                                      text.text.size(), nullptr, SQLITE_UTF8));
}

Sqlite::Sqlite(const std::string& path, Access access,
               std::function<void(const std::string&)> on_damage)
    : path_(path), on_damage_(std::move(on_damage)), connection_(nullptr, sqlite3_close) {
  const int mode = access == Access::kReadOnly ? SQLITE_OPEN_READONLY
                                               : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
  sqlite3* opened = nullptr;
  const int code = sqlite3_open_v2(path.c_str(), &opened,
                                   mode | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_EXRESCODE, nullptr);
  connection_.reset(opened);
  Check(code);
  sqlite3_busy_timeout(opened, kBusyMilliseconds);
  sqlite3_db_config(opened, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
  const auto note_pages = [](void* pages, sqlite3* /*connection*/, const char* /*name*/, int now) {
    *static_cast<int*>(pages) = now;
    return SQLITE_OK;
  };
  sqlite3_wal_hook(opened, note_pages, &log_pages_);
}

void Sqlite::RunScript(const std::string& sql) {
  Check(sqlite3_exec(connection_.get(), sql.c_str(), nullptr, nullptr, nullptr));
}

void Sqlite::Transact(const std::function<void()>& work) try {
  Run("BEGIN IMMEDIATE");
  work();
  Run("COMMIT");
} catch (...) {
  // Some errors have rolled back already.
  sqlite3_exec(connection_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
  throw;
}

void Sqlite::CheckpointIfDue() {
  if (log_pages_ < kCheckpointPages) return;
  const int code = sqlite3_wal_checkpoint(connection_.get(), nullptr);
  if ((code & 0xff) != SQLITE_BUSY) Check(code);
  log_pages_ = 0;
}

void Sqlite::AllowCheckpointOnClose() {
  sqlite3_db_config(connection_.get(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, nullptr);
}

void Sqlite::FailDamaged(std::string_view problem) const {
  const std::string message =
      "the store '" + Printable(path_) + "' is damaged: " + std::string(problem);
  if (on_damage_) on_damage_(message);
  throw Error(Error::Code::kDamaged, message);
}

sqlite3_stmt* Sqlite::Prepare(const char* sql) {
  auto found = statements_.find(sql);
  if (found == statements_.end()) {
    sqlite3_stmt* statement = nullptr;
    Check(sqlite3_prepare_v3(connection_.get(), sql, -1, SQLITE_PREPARE_PERSISTENT, &statement,
                             nullptr));
    found = statements_.try_emplace(sql, statement, sqlite3_finalize).first;
  }
  return found->second.get();
}

void Sqlite::Check(int code) const {
  if (code == SQLITE_OK) return;
  const std::string problem = Explain(code, connection_.get());
  // The statements are fixed, so one that does not fit the tables shows damage too.
  for (const int damage : {SQLITE_CORRUPT, SQLITE_NOTADB, SQLITE_ERROR, SQLITE_CONSTRAINT}) {
    if ((code & 0xff) == damage) FailDamaged(problem);
  }
  throw Error(Error::Code::kUnavailable, "the store '" + Printable(path_) + "' failed: " + problem);
}

}  // namespace kalmand
