// ROS 2 bags in SQLite.
#include <fmt/core.h>
#include <sqlite3.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <unordered_map>

#include "cli/recordings/formats.h"
#include "cli/recordings/records.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr std::size_t kSqliteHeaderBytes = 100;

std::uint64_t PageSizeOf(std::string_view header) {
  const std::uint64_t size = __builtin_bswap16(NumberAt<std::uint16_t>(header, 16));
  return size < 512 ? 65536 : size;
}

// The whole pages of a database, in a temporary file.
class DatabaseCopy {
 public:
  DatabaseCopy() { close(mkstemp(path_.data())); }
  DatabaseCopy(const DatabaseCopy&) = delete;
  DatabaseCopy& operator=(const DatabaseCopy&) = delete;
  ~DatabaseCopy() { unlink(path_.c_str()); }

  // Returns its path.
  const std::string& Write(InputFile& file) {
    const std::string_view header = file.bytes().Peek(kSqliteHeaderBytes);
    const std::uint64_t page_size = PageSizeOf(header);
    const std::uint32_t pages = __builtin_bswap32(NumberAt<std::uint32_t>(header, 28));
    std::ofstream out(path_, std::ios::binary);
    for (std::uint32_t i = 0; i < pages && out && file.bytes().Peek(page_size).size() == page_size;
         ++i)
      out << file.bytes().Take(page_size);
    if (!out.flush())
      Reject(file.name(), "cannot copy it to a temporary file; set TMPDIR to a folder with room");
    return path_;
  }

 private:
  std::string path_ = std::filesystem::temp_directory_path() / "kalmand-XXXXXX";
};

class SqliteBagReader {
 public:
  explicit SqliteBagReader(Recording& recording) : recording_(recording) {}

  void Read(const std::string& path) {
    Open(path);
    const Query tables = Prepare(
        "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND sql NOT LIKE 'CREATE VIRTUAL%'"
        " AND name IN ('topics', 'messages')");
    if (!Step(tables)) Fail();
    if (sqlite3_column_int(tables.get(), 0) != 2)
      recording_.Fail("is an SQLite database, but not a ROS 2 bag");
    ReadTopics();
    ReadMessages();
  }

 private:
  using Query = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;

  [[noreturn]] void Fail() const {
    recording_.Fail("is damaged: " + Printable(sqlite3_errmsg(database_.get())));
  }

  // A bag is never changed. If a write-ahead log lies beside it, that has its last messages.
  void Open(const std::string& path) {
    std::string uri = "file:";
    for (const unsigned char c : std::filesystem::absolute(path).string())
      uri += c == '/' ? "/" : fmt::format("%{:02X}", c);
    std::error_code ignored;
    if (!std::filesystem::exists(path + "-wal", ignored)) uri += "?immutable=1";
    sqlite3* opened = nullptr;
    const int status =
        sqlite3_open_v2(uri.c_str(), &opened,
                        SQLITE_OPEN_READONLY | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, nullptr);
    database_.reset(opened);
    if (status != SQLITE_OK) Fail();
    sqlite3_db_config(opened, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
    sqlite3_db_config(opened, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
    // This lets it open a file that is shorter than its header says.
    sqlite3_db_config(opened, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
    sqlite3_limit(opened, SQLITE_LIMIT_LENGTH, kMostRecordBytes);
  }

  // Null if a table or column is missing.
  Query Prepare(const char* sql) const {
    sqlite3_stmt* statement = nullptr;
    sqlite3_prepare_v2(database_.get(), sql, -1, &statement, nullptr);
    return {statement, sqlite3_finalize};
  }

  static bool Step(const Query& query) { return query && sqlite3_step(query.get()) == SQLITE_ROW; }

  static std::string_view BytesOf(const Query& query, int column) {
    const auto* const bytes = static_cast<const char*>(sqlite3_column_blob(query.get(), column));
    return {bytes, static_cast<std::size_t>(sqlite3_column_bytes(query.get(), column))};
  }

  void ReadTopics() {
    std::map<std::string, std::shared_ptr<const Definitions>, std::less<>> definitions;
    const Query stored = Prepare(
        "SELECT topic_type, encoded_message_definition FROM message_definitions"
        " WHERE encoding = 'ros2msg' AND encoded_message_definition != ''");
    while (Step(stored)) {
      const std::string type(BytesOf(stored, 0));
      definitions[type] = recording_.KeepDefinitions(type, BytesOf(stored, 1));
    }
    const Query topics = Prepare("SELECT id, name, type, serialization_format FROM topics");
    if (!topics) Fail();
    while (Step(topics)) {
      const std::string type(BytesOf(topics, 2));
      channels_[sqlite3_column_int64(topics.get(), 0)] = &recording_.AddChannel(
          {std::string(BytesOf(topics, 1)), type,
           BytesOf(topics, 3) == "cdr" ? Encoding::kCdr : Encoding::kUnknown, definitions[type]});
    }
  }

  // Only the topics that are kept whole come with their rows, so the pages of an image are never
  // touched.
  void ReadMessages() {
    std::string whole = "NULL";
    bool are_all_whole = true;
    for (const auto& [id, channel] : channels_) {
      if (channel->wanted == Recording::kAll) whole += "," + std::to_string(id);
      are_all_whole = are_all_whole && channel->wanted == Recording::kAll;
    }
    const std::string data =
        are_all_whole ? "data" : "CASE WHEN topic_id IN (" + whole + ") THEN data ELSE rowid END";
    const Query rows =
        Prepare(("SELECT topic_id, timestamp, " + data + " FROM messages NOT INDEXED").c_str());
    const Query one = Prepare("SELECT data FROM messages WHERE rowid = ?");
    if (!rows || !one) Fail();
    bool is_whole = true;
    while (is_whole && Step(rows)) {
      const auto found = channels_.find(sqlite3_column_int64(rows.get(), 0));
      is_whole = found != channels_.end();
      if (!is_whole) break;
      Channel& channel = *found->second;
      std::string_view payload;
      if (channel.wanted == Recording::kAll) {
        payload = BytesOf(rows, 2);
      } else if (recording_.Needs(channel, 0)) {
        sqlite3_reset(one.get());
        sqlite3_bind_int64(one.get(), 1, sqlite3_column_int64(rows.get(), 2));
        is_whole = Step(one);
        payload = BytesOf(one, 0);
      }
      if (is_whole) AddPayload(payload, channel, sqlite3_column_int64(rows.get(), 1), recording_);
    }
    const int status = sqlite3_reset(rows.get());
    if (status == SQLITE_TOOBIG) recording_.Fail("a message claims more than the limit of 32 MiB");
    if (status != SQLITE_OK || !is_whole) recording_.NoteCutOff();
  }

  Recording& recording_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> database_{nullptr, sqlite3_close_v2};
  std::unordered_map<sqlite3_int64, Channel*> channels_;
};

}  // namespace

void ReadSqliteBag(InputFile& file, Recording& recording) {
  const std::string_view header = file.bytes().Peek(kSqliteHeaderBytes);
  if (header.size() < kSqliteHeaderBytes) recording.Fail("was cut off before its first message");
  // SQLite needs a plain file. It would also take the missing end of a last page for zeros.
  if (!file.is_compressed() && file.path() != "-" && file.size() > 0 &&
      file.size() % PageSizeOf(header) == 0)
    return SqliteBagReader(recording).Read(file.path());
  DatabaseCopy copy;
  SqliteBagReader(recording).Read(copy.Write(file));
}

}  // namespace kalmand
