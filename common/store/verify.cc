#include "common/store/verify.h"

#include <unordered_map>

#include "common/store/schema.h"
#include "common/store/sqlite_specs.h"
#include "core/base/text.h"
#include "kalmand/error.h"
#include "kalmand/v1/session.pb.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {
namespace {

// Format 1 lacks these.
constexpr const char* kNoParts = R"(
PRAGMA temp_store = MEMORY;
CREATE TEMP TABLE parts (number, bytes);
CREATE TEMP TABLE spec_parts (session, position, part);
)";

void RequireSound(bool is_sound, const std::string& problem) {
  if (!is_sound) throw Error(Error::Code::kDamaged, problem);
}

template <typename Message>
Message PayloadOf(const Record& record) {
  Message message;
  RequireSound(
      message.ParseFromArray(record.payload.data(), static_cast<int>(record.payload.size())),
      "a record cannot be parsed");
  return message;
}

Record TakeRecordOf(const char* part, SessionKey key, std::string_view& bytes) try {
  return TakeRecord(key, bytes);
} catch (const Error& error) {
  throw Error(error.code(), std::string("in its ") + part + ", " + error.what());
}

class Verifier {
 public:
  explicit Verifier(const std::string& path) : database_(path, Sqlite::Access::kReadOnly) {}

  Verification Run() {
    Verification found;
    if (!HasSchema(database_)) return found;
    CheckStructure();
    if (database_.Number("PRAGMA user_version") == 1) database_.RunScript(kNoParts);
    for (auto rows = database_.Query("SELECT session, number FROM journal ORDER BY number");
         rows.Next();) {
      journal_[rows.Integer(0)].push_back(rows.Integer(1));
    }
    // A row with no id and no header is of a deleted session.
    Sqlite::Rows sessions = database_.Query(
        "SELECT key, id, header, oldest, filed FROM sessions WHERE id != '' OR header != x'' "
        "ORDER BY id");
    while (sessions.Next()) {
      const SessionKey key = sessions.Integer(0);
      const std::string_view id = sessions.Bytes(1);
      try {
        CheckSpec(key, id, sessions.Bytes(2));
        const LogExtent extent = CheckLog(key, {sessions.Count(3), sessions.Count(4)});
        CheckSnapshots(key, extent);
        found.events += extent.end - extent.oldest;
        if (!id.starts_with(kGroupMark)) ++found.sessions;
      } catch (const Error& error) {
        if (error.code() != Error::Code::kDamaged) throw;
        found.problems.push_back(NameOfStoredId(id) + ": " + error.what());
      }
    }
    return found;
  }

 private:
  void CheckStructure() {
    Sqlite::Rows verdict = database_.Query("PRAGMA integrity_check(1)");
    if (verdict.Next() && verdict.Bytes(0) != "ok")
      database_.FailDamaged(Printable(verdict.Bytes(0)));
    if (database_.Number("SELECT 1 FROM (SELECT session FROM specs UNION ALL SELECT session FROM "
                         "journal) WHERE session NOT IN (SELECT key FROM sessions)") != 0) {
      database_.FailDamaged("its list of sessions is incomplete");
    }
  }

  void CheckSpec(SessionKey key, std::string_view id, std::string_view header) {
    RequireSound(PayloadOf<v1::SessionSpec>(TakeRecordOf("header", key, header)).id() == id,
                 "its header has another id");
    const std::string spec = LoadSpec(database_, key).value_or("");
    RequireSound(!spec.empty(), "its spec is missing");
    std::string_view record = spec;
    TakeRecordOf("spec", key, record);
  }

  // `filed` ends where the session's segments should. The result includes its journal rows.
  LogExtent CheckLog(SessionKey key, const LogExtent& filed) {
    Position end = filed.oldest;
    const auto reach = [&](Position position) {
      if (position > end)
        RequireSound(false, "its log lacks the event at position " + std::to_string(end));
    };
    const auto end_at = [&](Position recorded) {
      reach(recorded);
      RequireSound(end == recorded, "its log goes on beyond its recorded end");
    };
    const auto follow = [&](Sqlite::Rows rows) {
      while (rows.Next()) {
        for (std::string_view rest = rows.Bytes(1); !rest.empty();) {
          const Record record = TakeRecordOf("log", key, rest);
          reach(record.position);
          end = EndOf(record);
        }
        end_at(rows.Count(0));
      }
    };
    follow(database_.Query(
        "SELECT end_position, records FROM segments WHERE session = ? ORDER BY end_position", key));
    end_at(filed.end);
    for (const std::int64_t number : journal_[key])
      follow(database_.Query("SELECT end_position, records FROM journal WHERE number = ?", number));
    return {filed.oldest, end};
  }

  void CheckSnapshots(SessionKey key, const LogExtent& extent) {
    bool has_start = extent.oldest == 0;
    Sqlite::Rows rows =
        database_.Query("SELECT position, record FROM snapshots WHERE session = ?", key);
    while (rows.Next()) {
      const Position position = rows.Count(0);
      RequireSound(IsSoundSnapshot(key, position, rows.Bytes(1)),
                   "its snapshot at position " + std::to_string(position) + " is damaged");
      RequireSound(position <= extent.end,
                   "its log lacks the event at position " + std::to_string(extent.end));
      has_start = has_start || position == extent.oldest;
    }
    RequireSound(has_start, "the snapshot that its log starts from is missing");
  }

  Sqlite database_;
  std::unordered_map<SessionKey, std::vector<std::int64_t>> journal_;  // That table has no index.
};

}  // namespace

Verification VerifyDatabase(const std::string& path) { return Verifier(path).Run(); }

Position EndOf(const Record& record) {
  const auto log = PayloadOf<v1::StoredLog>(record);
  Position end = record.position;
  for (const v1::StoredBatch& batch : log.batches()) end += batch.events().size();
  return end;
}

std::string NameOfStoredId(std::string_view id) {
  return id.starts_with(kGroupMark) ? "group " + Quoted(id.substr(1)) : "session " + Quoted(id);
}

}  // namespace kalmand
