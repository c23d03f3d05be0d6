#include "common/store/migrate.h"

#include "common/store/verify.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// Its changes have epoch 0, which no server holds. So they stop if one takes the session.
class SessionCopy {
 public:
  SessionCopy(Store& source, Store& destination, const CatalogEntry& entry)
      : source_(source),
        destination_(destination),
        entry_(entry),
        extent_(source.ReadExtent(entry.key)),
        end_(extent_.oldest) {}

  // Returns how many events it copied.
  std::uint64_t Run() {
    const std::optional<CatalogEntry> there = destination_.sharing()->Find(entry_.id);
    if (there && there->key != entry_.key) Conflict("another session there has its id");
    if (there) end_ = there->head.end;
    if (there && there->head.epoch > 0) {
      if (end_ < extent_.end) Conflict("it is in use there, and lacks events that it has here");
      return 0;
    }
    const Position start = end_;
    ReadLog([](const SessionChange& /*checked*/) {});  // A damaged session leaves no part behind.
    end_ = start;
    if (!there) Create();
    ReadLog([&](SessionChange change) { Commit(std::move(change)); });
    CopySnapshots();
    return end_ - start;
  }

 private:
  [[noreturn]] static void Conflict(const char* cause) {
    throw Error(Error::Code::kConflict, cause);
  }

  [[nodiscard]] SessionChange Change() const {
    SessionChange change;
    change.key = entry_.key;
    change.first = change.end = end_;
    return change;
  }

  void Commit(SessionChange change) {
    if (!destination_.Commit({&change, 1}, entry_.last_event).empty()) {
      Conflict("a server there has taken or deleted it");
    }
  }

  void Create() {
    SessionChange change = Change();
    change.creation = {entry_.id, entry_.header, source_.ReadSpec(entry_.key), extent_.oldest};
    for (std::string_view record : {entry_.header, change.creation->spec}) {
      TakeRecord(entry_.key, record);
    }
    Commit(std::move(change));
  }

  template <typename Take>
  void ReadLog(const Take& take) {
    while (end_ < extent_.end) {
      SessionChange change = Change();
      const std::string records = source_.ReadLog(entry_.key, end_);
      for (std::string_view rest = records; !rest.empty();) {
        const Record record = TakeRecord(entry_.key, rest);
        if (record.position > change.end) break;
        const Position end = EndOf(record);
        if (end <= change.end) continue;
        change.log += SealRecord(entry_.key, record);
        change.end = end;
      }
      if (change.end == end_) {
        throw Error(Error::Code::kDamaged,
                    "its log lacks the event at position " + std::to_string(end_));
      }
      end_ = change.end;
      take(std::move(change));
    }
  }

  // A damaged one is copied as it is, since its span still guides Seek.
  void CopySnapshots() {
    for (Position before = end_ + 1; before > 0;) {
      std::optional<Snapshot> snapshot = source_.ReadSnapshot(entry_.key, before - 1);
      if (!snapshot) return;
      before = snapshot->position;
      SessionChange change = Change();
      change.snapshots.push_back(std::move(*snapshot));
      Commit(std::move(change));
    }
  }

  Store& source_;
  Store& destination_;
  const CatalogEntry& entry_;
  LogExtent extent_;
  Position end_;
};

}  // namespace

Migration Migrate(Store& source, Store& destination) {
  Migration migration;
  for (const CatalogEntry& entry : source.ReadCatalog()) {
    const bool is_group = entry.id.starts_with(kGroupMark);
    try {
      migration.events += SessionCopy(source, destination, entry).Run();
      if (!is_group) ++migration.sessions;
    } catch (const Error& error) {
      if (error.code() == Error::Code::kUnavailable) throw;
      migration.problems.push_back(NameOfStoredId(entry.id) + ": " + error.what());
    }
  }
  return migration;
}

}  // namespace kalmand
