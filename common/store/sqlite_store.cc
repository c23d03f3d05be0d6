#include "common/store/sqlite_store.h"

#include <mutex>

#include "common/store/directory.h"
#include "common/store/record.h"
#include "common/store/schema.h"
#include "common/store/sqlite_log.h"
#include "common/store/sqlite_specs.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr int kCutsAtOnce = 256;

constexpr const char* kSettings = R"(
PRAGMA synchronous = FULL;
PRAGMA journal_mode = WAL;
PRAGMA journal_size_limit = 16777216;
PRAGMA secure_delete = OFF;
PRAGMA cell_size_check = ON;
PRAGMA temp_store = MEMORY;
PRAGMA cache_size = -16384;
)";

// One connection does everything, so a read waits for the commit in progress.
class SqliteStore final : public Store {
 public:
  // Null: in memory.
  explicit SqliteStore(std::unique_ptr<StoreDirectory> directory)
      : directory_(std::move(directory)),
        database_(directory_ ? directory_->database().string() : ":memory:",
                  Sqlite::Access::kReadWrite, [this](const std::string& message) {
                    const std::scoped_lock lock(damage_mutex_);
                    if (damage_.empty()) damage_ = message;
                  }) {
    if (HasSchema(database_)) commits_ = database_.Number("SELECT commits FROM store");
    if (directory_) Witness(directory_->path()).Require(commits_);
    database_.RunScript(kSettings);
    // This also syncs a commit that a killed server wrote but did not live to sync.
    Write([&] { UpgradeSchema(database_); });
    database_.AllowCheckpointOnClose();
  }

  ~SqliteStore() override {
    try {
      if (directory_ && damage().empty()) Write([&] { log_.FileAll(); });
    } catch (const std::exception&) {
      // The next start reads the journal instead.
    }
  }

  // Damage in one session's pages must not stop the others, so each further try touches fewer.
  std::vector<std::size_t> Commit(std::span<const SessionChange> changes, WallTime now) override {
    const std::scoped_lock lock(mutex_);
    for (const Reach reach : {Reach::kEverything, Reach::kNoOldLog, Reach::kJournal}) {
      try {
        Write([&] {
          for (const SessionChange& change : changes) {
            change.deleted ? Erase(change.key, reach) : Save(change, now, reach);
          }
          if (reach == Reach::kEverything && can_file_ && log_.is_long()) log_.FileAll();
        });
        break;
      } catch (const Error& error) {
        if (error.code() != Error::Code::kDamaged || reach == Reach::kJournal) throw;
        if (log_.is_long()) can_file_ = false;
      }
    }
    return {};
  }

  bool Trim(const Retention& retention, WallTime now) override {
    const std::scoped_lock lock(mutex_);
    std::optional<Cut> cut = DueCut(retention, now);
    if (!cut) return false;
    try {
      Write([&] {
        for (int i = 0; cut && i < kCutsAtOnce; ++i) {
          Make(*cut);
          cut = DueCut(retention, now);
        }
      });
    } catch (const Error& error) {
      if (error.code() != Error::Code::kDamaged || !cut) throw;
      Write([&] { Forgo(*cut); });
    }
    return cut.has_value();
  }

  std::string ReplaceHeader(SessionKey key, const HeaderEdit& edit) override {
    const std::scoped_lock lock(mutex_);
    const std::string before = HeaderOf(key);
    std::string after = edit(before);
    if (after != before)
      Write([&] { database_.Run("UPDATE sessions SET header = ? WHERE key = ?", after, key); });
    return after;
  }

  std::vector<CatalogEntry> ReadCatalog() override {
    const std::scoped_lock lock(mutex_);
    std::vector<CatalogEntry> catalog;
    Sqlite::Rows rows = database_.Query("SELECT key, id, header, last_event FROM sessions");
    while (rows.Next()) {
      CatalogEntry& entry = catalog.emplace_back(
          CatalogEntry{rows.Integer(0), std::string(rows.Bytes(1)), std::string(rows.Bytes(2)),
                       WallTime(WallTime::duration(rows.Integer(3)))});
      Position end = 0;
      log_.Extend(entry.key, end, entry.last_event);
    }
    if (std::ssize(catalog) < database_.Number("SELECT count(*) FROM specs")) {
      database_.FailDamaged("its list of sessions is incomplete");
    }
    std::erase_if(catalog, [](const CatalogEntry& entry) {
      return entry.id.empty() && entry.header.empty();
    });
    return catalog;
  }

  std::string ReadSpec(SessionKey key) override {
    const std::scoped_lock lock(mutex_);
    if (std::optional<std::string> record = LoadSpec(database_, key)) return std::move(*record);
    ExtentOf(key);
    throw Error(Error::Code::kDamaged, "its spec is missing");
  }

  LogExtent ReadExtent(SessionKey key) override {
    const std::scoped_lock lock(mutex_);
    return ExtentOf(key);
  }

  std::optional<Snapshot> ReadSnapshot(SessionKey key, Position position) override {
    const std::scoped_lock lock(mutex_);
    Sqlite::Rows rows = database_.Query(
        "SELECT position, earliest, latest, record FROM snapshots "
        "WHERE session = ? AND position <= ? ORDER BY position DESC LIMIT 1",
        key, position);
    if (!rows.Next()) return std::nullopt;
    return Snapshot{rows.Count(0), {rows.Integer(1), rows.Integer(2)}, std::string(rows.Bytes(3))};
  }

  std::string ReadLog(SessionKey key, Position position) override {
    const std::scoped_lock lock(mutex_);
    return log_.Read(key, position);
  }

  Position Seek(SessionKey key, Position from, const TimeSpan& span) override {
    const std::scoped_lock lock(mutex_);
    Sqlite::Rows rows = database_.Query(
        "SELECT position, earliest, latest FROM snapshots WHERE session = ? AND position > ? "
        "ORDER BY position",
        key, from);
    while (rows.Next() && (rows.Integer(1) > span.latest || rows.Integer(2) < span.earliest)) {
      from = rows.Count(0);
    }
    return from;
  }

  [[nodiscard]] std::string damage() const override {
    const std::scoped_lock lock(damage_mutex_);
    return damage_;
  }

 private:
  enum class Reach { kEverything, kNoOldLog, kJournal };

  // A snapshot that still has history before it.
  struct Cut {
    std::int64_t number;
    SessionKey key;
    Position position;
  };

  void Write(const std::function<void()>& work) try {
    database_.CheckpointIfDue();
    database_.Transact([&] {
      work();
      database_.Run("UPDATE store SET commits = ?", commits_ + 1);
    });
    ++commits_;
    if (directory_) directory_->NoteCommits(commits_);
  } catch (...) {
    log_.Forget();
    throw;
  }

  void Save(const SessionChange& change, WallTime now, Reach reach) {
    const std::int64_t written = now.time_since_epoch().count();
    if (change.creation) {
      database_.Run("INSERT INTO sessions VALUES (?, ?, 0, 0, ?, ?)", change.key,
                    Sqlite::Text{change.creation->id}, written, change.creation->header);
      SaveSpec(database_, change.key, change.creation->spec);
    }
    if (!change.log.empty())
      log_.Append(change.key, change.log, change.end, now, reach == Reach::kEverything);
    if (reach == Reach::kJournal) return;
    for (const Snapshot& snapshot : change.snapshots) {
      // It may take the place of a damaged one.
      database_.Run("INSERT OR REPLACE INTO snapshots VALUES (NULL, ?, ?, ?, ?, ?)", change.key,
                    snapshot.position, snapshot.span.earliest, snapshot.span.latest,
                    snapshot.record);
      database_.Run("INSERT INTO cuts VALUES (NULL, ?, ?, ?)", change.key, snapshot.position,
                    written);
    }
  }

  // Its rows of `cuts` have no index. They go in their turn.
  void Erase(SessionKey key, Reach reach) {
    if (reach != Reach::kEverything) {
      return database_.Run("UPDATE sessions SET id = '', header = x'' WHERE key = ?", key);
    }
    log_.Erase(key);
    database_.Run("DELETE FROM snapshots WHERE session = ?", key);
    EraseSpec(database_, key);
    database_.Run("DELETE FROM sessions WHERE key = ?", key);
  }

  std::string HeaderOf(SessionKey key) {
    Sqlite::Rows rows =
        database_.Query("SELECT header FROM sessions WHERE key = ? AND id != ''", key);
    if (!rows.Next()) throw Error(Error::Code::kNotFound, "the session was deleted");
    return std::string(rows.Bytes(0));
  }

  LogExtent ExtentOf(SessionKey key) {
    Sqlite::Rows rows = database_.Query("SELECT oldest, filed FROM sessions WHERE key = ?", key);
    if (!rows.Next()) throw Error(Error::Code::kNotFound, "the session was deleted");
    LogExtent extent{rows.Count(0), rows.Count(1)};
    WallTime last_event;
    log_.Extend(key, extent.end, last_event);
    return extent;
  }

  std::uint64_t UsedBytes() {
    const std::int64_t pages =
        database_.Number("PRAGMA page_count") - database_.Number("PRAGMA freelist_count");
    return static_cast<std::uint64_t>(pages * database_.Number("PRAGMA page_size"));
  }

  std::optional<Cut> DueCut(const Retention& retention, WallTime now) {
    Sqlite::Rows rows = database_.Query(
        "SELECT number, session, position, written FROM cuts ORDER BY number LIMIT 1");
    if (!rows.Next()) return std::nullopt;
    const bool is_young = rows.Integer(3) >= (now - retention.age).time_since_epoch().count();
    if (is_young && UsedBytes() <= retention.bytes) return std::nullopt;
    return Cut{rows.Integer(0), rows.Integer(1), rows.Count(2)};
  }

  void Forgo(const Cut& cut) { database_.Run("DELETE FROM cuts WHERE number = ?", cut.number); }

  void Make(const Cut& cut) {
    Forgo(cut);
    if (!HasSoundSnapshot(cut)) return;
    log_.Cut(cut.key, cut.position);
    database_.Run("DELETE FROM snapshots WHERE session = ? AND position < ?", cut.key,
                  cut.position);
    database_.Run("UPDATE sessions SET oldest = ? WHERE key = ?", cut.position, cut.key);
  }

  bool HasSoundSnapshot(const Cut& cut) {
    Sqlite::Rows rows = database_.Query(
        "SELECT record FROM snapshots WHERE session = ? AND position = ?", cut.key, cut.position);
    return rows.Next() && IsSoundSnapshot(cut.key, cut.position, rows.Bytes(0));
  }

  mutable std::mutex damage_mutex_;
  std::string damage_;  // Guarded by damage_mutex_.
  std::unique_ptr<StoreDirectory> directory_;
  std::mutex mutex_;
  // Guarded by mutex_:
  Sqlite database_;
  SqliteLog log_{database_};
  std::int64_t commits_ = 0;
  bool can_file_ = true;  // False once damage has got in the way of that.
};

}  // namespace

std::unique_ptr<Store> OpenDirectoryStore(const std::filesystem::path& directory) {
  return std::make_unique<SqliteStore>(std::make_unique<StoreDirectory>(directory));
}

std::unique_ptr<Store> OpenMemoryStore() { return std::make_unique<SqliteStore>(nullptr); }

}  // namespace kalmand
