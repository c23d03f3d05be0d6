// The embedded store's files, under faults of the disk.
#include <climits>
#include <fstream>

#include "common/store/sqlite.h"
#include "common/store/sqlite_store.h"
#include "tests/store/changes.h"
#include "tests/support/faulty_disk.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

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

TEST(Sqlite, AFailedCheckpointFailsTheNextCommit) {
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
