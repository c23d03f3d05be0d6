// What a server keeps through its own death, and what it lets go.
#include "common/store/sqlite.h"
#include "tests/support/restartable.h"

namespace kalmand {
namespace {

using Restart = Restartable;
using testing::HasSubstr;

TEST_F(Restart, KillsBetweenEventsChangeNoLaterOutcome) {
  Start();
  v1::SessionSpec spec = SpecOf("cart", kCart);
  (*spec.mutable_labels())["site"] = "north'); DROP TABLE sessions; --";
  (*spec.mutable_parameters())["drag"] = 0.9;
  spec.mutable_prior()->mutable_mean()->Resize(2, 0.25);
  Session session = client_.Open(spec);
  Tracker unbroken(kCart, spec);
  Scenario scenario(3);
  for (const std::size_t count : {0, 1, 40, 6000, 7, 300, 5000, 90}) {
    ASSERT_NO_FATAL_FAILURE(Feed(scenario.Next(count), session, unbroken));
    session.Flush();
    const v1::Health before = client_.GetSession("cart").health();
    Start();
    const v1::CreateSessionResponse again = client_.CreateSession(spec);
    EXPECT_FALSE(again.created());
    EXPECT_TRUE(IsSameSession(again.session(), unbroken));
    EXPECT_EQ(again.session().health().sensors(0).DebugString(), before.sensors(0).DebugString());
  }
}

TEST_F(Restart, CreationsAndDeletionsAreDurableAtTheirReplies) {
  Start();
  client_.Open(SpecOf("a")).Apply(events::Update("s", {5}));
  client_.CreateSession(SpecOf("b"));
  client_.DeleteSession("a");
  client_.CreateSession(SpecOf("a", kCart));
  client_.DeleteSession("b");
  Start();
  const std::vector<v1::Session> sessions = client_.ListSessions();
  ASSERT_EQ(sessions.size(), 1);
  EXPECT_EQ(sessions[0].spec().model().name(), "cart");
  EXPECT_EQ(sessions[0].counts().applied(), 0);
}

TEST_F(Restart, ACleanStopCommitsWhatWasAnswered) {
  Start();
  client_.CreateSession(SpecOf("a"));
  v1::StreamRequest request;
  request.add_batches()->set_session_id("a");
  *request.mutable_batches(0)->add_events() = events::Update("s", {4});
  Stream stream = client_.OpenStream();
  stream.Write(request);
  v1::StreamResponse response;
  stream.Read(response);
  Stop();
  Start();
  EXPECT_DOUBLE_EQ(client_.GetEstimate("a").estimate().mean(0), 2);
}

// If a restart read the old log, it would find this damage.
TEST_F(Restart, ReadsNoLogBeforeTheLastSnapshot) {
  Start();
  Session session = client_.Open(SpecOf("cart", kCart));
  Tracker unbroken(kCart);
  Feed(Scenario(4).Next(30'000), session, unbroken);
  session.Flush();
  Stop();
  {
    Sqlite database(store() / "kalmand.db", Sqlite::Access::kReadWrite);
    const std::int64_t last = database.Number("SELECT max(position) FROM snapshots");
    EXPECT_GT(last, 23'000);
    database.Run("UPDATE segments SET records = x'00' WHERE end_position <= ?", last);
  }
  Start();
  EXPECT_TRUE(IsSameSession(client_.GetSession("cart"), unbroken));
  EXPECT_THAT(ErrorOf([&] { WholeHistory(client_, "cart"); }),
              HasSubstr("session 'cart' is damaged"));
}

TEST_F(Restart, AnIdleSessionLeavesMemoryAndComesBack) {
  Start({"--idle-seconds", "0.05"});
  Session session = client_.Open(SpecOf("cart", kCart));
  Tracker unbroken(kCart);
  Scenario scenario(5);
  for (int round = 0; round < 3; ++round) {
    Feed(scenario.Next(200), session, unbroken);
    session.Flush();
    ASSERT_TRUE(Eventually([&] {
      Sqlite database(store() / "kalmand.db", Sqlite::Access::kReadOnly);
      return database.Number("SELECT count(*) FROM snapshots") > round &&
             Metric("kalmand_sessions_in_memory") == 0;
    }));
    EXPECT_TRUE(IsSameSession(client_.ListSessions().at(0), unbroken));
    client_.Watch({}, [&](const v1::WatchEstimatesResponse& response) {
      EXPECT_TRUE(Same(response.estimates(0).estimate(), unbroken.estimate()));
      return false;
    });
  }
  EXPECT_EQ(Metric("kalmand_sessions"), 1);
}

TEST_F(Restart, ATimeToLiveEndsASilentSessionForGood) {
  Start();
  for (const auto& [id, seconds] : {std::pair{"brief", 0.3}, {"long", 3600}, {"down", 1.5}}) {
    v1::SessionSpec spec = SpecOf(id);
    spec.set_time_to_live(seconds);
    client_.CreateSession(spec);
  }
  ASSERT_TRUE(Eventually([&] { return client_.ListSessions().size() < 3; }));
  Start();
  ASSERT_TRUE(Eventually([&] { return client_.ListSessions().size() == 1; }));
  EXPECT_EQ(client_.GetSession("long").spec().time_to_live(), 3600);
  EXPECT_GT(client_.GetSession("long").health().idle(), 0.3);

  v1::SessionSpec spec = SpecOf("bad");
  spec.set_time_to_live(0);
  EXPECT_THAT(ErrorOf([&] { client_.CreateSession(spec); }), HasSubstr("time_to_live: "));
}

TEST_F(Restart, RetentionBoundsTheFileAndKeepsTheState) {
  Start({"--retention-mb", "0.5"});
  Session session = client_.Open(SpecOf("cart", kCart));
  Tracker unbroken(kCart);
  Scenario scenario(6);
  for (int round = 0; round < 20; ++round) {
    Feed(scenario.Next(3000), session, unbroken);
    session.Flush();
  }
  Stop();
  EXPECT_LT(std::filesystem::file_size(store() / "kalmand.db"), 1'000'000);
  Start();
  EXPECT_TRUE(IsSameSession(client_.GetSession("cart"), unbroken));
  const std::vector<v1::HistoryEntry> history = WholeHistory(client_, "cart");
  EXPECT_GT(history.front().position(), 30'000);
  EXPECT_TRUE(Same(history.back().outcome().estimate(), unbroken.estimate()));
}

TEST_F(Restart, ASecondServerOnTheDirectoryIsRefused) {
  Start();
  ServerProcess second({"--store", store()});
  EXPECT_EQ(second.Wait(), 1);
  EXPECT_THAT(second.errors(), HasSubstr("is in use by another server"));
  EXPECT_TRUE(client_.CreateSession(SpecOf("a")).created());
}

TEST_F(Restart, ABackupTakenUnderLoadIsAStore) {
  Start();
  Session session = client_.Open(SpecOf("cart", kCart));
  const std::vector<v1::Event> events = Scenario(7).Next(20'000);
  const std::string copy = scratch_.path() / "backups/today";
  for (std::size_t i = 0; i < 1000; ++i) ASSERT_TRUE(session.Send(events[i]));
  session.Flush();
  Process backup({"kalmanctl", "backup", copy, "--store", store()});
  for (std::size_t i = 1000; i < events.size(); ++i) ASSERT_TRUE(session.Send(events[i]));
  ASSERT_EQ(backup.Wait(), 0) << backup.errors();
  session.Flush();
  Process again({"kalmanctl", "backup", copy, "--store", store()});
  EXPECT_EQ(again.Wait(), 1);
  EXPECT_THAT(again.errors(), HasSubstr("already holds a store"));

  const ServerProcess restored({"--store", copy});
  const v1::Session kept = Client(restored.grpc_address()).GetSession("cart");
  const std::size_t count =
      kept.counts().applied() + kept.counts().gated() + kept.counts().refused();
  ASSERT_GE(count, 1000);
  Tracker unbroken(kCart);
  for (std::size_t i = 0; i < count; ++i) unbroken.Apply(events.at(i));
  EXPECT_TRUE(IsSameSession(kept, unbroken));
}

}  // namespace
}  // namespace kalmand
