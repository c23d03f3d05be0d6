// SQLite's C interface, with cached statements and Errors that name the file and the cause.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>

struct sqlite3;
struct sqlite3_stmt;

namespace kalmand {

// One connection. Not thread-safe.
class Sqlite {
 public:
  enum class Access { kReadOnly, kReadWrite };

  // A string is bound as a blob unless it is wrapped in this.
  struct Text {
    std::string_view text;
  };

  // A running statement. Its strings last until the next row.
  class Rows {
   public:
    Rows(Sqlite& database, sqlite3_stmt* statement);

    bool Next();
    [[nodiscard]] std::int64_t Integer(int column) const;
    [[nodiscard]] std::uint64_t Count(int column) const;
    [[nodiscard]] std::string_view Bytes(int column) const;

   private:
    friend class Sqlite;
    void Bind(std::int64_t value);
    void Bind(std::uint64_t value);
    void Bind(std::string_view bytes);
    void Bind(Text text);

    Sqlite& database_;
    std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;  // Is reset, not freed.
    int bound_ = 0;
  };

  // `on_damage` hears of each error that shows the file to be damaged, before it is thrown.
  Sqlite(const std::string& path, Access access,
         std::function<void(const std::string&)> on_damage = {});

  // `sql` is a literal, and the values are its parameters. Strings must outlive the rows.
  template <typename... Values>
  Rows Query(const char* sql, const Values&... values) {
    Rows rows(*this, Prepare(sql));
    (rows.Bind(values), ...);
    return rows;
  }

  template <typename... Values>
  void Run(const char* sql, const Values&... values) {
    Query(sql, values...).Next();
  }

  // The first column of the first row, or 0.
  template <typename... Values>
  std::int64_t Number(const char* sql, const Values&... values) {
    Rows rows = Query(sql, values...);
    return rows.Next() ? rows.Integer(0) : 0;
  }

  // Several statements, with no parameters.
  void RunScript(const std::string& sql);
  // Commits what `work` did, or rolls it back if that throws.
  void Transact(const std::function<void()>& work);

  // Copies the write-ahead log into the file, if it has grown long. SQLite would do so by itself,
  // but would hide a failure.
  void CheckpointIfDue();
  // Until this is called, closing leaves the write-ahead log as it was found.
  void AllowCheckpointOnClose();

  [[noreturn]] void FailDamaged(std::string_view problem) const;

 private:
  sqlite3_stmt* Prepare(const char* sql);
  void Check(int code) const;

  std::string path_;
  std::function<void(const std::string&)> on_damage_;
  int log_pages_ = 0;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
  std::unordered_map<const char*, std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>>
      statements_;
};

}  // namespace kalmand
