// libpq, with pooled connections, binary values, deadlines, and Errors that name the cause.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <string_view>
#include <vector>

struct pg_conn;
struct pg_result;

namespace kalmand {

// Each statement is a transaction of its own. So a server that is paused or cut off between two
// holds no lock that another would wait for. It works through a pooler in any mode. Thread-safe.
class Postgres {
 public:
  // A parameter of type bigint[] or bytea[], for unnest().
  class Array {
   public:
    static Array OfIntegers();
    static Array OfBytes();

    void Add(std::int64_t value);
    void Add(std::uint64_t value) { Add(static_cast<std::int64_t>(value)); }
    void Add(std::string_view bytes);

   private:
    friend class Postgres;
    Array(unsigned type, unsigned element_type);

    unsigned type_;
    std::uint32_t size_ = 0;
    std::string bytes_;
  };

  // Columns are bigint, bytea or text. Strings last as long as this.
  class Rows {
   public:
    explicit Rows(pg_result* result);

    bool Next();
    [[nodiscard]] std::int64_t Integer(int column) const;
    [[nodiscard]] std::uint64_t Count(int column) const;
    [[nodiscard]] std::string_view Bytes(int column) const;

   private:
    friend class Postgres;
    std::unique_ptr<pg_result, void (*)(pg_result*)> result_;
    int row_ = -1;
  };

  // Connects as it needs to. Throws Error, which never repeats the URL, if that is malformed.
  Postgres(std::string url, std::size_t most_connections);

  // The statement runs again if an idle connection proves dead, so it must be safe to repeat.
  template <typename... Values>
  Rows Query(const char* sql, const Values&... values) {
    const std::vector<Parameter> parameters{Bind(values)...};
    return Execute(sql, parameters);
  }

 private:
  struct Connection {
    std::unique_ptr<pg_conn, void (*)(pg_conn*)> handle = {nullptr, nullptr};
    // Each transaction may then run in another session, which other programs use too.
    bool is_pooled = false;
  };

  struct Parameter {
    unsigned type;
    std::string_view borrowed;
    std::string own = {};
  };

  static Parameter Bind(std::int64_t value);
  static Parameter Bind(std::uint64_t value) { return Bind(static_cast<std::int64_t>(value)); }
  static Parameter Bind(std::string_view bytes);
  static Parameter Bind(const Array& array) { return {array.type_, array.bytes_}; }

  Rows Execute(const char* sql, std::span<const Parameter> parameters);
  static void Send(pg_conn* connection, const char* sql, std::span<const Parameter> parameters);
  static Rows Receive(pg_conn* connection);
  static void SendSettings(pg_conn* connection);
  static void BeginWithSettings(pg_conn* connection);
  [[nodiscard]] Connection Connect() const;
  // It has no handle if the caller is to make a new one. Each is matched by GiveBack.
  Connection Borrow();
  void GiveBack(Connection connection);

  std::string url_;
  std::mutex mutex_;
  std::condition_variable given_back_;
  // Guarded by mutex_:
  std::vector<Connection> idle_;
  std::size_t may_borrow_;
};

}  // namespace kalmand
