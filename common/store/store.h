// Where sessions outlast the process. A store keeps records without reading them; record.h gives
// them their checksums, and server/sessions their meaning.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/base/nanos.h"

namespace kalmand {

// Random, so that a new session never meets the records of an old one with its id.
using SessionKey = std::int64_t;
// A place in a session's log: how many events come before it.
using Position = std::uint64_t;
// Rises each time a server takes a session over. Only a shared store keeps it.
using Epoch = std::uint64_t;
using WallTime = std::chrono::sys_time<std::chrono::milliseconds>;

WallTime WallNow();

// On the robot's clock, ends included. Empty at first.
struct TimeSpan {
  Nanos earliest = std::numeric_limits<Nanos>::max();
  Nanos latest = std::numeric_limits<Nanos>::min();

  static TimeSpan Always() {
    return {std::numeric_limits<Nanos>::min(), std::numeric_limits<Nanos>::max()};
  }

  void Include(Nanos time) {
    earliest = std::min(earliest, time);
    latest = std::max(latest, time);
  }
  [[nodiscard]] bool Contains(Nanos time) const { return earliest <= time && time <= latest; }
};

struct Snapshot {
  Position position = 0;
  TimeSpan span;  // Covers the events since the snapshot before.
  std::string record;
};

// What happened to one session since the last commit.
struct SessionChange {
  struct Creation {
    std::string id;
    std::string header;  // The small part of the spec, which every start reads.
    std::string spec;
    Position oldest = 0;  // Above 0 only for a migration.
  };

  SessionKey key = 0;
  Epoch epoch = 0;
  std::optional<Creation> creation;
  std::string log;  // Records that go after the stored ones, from `first` to `end`.
  Position first = 0;
  Position end = 0;
  std::vector<Snapshot> snapshots;
  bool deleted = false;
};

struct LogHead {
  Epoch epoch = 0;
  Position end = 0;
};

// An id that begins with this is of a group's log, and not of a session.
inline constexpr char kGroupMark = '\x1f';

struct CatalogEntry {
  SessionKey key = 0;
  std::string id;
  std::string header;
  WallTime last_event;  // Or the creation.
  LogHead head = {};    // Only from a shared store.
};

// The log is whole from `oldest`, which is 0 or has a snapshot, to `end`.
struct LogExtent {
  Position oldest = 0;
  Position end = 0;
};

// History goes, oldest first, when it passes either limit. A session's latest state never does.
struct Retention {
  std::chrono::milliseconds age{};
  std::uint64_t bytes = 0;
};

// What a store adds if several servers may use it at once. Its calls fail as Store's do.
class Sharing {
 public:
  // A cursor that is older than this may miss deletions.
  static constexpr auto kNewsLasts = std::chrono::hours(24);

  struct Deletion {
    SessionKey key;
    std::string id;
  };

  struct News {
    std::vector<Deletion> deleted;
    std::vector<CatalogEntry> changed;
    std::string cursor;
  };

  virtual ~Sharing() = default;

  // Raises the epoch. From then on, changes with an earlier one are fenced. The entry has no id or
  // header.
  virtual CatalogEntry Claim(SessionKey key) = 0;
  virtual std::optional<CatalogEntry> Find(const std::string& id) = 0;
  // The sessions that were created, claimed, deleted or given a new header since the news that gave
  // the cursor, perhaps with repeats. With none, every session. Events are no news.
  virtual News ReadNews(const std::string& cursor) = 0;
  // Those of these logs that go on beyond these ends. The entries have no id or header.
  virtual std::vector<CatalogEntry> ReadLonger(
      std::span<const std::pair<SessionKey, Position>> known) = 0;
  virtual bool DeleteIfEndsAt(SessionKey key, Position end) = 0;

  // For a log that has no owner, and that any server adds to. Both are synced when they return. The
  // first adds the records only if the log ends at `first`, and returns whether it did.
  virtual bool ExtendIfEndsAt(SessionKey key, Position first, Position end,
                              std::string_view records) = 0;
  virtual void AddSnapshot(SessionKey key, const Snapshot& snapshot) = 0;
};

// Thread-safe. A failure throws Error: kDamaged if stored data is at fault, kNotFound for a session
// that it does not hold, and otherwise kUnavailable.
class Store {
 public:
  Store() = default;
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  virtual ~Store() = default;

  // Synced when it returns. No session is left with part of its new log, and after a failure the
  // next call has the same changes. Returns the places of those that were fenced, and so had no
  // effect: another server has claimed or deleted the session, or has taken its id.
  virtual std::vector<std::size_t> Commit(std::span<const SessionChange> changes, WallTime now) = 0;
  // Does a bounded share of retention's work, and returns whether more is due.
  virtual bool Trim(const Retention& retention, WallTime now) = 0;

  // Synced when it returns the new header. `edit` may be called again, if another gets in between.
  using HeaderEdit = std::function<std::string(const std::string&)>;
  virtual std::string ReplaceHeader(SessionKey key, const HeaderEdit& edit) = 0;

  virtual std::vector<CatalogEntry> ReadCatalog() = 0;
  virtual std::string ReadSpec(SessionKey key) = 0;
  virtual LogExtent ReadExtent(SessionKey key) = 0;
  // The last one at or before the position.
  virtual std::optional<Snapshot> ReadSnapshot(SessionKey key, Position position) = 0;
  // Some of the log's records in order, beginning at or before the position. Empty at its end.
  virtual std::string ReadLog(SessionKey key, Position position) = 0;
  // A position, at or after `from`, such that no event between the two lies in the span.
  virtual Position Seek(SessionKey key, Position from, const TimeSpan& span) = 0;

  // Empty, unless a call has met damage that is wider than one record. It never waits for a commit.
  [[nodiscard]] virtual std::string damage() const = 0;
  // Null if one server has the store to itself.
  virtual Sharing* sharing() { return nullptr; }
};

}  // namespace kalmand
