// The Store interface, as the embedded store serves it.
#include <climits>
#include <fstream>
#include <map>

#include "server/store/record.h"
#include "server/store/sqlite.h"
#include "server/store/sqlite_store.h"
#include "tests/support/faulty_disk.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

const WallTime kNoon(std::chrono::hours(500'000));

SessionChange Created(SessionKey key) {
  SessionChange change;
  change.key = key;
  change.creation = {"s" + std::to_string(key), "header", "spec"};
  return change;
}

// One event of this size.
SessionChange Appended(SessionKey key, Position position, std::size_t bytes,
                       bool snapshot = false) {
  SessionChange change;
  change.key = key;
  change.log = SealRecord(key, {position, std::string(bytes, 'e')});
  change.end = position + 1;
  const auto time = static_cast<Nanos>(position);
  if (snapshot) change.snapshots = {{change.end, {time, time}, SealRecord(key, {change.end, ""})}};
  return change;
}

SessionChange Deleted(SessionKey key) {
  SessionChange change;
  change.key = key;
  change.deleted = true;
  return change;
}

// How far each session's log reaches, after checking that it is whole from its oldest snapshot.
std::map<SessionKey, Position> Contents(Store& store) {
  std::map<SessionKey, Position> ends;
  for (const CatalogEntry& entry : store.ReadCatalog()) {
    const LogExtent extent = store.ReadExtent(entry.key);
    EXPECT_EQ(store.ReadSpec(entry.key), "spec");
    EXPECT_EQ(store.ReadSnapshot(entry.key, extent.oldest).value_or(Snapshot()).position,
              extent.oldest);
    Position next = extent.oldest;
    for (std::string log; !(log = store.ReadLog(entry.key, next)).empty();) {
      for (std::string_view rest = log; !rest.empty();) {
        const Position position = TakeRecord(entry.key, rest).position;
        if (position >= extent.oldest) {
          EXPECT_EQ(position, next++);
        }
      }
    }
    EXPECT_EQ(next, extent.end);
    ends[entry.key] = next;
  }
  return ends;
}

struct Stage {
  std::vector<SessionChange> changes;
  std::map<SessionKey, Position> after;
};

// Small and large appends, a snapshot, a deletion, and enough bytes for a checkpoint if asked.
std::vector<Stage> Stages(std::size_t large) {
  return {{{Created(1), Created(2)}, {{1, 0}, {2, 0}}},
          {{Appended(1, 0, 10), Appended(2, 0, 10)}, {{1, 1}, {2, 1}}},
          {{Appended(1, 1, large, true), Appended(2, 1, 10)}, {{1, 2}, {2, 2}}},
          {{Appended(1, 2, 10), Deleted(2), Created(3)}, {{1, 3}, {3, 0}}},
          {{Appended(1, 3, 10, true), Appended(3, 0, 10)}, {{1, 4}, {3, 1}}}};
}

std::map<SessionKey, Position> ContentsOfCopy(const std::filesystem::path& directory) {
  const ScratchDirectory copy;
  std::filesystem::copy(directory, copy.path());
  return Contents(*OpenDirectoryStore(copy.path()));
}

// Opens, commits, trims and closes, with failures from the Nth operation on. After a failure, a
// crash or a power loss must leave the commit whole or absent, and another try must work.
int RunFailingAt(int spared, int count) {
  const ScratchDirectory directory;
  FaultyDisk disk(directory.path());
  disk.Fail(spared, count);
  const auto try_twice = [&](const std::function<void()>& step, const Stage& before,
                             const Stage& after) {
    const std::string error = ErrorOf(step);
    if (error == "no error") return;
    EXPECT_THAT(error, testing::ContainsRegex("the store .* failed: .*(full|I/O error)"));
    disk.Heal();
    for (const std::filesystem::path& left : {directory.path(), disk.synced()}) {
      EXPECT_THAT(ContentsOfCopy(left), testing::AnyOf(before.after, after.after));
    }
    step();
  };
  std::unique_ptr<Store> store;
  Stage last;
  try_twice([&] { store = OpenDirectoryStore(directory.path()); }, last, last);
  for (const Stage& stage : Stages(20'000)) {
    try_twice([&] { store->Commit(stage.changes, kNoon); }, last, stage);
    EXPECT_EQ(Contents(*store), stage.after);
    EXPECT_EQ(ContentsOfCopy(disk.synced()), stage.after);
    last = stage;
  }
  try_twice([&] { store->Trim({}, kNoon); }, last, last);
  store.reset();
  EXPECT_EQ(ContentsOfCopy(directory.path()), last.after);
  EXPECT_EQ(ContentsOfCopy(disk.synced()), last.after);
  return disk.failures();
}

class NthWrite : public testing::TestWithParam<int> {};

TEST_P(NthWrite, FailsWithNothingLost) {
  int n = 0;
  for (; RunFailingAt(n, GetParam()) > 0; ++n) ASSERT_FALSE(HasFailure()) << "at " << n;
  EXPECT_GT(n, 100);
}

INSTANTIATE_TEST_SUITE_P(OnceOrForGood, NthWrite, testing::Values(1, INT_MAX));

TEST(Store, AFailedCheckpointFailsTheNextCommit) {
  const ScratchDirectory directory;
  FaultyDisk disk(directory.path());
  const auto store = OpenDirectoryStore(directory.path());
  const std::vector<Stage> stages = Stages(5'000'000);
  for (std::size_t i = 0; i < 3; ++i) store->Commit(stages[i].changes, kNoon);
  disk.Fail(500, 1);
  EXPECT_THAT(ErrorOf([&] { store->Commit(stages[3].changes, kNoon); }), HasSubstr("full"));
  store->Commit(stages[3].changes, kNoon);
  EXPECT_EQ(ContentsOfCopy(disk.synced()), stages[3].after);
}

TEST(Store, AJournalThatGrowsIsFiledInOrder) {
  const auto store = OpenMemoryStore();
  store->Commit(std::vector{Created(1), Created(2)}, kNoon);
  for (Position i = 0; i < 2000; ++i) {
    store->Commit(std::vector{Appended(1, i, 5000), Appended(2, i, i % 500 == 0 ? 20'000 : 9)},
                  kNoon + std::chrono::seconds(i));
  }
  EXPECT_EQ(Contents(*store), (std::map<SessionKey, Position>{{1, 2000}, {2, 2000}}));
  EXPECT_EQ(store->ReadCatalog()[0].last_event, kNoon + std::chrono::seconds(1999));
}

TEST(Store, RetentionCutsAtSnapshotsOldestFirst) {
  const auto store = OpenMemoryStore();
  store->Commit(std::vector{Created(1)}, kNoon);
  for (Position i = 0; i < 100; ++i) {
    store->Commit(std::vector{Appended(1, i, 100'000, true)}, kNoon + std::chrono::hours(i));
  }
  EXPECT_EQ(store->Seek(1, 0, {40, 50}), 40);
  EXPECT_EQ(store->Seek(1, 60, {40, 50}), 100);
  const WallTime now = kNoon + std::chrono::hours(100);
  store->Trim({.age = std::chrono::hours(70), .bytes = UINT64_MAX}, now);
  EXPECT_EQ(store->ReadExtent(1).oldest, 30);
  store->Trim({.age = std::chrono::hours(70), .bytes = 1'000'000}, now);
  EXPECT_EQ(store->ReadExtent(1).oldest, 91);
  store->Trim({}, now);
  EXPECT_EQ(store->ReadExtent(1).oldest, 100);
  EXPECT_EQ(Contents(*store).at(1), 100);
}

TEST(Record, EveryChangedByteAndEveryCutIsNoticed) {
  const std::string sound = SealRecord(7, {3, "payload"});
  const auto error_of = [](SessionKey key, std::string_view bytes) {
    return ErrorOf([&] { TakeRecord(key, bytes); });
  };
  EXPECT_EQ(error_of(7, sound), "no error");
  EXPECT_THAT(error_of(8, sound), HasSubstr("another session"));
  for (std::size_t i = 0; i < sound.size(); ++i) {
    std::string changed = sound;
    changed[i] ^= 1;
    EXPECT_THAT(error_of(7, changed), HasSubstr("a record"));
    EXPECT_THAT(error_of(7, sound.substr(0, i)), HasSubstr("cut short"));
  }
}

// A store as a crash leaves it, with its commits in the write-ahead log.
class CrashedStore : public testing::Test {
 protected:
  CrashedStore() {
    const ScratchDirectory live;
    const auto store = OpenDirectoryStore(live.path());
    for (const Stage& stage : Stages(20'000)) store->Commit(stage.changes, kNoon);
    std::filesystem::copy(live.path(), directory_.path());
  }

  std::string OpeningError() {
    return ErrorOf([&] { OpenDirectoryStore(directory_.path())->ReadCatalog(); });
  }

  ScratchDirectory directory_;
  std::filesystem::path file_ = directory_.path() / "kalmand.db";
  std::filesystem::path log_ = directory_.path() / "kalmand.db-wal";
};

TEST_F(CrashedStore, WithADamagedWriteAheadLogIsRefusedAndLeftAlone) {
  std::string bytes = ReadFile(log_);
  bytes[bytes.size() - 100] ^= 1;
  std::ofstream(log_) << bytes;
  EXPECT_THAT(OpeningError(), HasSubstr("is damaged: it holds 5 of its 6 commits"));
  EXPECT_TRUE(ReadFile(log_) == bytes);
  std::filesystem::remove(directory_.path() / "commits");
  EXPECT_EQ(Contents(*OpenDirectoryStore(directory_.path())), Stages(0)[3].after);
}

TEST_F(CrashedStore, WithAFileMissingIsNotTakenForANewOne) {
  std::filesystem::remove(log_);
  EXPECT_THAT(OpeningError(), HasSubstr("holds 0 of its 6 commits"));
  std::filesystem::remove(file_);
  EXPECT_THAT(OpeningError(), HasSubstr("holds 0 of its 6 commits"));
}

TEST_F(CrashedStore, ThatIsNoDatabaseIsRefused) {
  std::filesystem::remove(log_);
  std::ofstream(file_) << std::string(5000, 'x');
  EXPECT_THAT(OpeningError(), HasSubstr("kalmand.db' is damaged: file is not a database"));
}

TEST_F(CrashedStore, OfALaterFormatIsRefused) {
  Sqlite(file_, Sqlite::Access::kReadWrite).RunScript("PRAGMA user_version = 99");
  EXPECT_THAT(OpeningError(), HasSubstr("the store has format 99"));
}

}  // namespace
}  // namespace kalmand
