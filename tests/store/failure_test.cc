// A server whose disk is full, fails or holds damage.
#include <sys/resource.h>

#include <fstream>

#include "common/store/sqlite.h"
#include "tests/support/faulty_disk.h"
#include "tests/support/restartable.h"

namespace kalmand {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

const ClientOptions kHasty{.patience = std::chrono::milliseconds(700)};

class BadDisk : public Restartable {
 protected:
  void LimitFileSize(rlim_t bytes) {
    const rlimit limit{bytes, RLIM_INFINITY};
    ASSERT_EQ(prlimit(server_->pid(), RLIMIT_FSIZE, &limit, nullptr), 0);
  }

  // Sessions "a" and "b" with the same events and some snapshots, in a stopped server's store.
  void Prepare() {
    Start();
    for (const char* id : {"a", "b"}) {
      Session session = client_.Open(SpecOf(id, kCart));
      unbroken_.emplace(kCart);
      Scenario scenario(8);
      for (const std::size_t count : {6000, 6000, 10}) {
        Feed(scenario.Next(count), session, *unbroken_);
        session.Flush();
      }
    }
    Stop();
  }

  // $A stands for the key of "a".
  void Tamper(std::string sql) {
    sql.replace(sql.find("$A"), 2, "(SELECT key FROM sessions WHERE id = 'a')");
    Sqlite(store() / "kalmand.db", Sqlite::Access::kReadWrite)
        .RunScript(sql + "; PRAGMA wal_checkpoint(TRUNCATE)");
  }

  std::optional<Tracker> unbroken_;
};

TEST_F(BadDisk, WhileItIsFullEstimatesGoOnAndNothingIsCalledDurable) {
  Start();
  Client client(relay_.address(), kHasty);
  Session session = client.Open(SpecOf("cart", kCart));
  Tracker unbroken(kCart);
  Scenario scenario(9);
  LimitFileSize(20'000);
  Feed(scenario.Next(100), session, unbroken);
  ASSERT_TRUE(Eventually([&] { return Get("/readyz").starts_with("503 not ready: the store"); }));
  EXPECT_THAT(ErrorOf([&] { session.Flush(); }),
              testing::ContainsRegex("the store .* failed.*; not durable: 100 events"));
  EXPECT_THAT(ErrorOf([&] { client.CreateSession(SpecOf("b")); }),
              HasSubstr("I/O error in a write"));
  EXPECT_THAT(ErrorOf([&] { client.DeleteSession("cart"); }), HasSubstr("I/O error in a write"));
  EXPECT_THAT(Get("/healthz"), StartsWith("200"));
  Feed(scenario.Next(100), session, unbroken);

  LimitFileSize(RLIM_INFINITY);
  ASSERT_TRUE(Eventually([&] { return ErrorOf([&] { session.Flush(); }) == "no error"; }));
  EXPECT_EQ(Get("/readyz"), "200 ready\n");
  Start();
  EXPECT_TRUE(IsSameSession(client_.GetSession("cart"), unbroken));
}

TEST_F(BadDisk, AServerThatDiesWhileItIsFullGetsTheEventsAgain) {
  Start();
  Session session = client_.Open(SpecOf("cart", kCart));
  Tracker unbroken(kCart);
  LimitFileSize(20'000);
  Feed(Scenario(10).Next(100), session, unbroken);
  Start();
  session.Flush();
  EXPECT_TRUE(IsSameSession(client_.GetSession("cart"), unbroken));
}

TEST(FailedSync, ACreationIsNotReportedUntilItIsDurable) {
  SetLogLevel("off");
  const ScratchDirectory directory;
  FaultyDisk disk(directory.path());
  const Server server({.listen = "127.0.0.1:0", .http = "127.0.0.1:0", .store = directory.path()});
  Client client(server.grpc_address(), {.patience = {}});
  disk.FailSyncs();
  for (int attempt = 0; attempt < 2; ++attempt) {
    EXPECT_THAT(ErrorOf([&] { client.CreateSession(SpecOf("a")); }), HasSubstr("error in a sync"));
  }
  disk.Heal();
  Client(server.grpc_address()).CreateSession(SpecOf("a"));
  const ServerProcess after_power_loss({"--store", disk.synced()});
  EXPECT_EQ(Client(after_power_loss.grpc_address()).ListSessions().size(), 1);
}

class DamagedSession : public BadDisk, public testing::WithParamInterface<const char*> {};

TEST_P(DamagedSession, IsNamedAndLeavesTheOthersAlone) {
  Prepare();
  Tamper(GetParam());
  Start();
  EXPECT_THAT(ErrorOf([&] { client_.GetEstimate("a"); }), StartsWith("session 'a' is damaged: "));
  EXPECT_THAT(ErrorOf([&] { client_.Open(SpecOf("a", kCart)); }), HasSubstr("is damaged"));
  const std::vector<v1::Session> sessions = client_.ListSessions();
  EXPECT_EQ(sessions.at(0).health().condition(), v1::CONDITION_FAILING);
  EXPECT_TRUE(IsSameSession(sessions.at(1), *unbroken_));
  client_.Watch({}, [](const v1::WatchEstimatesResponse& response) {
    EXPECT_EQ(response.estimates_size(), 1);
    return false;
  });
  EXPECT_EQ(Get("/readyz"), "200 ready\n");
  client_.DeleteSession("a");
  EXPECT_TRUE(client_.CreateSession(SpecOf("a")).created());
}

INSTANTIATE_TEST_SUITE_P(
    InEachPart, DamagedSession,
    testing::Values("UPDATE sessions SET header = x'00' WHERE key = $A",
                    "UPDATE specs SET record = zeroblob(99) WHERE session = $A",
                    "UPDATE segments SET records = substr(records, 2) WHERE session = $A",
                    "DELETE FROM segments WHERE session = $A AND end_position > 12000",
                    "UPDATE sessions SET filed = 12004 WHERE key = $A",
                    "UPDATE sessions SET filed = 12000 WHERE key = $A"));

TEST_F(BadDisk, ADamagedSnapshotIsPassedOver) {
  Prepare();
  Tamper("UPDATE snapshots SET record = zeroblob(99) WHERE session = $A");
  Start();
  EXPECT_TRUE(IsSameSession(client_.GetSession("a"), *unbroken_));
  EXPECT_THAT(server_->errors(), HasSubstr("session 'a': a snapshot is damaged"));
}

TEST_F(BadDisk, ADamagedPageTurnsReadinessOff) {
  Prepare();
  const std::filesystem::path file = store() / "kalmand.db";
  const std::int64_t page =
      Sqlite(file, Sqlite::Access::kReadOnly)
          .Number("SELECT rootpage FROM sqlite_schema WHERE name = 'segments'");
  std::fstream(file).seekp((page - 1) * 4096) << std::string(4096, 'x');
  Start();
  EXPECT_THAT(ErrorOf([&] { client_.GetSession("a"); }), HasSubstr("kalmand.db' is damaged"));
  EXPECT_THAT(Get("/readyz"), testing::ContainsRegex("^503 not ready: the store .* is damaged"));
}

TEST_F(BadDisk, OneSessionsDamagedPageStopsNeitherCommitsNorRetention) {
  Prepare();
  const std::filesystem::path file = store() / "kalmand.db";
  // From the middle of a segment, which is a chain of pages.
  const std::string middle(64, 'm');
  Tamper("UPDATE segments SET records = CAST(zeroblob(20000) || '" + middle +
         "' || zeroblob(20000) AS BLOB) WHERE session = $A AND end_position <= 6000");
  const std::size_t page = ReadFile(file).find(middle) / 4096;
  std::fstream(file).seekp(static_cast<std::streamoff>(page * 4096)) << std::string(4096, 'x');

  Start({"--retention-days", "0"});
  ASSERT_TRUE(Eventually([&] { return Get("/readyz").starts_with("503"); }));
  client_.DeleteSession("a");
  Session session = client_.Open(SpecOf("b", kCart));
  Feed(Scenario(15).Next(6000), session, *unbroken_);
  session.Flush();
  EXPECT_TRUE(Eventually([&] { return WholeHistory(client_, "b").size() < 6000; }));
  Start();
  const std::vector<v1::Session> sessions = client_.ListSessions();
  ASSERT_EQ(sessions.size(), 1);
  EXPECT_TRUE(IsSameSession(sessions[0], *unbroken_));
}

TEST_F(BadDisk, WhileItIsFullAnExportAndAStopBothSaySo) {
  Start();
  Client client(relay_.address(), kHasty);
  Session session = client.Open(SpecOf("a"));
  LimitFileSize(20'000);
  session.Apply(events::Predict());
  ASSERT_TRUE(Eventually([&] { return Get("/readyz").starts_with("503"); }));
  Process exporter({"kalmanctl", "export", "a", "--server", relay_.address()});
  EXPECT_EQ(exporter.Wait(), 1);
  EXPECT_THAT(exporter.errors(), HasSubstr("the latest events may be missing: the store"));
  server_->Signal(SIGTERM);
  EXPECT_EQ(server_->Wait(), 1);
}

TEST_F(BadDisk, AStoreThatCannotBeMadeIsNamed) {
  ServerProcess server({"--store", scratch_.Write("file", "") + "/store"});
  EXPECT_EQ(server.Wait(), 1);
  EXPECT_THAT(server.errors(), HasSubstr("cannot make the directory"));
}

}  // namespace
}  // namespace kalmand
