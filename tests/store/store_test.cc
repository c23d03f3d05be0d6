// The Store interface. CTest runs these on each kind of store.
#include "common/postgres/postgres.h"
#include "common/postgres/postgres_store.h"
#include "common/sessions/spec.h"
#include "common/store/sqlite.h"
#include "common/store/sqlite_store.h"
#include "tests/store/changes.h"
#include "tests/support/test_store.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

class Stores : public testing::Test {
 protected:
  Stores() { Reopen(); }

  void Reopen() {
    store_.reset();
    const std::string place = kind_.place();
    store_ = IsPostgresUrl(place) ? OpenPostgresStore(place) : OpenDirectoryStore(place);
  }

  void Trim(const Retention& retention, WallTime now) {
    while (store_->Trim(retention, now)) continue;
  }

  // With the store closed meanwhile. Returns the first column of the first row, if there is one.
  std::int64_t Sql(const std::string& statement) {
    store_.reset();
    std::int64_t number = 0;
    if (IsPostgresUrl(kind_.place())) {
      Postgres::Rows rows = Postgres(kind_.place(), 1).Query(statement.c_str());
      if (rows.Next()) number = rows.Integer(0);
    } else {
      Sqlite database(kind_.place() + "/kalmand.db", Sqlite::Access::kReadWrite);
      Sqlite::Rows rows = database.Query(statement.c_str());
      if (rows.Next()) number = rows.Integer(0);
    }
    Reopen();
    return number;
  }

  ScratchDirectory directory_;
  TestStore kind_{directory_.path()};
  std::unique_ptr<Store> store_;
};

TEST_F(Stores, EachCommitIsThereAfterReopening) {
  for (const Stage& stage : Stages(2'000'000)) {
    EXPECT_THAT(store_->Commit(stage.changes, kNoon), testing::IsEmpty());
    Reopen();
    EXPECT_EQ(Contents(*store_), stage.after);
  }
  EXPECT_THAT(ErrorOf([&] { store_->ReadExtent(2); }), testing::HasSubstr("deleted"));
  EXPECT_THAT(ErrorOf([&] { store_->ReadSpec(2); }), testing::HasSubstr("deleted"));
}

TEST_F(Stores, AnIdIsAnyTextAndCanBeUsedAgainInOneCommit) {
  std::vector changes{Created(1), Deleted(1), Created(2)};
  changes[0].creation->id = changes[2].creation->id = "'); DROP TABLE sessions; -- \\x00 \u00e9";
  changes[2].creation->header = std::string("\0\xff", 2);
  store_->Commit(std::span(changes).first(1), kNoon);
  store_->Commit(std::span(changes).last(2), kNoon);
  const std::vector<CatalogEntry> catalog = store_->ReadCatalog();
  ASSERT_EQ(catalog.size(), 1);
  EXPECT_EQ(catalog[0].key, 2);
  EXPECT_EQ(catalog[0].id, changes[2].creation->id);
  EXPECT_EQ(catalog[0].header, changes[2].creation->header);
}

// Every robot has the same map of 100 kB, and an origin of its own.
SessionChange RobotWith(SessionKey key, const std::string& model) {
  v1::SessionSpec spec;
  spec.set_id("robot-" + std::to_string(key));
  *spec.mutable_model() = LoadModel(kSourceDirectory / "models" / (model + ".txtpb"));
  spec.mutable_model()->add_maps()->set_cells(std::string(100'000, 'm'));
  spec.mutable_model()->mutable_origin()->set_latitude(static_cast<double>(key));
  SessionChange change = Created(key);
  change.creation->spec = SealSpec(key, spec);
  return change;
}

TEST_F(Stores, KeepsAModelOrAMapOnceAndFreesItWithItsLastSession) {
  const char* const bytes_of_specs =
      "SELECT CAST((SELECT coalesce(sum(length(bytes)), 0) FROM parts) + "
      "(SELECT coalesce(sum(length(record)), 0) FROM specs) AS bigint)";
  std::vector<SessionChange> robots;
  for (SessionKey key = 1; key <= 20; ++key)
    robots.push_back(RobotWith(key, key % 2 == 0 ? "rover" : "attitude"));
  store_->Commit(std::span(robots).first(7), kNoon);
  store_->Commit(std::span(robots).subspan(7), kNoon);
  EXPECT_LT(Sql(bytes_of_specs), 112'000);

  for (const SessionChange& robot : robots) {
    EXPECT_EQ(store_->ReadSpec(robot.key), robot.creation->spec);
    store_->Commit(std::vector{Deleted(robot.key)}, kNoon);
    Trim({.age = std::chrono::hours(1), .bytes = UINT64_MAX}, kNoon);
  }
  EXPECT_EQ(Sql(bytes_of_specs), 0);
}

TEST_F(Stores, DamageToASharedPartIsFoundAndDoesNotSpreadToNewSessions) {
  store_->Commit(std::vector{RobotWith(1, "rover")}, kNoon);
  Sql("UPDATE parts SET bytes = substr(bytes, 2) WHERE length(bytes) > 50000");
  EXPECT_THAT(ErrorOf([&] { UnsealSpec(1, store_->ReadSpec(1)); }),
              testing::ContainsRegex("cut short|missing"));
  store_->Commit(std::vector{RobotWith(2, "rover")}, kNoon);
  EXPECT_EQ(UnsealSpec(2, store_->ReadSpec(2)).model().maps(0).cells().size(), 100'000);
}

TEST_F(Stores, DeletionFreesALongHistory) {
  store_->Commit(std::vector{Created(1), Created(2)}, kNoon);
  for (Position i = 0; i < 3; ++i) {
    store_->Commit(std::vector{Appended(1, i, 20'000, true), Appended(2, i, 10)}, kNoon);
  }
  store_->Commit(std::vector{Deleted(1)}, kNoon);
  Trim({.age = std::chrono::hours(1), .bytes = UINT64_MAX}, kNoon);
  EXPECT_EQ(store_->ReadLog(1, 0), "");
  EXPECT_FALSE(store_->ReadSnapshot(1, 3));
  EXPECT_EQ(Contents(*store_), (std::map<SessionKey, Position>{{2, 3}}));
}

TEST_F(Stores, RetentionNeverCutsAtADamagedSnapshot) {
  std::vector changes{Appended(1, 0, 20'000, true), Appended(1, 1, 20'000, true)};
  changes[1].snapshots[0].record[0] ^= 1;
  store_->Commit(std::vector{Created(1)}, kNoon);
  for (const SessionChange& change : changes) store_->Commit({&change, 1}, kNoon);
  Trim({}, kNoon);
  EXPECT_EQ(store_->ReadExtent(1).oldest, 1);
  EXPECT_EQ(Contents(*store_).at(1), 2);
}

TEST_F(Stores, ManySmallAndLargeAppendsReadBackInOrder) {
  store_->Commit(std::vector{Created(1), Created(2)}, kNoon);
  for (Position i = 0; i < 2000; ++i) {
    store_->Commit(std::vector{Appended(1, i, 5000), Appended(2, i, i % 500 == 0 ? 20'000 : 9)},
                   kNoon + std::chrono::seconds(i));
  }
  EXPECT_EQ(Contents(*store_), (std::map<SessionKey, Position>{{1, 2000}, {2, 2000}}));
  EXPECT_EQ(store_->ReadCatalog()[0].last_event, kNoon + std::chrono::seconds(1999));
}

TEST_F(Stores, RetentionCutsAtSnapshotsOldestFirst) {
  store_->Commit(std::vector{Created(1)}, kNoon);
  for (Position i = 0; i < 100; ++i) {
    store_->Commit(std::vector{Appended(1, i, 100'000, true)}, kNoon + std::chrono::hours(i));
  }
  EXPECT_EQ(store_->Seek(1, 0, {40, 50}), 40);
  EXPECT_EQ(store_->Seek(1, 60, {40, 50}), 100);
  const WallTime now = kNoon + std::chrono::hours(100);
  Trim({.age = std::chrono::hours(70), .bytes = UINT64_MAX}, now);
  EXPECT_EQ(store_->ReadExtent(1).oldest, 30);
  Trim({.age = std::chrono::hours(70), .bytes = 1'000'000}, now);
  EXPECT_EQ(store_->ReadExtent(1).oldest, 91);
  Trim({}, now);
  EXPECT_EQ(store_->ReadExtent(1).oldest, 100);
  EXPECT_EQ(Contents(*store_).at(1), 100);
}

}  // namespace
}  // namespace kalmand
