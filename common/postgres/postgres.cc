#include "common/postgres/postgres.h"

#include <libpq-fe.h>
#include <poll.h>

#include <algorithm>
#include <array>
#include <chrono>

#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// PostgreSQL's numbers for its built-in types.
constexpr unsigned kBytea = 17;
constexpr unsigned kBigint = 20;
constexpr unsigned kByteaArray = 1001;
constexpr unsigned kBigintArray = 1016;

// Longer than statement_timeout, so only a database that hangs reaches it.
constexpr auto kAnswerDeadline = std::chrono::seconds(35);
constexpr auto kPoolDeadline = std::chrono::seconds(10);

// The statements count on these, whatever the database's own defaults are. $1 is the process that
// the connection was told it has. A pooler makes that up, and then these last for one transaction.
constexpr const char* kConnectionSettings = R"(
SELECT is_pooled::int::bigint,
       set_config('search_path', 'kalmand', is_pooled),
       set_config('default_transaction_isolation', 'read committed', is_pooled),
       set_config('statement_timeout', '30s', is_pooled),
       set_config('jit', 'off', is_pooled),
       set_config('max_parallel_workers_per_gather', '0', is_pooled),
       set_config('client_min_messages', 'warning', is_pooled),
       set_config('synchronous_commit',
                  CASE current_setting('synchronous_commit')
                    WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, is_pooled)
FROM (SELECT pg_backend_pid() <> $1 AS is_pooled) AS connection)";

void AppendBigEndian(std::uint64_t value, int width, std::string& bytes) {
  for (int i = width - 1; i >= 0; --i) bytes += static_cast<char>(value >> (8 * i));
}

[[noreturn]] void FailPostgres(std::string_view cause,
                               Error::Code code = Error::Code::kUnavailable) {
  throw Error(code, "the PostgreSQL store failed: " + Printable(cause.substr(0, cause.find('\n'))));
}

bool IsSuccess(const PGresult* result) {
  const ExecStatusType status = PQresultStatus(result);
  return status == PGRES_TUPLES_OK || status == PGRES_COMMAND_OK;
}

// Whether this thread's statement gave up its wait for a standby. PostgreSQL calls that a success,
// and only warns.
thread_local bool is_unreplicated = false;

void ReceiveNotice(void* /*unused*/, const PGresult* notice) {
  const char* const file = PQresultErrorField(notice, PG_DIAG_SOURCE_FILE);
  if (file != nullptr && std::string_view(file) == "syncrep.c") is_unreplicated = true;
}

void RequireSuccess(const PGresult* result) {
  if (is_unreplicated) FailPostgres("a commit's wait for the standby was cancelled");
  if (IsSuccess(result)) return;
  const char* const message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
  const char* const state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
  const bool is_corrupt = state != nullptr && std::string_view(state) == "XX001";
  FailPostgres(message != nullptr ? message : PQresultErrorMessage(result),
               is_corrupt ? Error::Code::kDamaged : Error::Code::kUnavailable);
}

// A pooler's farewell ends the pipeline of settings before the connection shows as closed.
bool IsDead(const PGconn* connection) {
  return PQstatus(connection) == CONNECTION_BAD ||
         PQpipelineStatus(connection) == PQ_PIPELINE_ABORTED;
}

// Sends and receives until PQgetResult would not block.
void AwaitResult(PGconn* connection, std::chrono::steady_clock::time_point deadline) {
  for (;;) {
    const int unsent = PQflush(connection);
    if (unsent < 0) FailPostgres(PQerrorMessage(connection));
    if (unsent == 0 && PQisBusy(connection) == 0) return;
    pollfd socket{PQsocket(connection), POLLIN, 0};
    if (unsent > 0) socket.events |= POLLOUT;
    if (poll(&socket, 1, 1000) <= 0 && std::chrono::steady_clock::now() > deadline) {
      FailPostgres("it gave no answer in " + std::to_string(kAnswerDeadline.count()) + " s");
    }
    if (PQconsumeInput(connection) == 0) FailPostgres(PQerrorMessage(connection));
  }
}

// libpq's own errors would quote the URL, or a piece of the password that it took for a host.
void CheckUrl(const std::string& url) {
  const std::string_view rest = std::string_view(url).substr(url.find("://") + 3);
  const std::size_t last_at = rest.rfind('@');
  const bool is_split = last_at != std::string_view::npos && rest.find_first_of("@/") < last_at;
  PQconninfoOption* const options = PQconninfoParse(url.c_str(), nullptr);
  PQconninfoFree(options);
  if (options == nullptr || is_split) {
    Reject("the store's URL",
           "is not postgresql://USER:PASSWORD@HOST:PORT/DATABASE?OPTION=VALUE, with libpq's "
           "options, and with %40 for @, %2F for / and %25 for % inside a part");
  }
}

}  // namespace

Postgres::Array Postgres::Array::OfIntegers() { return {kBigintArray, kBigint}; }
Postgres::Array Postgres::Array::OfBytes() { return {kByteaArray, kBytea}; }

// Its dimensions, whether it has nulls, its elements' type, its size and its first index.
Postgres::Array::Array(unsigned type, unsigned element_type) : type_(type) {
  for (const unsigned word : {1U, 0U, element_type, 0U, 1U}) AppendBigEndian(word, 4, bytes_);
}

void Postgres::Array::Add(std::int64_t value) { Add(Bind(value).own); }

void Postgres::Array::Add(std::string_view bytes) {
  std::string size;
  AppendBigEndian(++size_, 4, size);
  std::ranges::copy(size, bytes_.begin() + 12);
  AppendBigEndian(bytes.size(), 4, bytes_);
  bytes_ += bytes;
}

Postgres::Rows::Rows(pg_result* result) : result_(result, PQclear) {}

bool Postgres::Rows::Next() { return ++row_ < PQntuples(result_.get()); }

std::int64_t Postgres::Rows::Integer(int column) const {
  return static_cast<std::int64_t>(Count(column));
}

std::uint64_t Postgres::Rows::Count(int column) const {
  std::uint64_t value = 0;
  for (const char byte : Bytes(column)) value = value << 8U | static_cast<unsigned char>(byte);
  return value;
}

std::string_view Postgres::Rows::Bytes(int column) const {
  return {PQgetvalue(result_.get(), row_, column),
          static_cast<std::size_t>(PQgetlength(result_.get(), row_, column))};
}

Postgres::Postgres(std::string url, std::size_t most_connections)
    : url_(std::move(url)), may_borrow_(most_connections) {
  url_.erase(url_.find_last_not_of("\r\n") + 1);  // A secret's file may end with one.
  CheckUrl(url_);
}

Postgres::Parameter Postgres::Bind(std::int64_t value) {
  Parameter parameter{kBigint, {}};
  AppendBigEndian(static_cast<std::uint64_t>(value), 8, parameter.own);
  return parameter;
}

Postgres::Parameter Postgres::Bind(std::string_view bytes) { return {kBytea, bytes}; }

Postgres::Rows Postgres::Execute(const char* sql, std::span<const Parameter> parameters) {
  Connection connection = Borrow();
  for (;;) {
    const bool was_idle = connection.handle != nullptr;
    try {
      if (!was_idle) connection = Connect();
      if (connection.is_pooled) BeginWithSettings(connection.handle.get());
      Send(connection.handle.get(), sql, parameters);
      Rows rows = Receive(connection.handle.get());
      GiveBack(std::move(connection));
      return rows;
    } catch (...) {
      const bool was_dead = was_idle && IsDead(connection.handle.get());
      connection = {};
      if (was_dead) continue;
      GiveBack({});
      throw;
    }
  }
}

void Postgres::Send(pg_conn* connection, const char* sql, std::span<const Parameter> parameters) {
  std::vector<Oid> types;
  std::vector<const char*> values;
  std::vector<int> lengths;
  for (const Parameter& parameter : parameters) {
    const std::string_view bytes = parameter.borrowed.empty() ? parameter.own : parameter.borrowed;
    types.push_back(parameter.type);
    values.push_back(bytes.data());
    lengths.push_back(static_cast<int>(bytes.size()));
  }
  const std::vector<int> binary(parameters.size(), 1);
  if (PQsendQueryParams(connection, sql, static_cast<int>(parameters.size()), types.data(),
                        values.data(), lengths.data(), binary.data(), 1) == 0) {
    FailPostgres(PQerrorMessage(connection));
  }
}

// It reads to the end: the rows come before the commit, which may still fail, and a fatal error
// comes before the connection shows as dead.
Postgres::Rows Postgres::Receive(pg_conn* connection) {
  is_unreplicated = false;
  const auto deadline = std::chrono::steady_clock::now() + kAnswerDeadline;
  for (Rows rows(nullptr);;) {
    AwaitResult(connection, deadline);
    Rows next(PQgetResult(connection));
    if (!next.result_) {
      RequireSuccess(rows.result_.get());
      return rows;
    }
    if (!rows.result_ || IsSuccess(rows.result_.get())) rows = std::move(next);
  }
}

void Postgres::SendSettings(pg_conn* connection) {
  Send(connection, kConnectionSettings, std::array{Bind(std::int64_t{PQbackendPID(connection)})});
}

// These have no Sync message, so their transaction lasts until the next statement's. That statement
// stays out of the pipeline, where libpq may send it apart from its Sync: a server that was paused
// between the two would hold its locks.
void Postgres::BeginWithSettings(pg_conn* connection) {
  if (PQenterPipelineMode(connection) == 0) FailPostgres(PQerrorMessage(connection));
  Send(connection, "SET transaction_isolation = 'read committed'", {});
  SendSettings(connection);
  if (PQsendFlushRequest(connection) == 0) FailPostgres(PQerrorMessage(connection));
  Receive(connection);
  Receive(connection);
  if (PQexitPipelineMode(connection) == 0) FailPostgres(PQerrorMessage(connection));
}

Postgres::Connection Postgres::Connect() const {
  // The URL comes last, so that its options win.
  const std::array<std::array<const char*, 2>, 7> options = {
      {{"fallback_application_name", "kalmand"},
       {"connect_timeout", "5"},
       {"tcp_user_timeout", "10000"},
       {"keepalives_idle", "5"},
       {"keepalives_interval", "2"},
       {"target_session_attrs", "read-write"},
       {"dbname", url_.c_str()}}};
  std::array<const char*, options.size() + 1> names{};
  std::array<const char*, options.size() + 1> values{};
  for (std::size_t i = 0; i < options.size(); ++i) {
    names[i] = options[i][0];
    values[i] = options[i][1];
  }
  Connection connection{.handle = {PQconnectdbParams(names.data(), values.data(), 1), PQfinish}};
  PGconn* const handle = connection.handle.get();
  if (PQstatus(handle) != CONNECTION_OK || PQsetnonblocking(handle, 1) != 0) {
    FailPostgres(PQerrorMessage(handle));
  }
  PQsetNoticeReceiver(handle, ReceiveNotice, nullptr);
  SendSettings(handle);
  Rows answer = Receive(handle);
  connection.is_pooled = answer.Next() && answer.Integer(0) != 0;
  return connection;
}

Postgres::Connection Postgres::Borrow() {
  std::unique_lock lock(mutex_);
  if (!given_back_.wait_for(lock, kPoolDeadline, [&] { return may_borrow_ > 0; })) {
    FailPostgres("every connection is busy");
  }
  --may_borrow_;
  if (idle_.empty()) return {};
  Connection connection = std::move(idle_.back());
  idle_.pop_back();
  return connection;
}

// After a failure the others are suspect too, and each would cost a wait to find out.
void Postgres::GiveBack(Connection connection) {
  const std::scoped_lock lock(mutex_);
  if (connection.handle) {
    idle_.push_back(std::move(connection));
  } else {
    idle_.clear();
  }
  ++may_borrow_;
  given_back_.notify_one();
}

}  // namespace kalmand
