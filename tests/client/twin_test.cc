// Sessions that run on the robot, in process or on its own server, and their copies on the fleet's.
#include "cli/replay/export.h"
#include "core/base/text.h"
#include "kalmand/twin_session.h"
#include "tests/support/faulty_disk.h"
#include "tests/support/restartable.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

constexpr auto kOnlyAHang = std::chrono::seconds(120);

// A 200 Hz stream.
v1::Event Reading(int number) {
  v1::Event event = events::Update("s", {std::sin(number / 50.0)});
  event.set_time_ns(number * 5'000'000LL);
  return event;
}

class Twins : public Restartable {
 protected:
  Twins() { std::filesystem::create_directory(backlog()); }

  [[nodiscard]] std::string backlog() const { return scratch_.path() / "backlog"; }

  TwinSession Open(const std::string& model = kRandomWalk, const TwinOptions& options = {}) {
    return {relay_.address(), SpecOf("a", model), options};
  }

  // Each estimate is checked as it comes.
  static void Stream(TwinSession& robot, int first, int end, Tracker& unbroken) {
    for (int i = first; i < end; ++i) {
      unbroken.Apply(Reading(i));
      ASSERT_TRUE(Same(robot.Apply(Reading(i)).estimate(), unbroken.estimate())) << i;
    }
  }

  void CutLink() {
    relay_.LeadNowhere();
    relay_.Cut();
  }

  // By a connection that the tests do not cut.
  Client Fleet() { return Client(server_->grpc_address()); }

  void ExpectCopy(const Tracker& original, std::uint64_t gaps) {
    const v1::Session copy = Fleet().GetSession("a");
    EXPECT_TRUE(Same(copy.estimate(), original.estimate()));
    EXPECT_EQ(copy.counts().applied(), original.timeline().counts().applied);
    EXPECT_EQ(copy.health().gaps(), gaps);
  }

  std::uint64_t EventsInCopy() {
    v1::GetHistoryRequest request;
    request.set_session_id("a");
    request.set_page_size(1);
    return Fleet().GetHistory(request).end_position();
  }
};

TEST_F(Twins, TenMinutesCutOffAndADeathOfEachSideLoseNothing) {
  Start();
  Tracker unbroken(kRandomWalk);
  const std::string image = scratch_.path() / "image";
  {
    const FaultyDisk disk(backlog());
    TwinSession robot = Open(kRandomWalk, {.directory = backlog()});
    Stream(robot, 0, 1000, unbroken);
    ASSERT_TRUE(robot.Flush(kOnlyAHang));
    CutLink();
    Stream(robot, 1000, 61'000, unbroken);
    EXPECT_FALSE(robot.Flush({}));
    EXPECT_EQ(robot.backlog().events, 60'000);
    EXPECT_TRUE(Eventually([&] { return !robot.backlog().problem.empty(); }));
    std::filesystem::copy(disk.synced(), image);  // As a power loss leaves it.
  }
  TwinSession robot = Open(kRandomWalk, {.directory = image});
  Stream(robot, 61'000, 121'000, unbroken);
  relay_.LeadTo(server_->grpc_address());
  ASSERT_TRUE(Eventually([&] { return Fleet().GetSession("a").counts().applied() > 1000; }));
  Kill();
  Stream(robot, 121'000, 122'000, unbroken);
  Start();
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  EXPECT_EQ(robot.backlog().events, 0);
  EXPECT_EQ(robot.backlog().problem, "");
  ExpectCopy(unbroken, 0);
  EXPECT_EQ(EventsInCopy(), 122'000);
}

TEST_F(Twins, ARobotBootsWithNoServerAndLateAndBadEventsReachItLater) {
  TwinSession robot = Open(kCart);
  Tracker unbroken(kCart);
  for (const v1::Event& event : Scenario(3).Next(2000))
    ASSERT_EQ(robot.Apply(event).status(), unbroken.Apply(event).status());
  EXPECT_THAT(ErrorOf([&] { robot.Apply(events::Update("\xff", {1})); }), HasSubstr("not UTF-8"));
  Start();
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  ExpectCopy(unbroken, 0);
  EXPECT_EQ(Fleet().GetSession("a").health().verdict(), robot.health().verdict());
}

TEST_F(Twins, PastItsBoundTheCopyCatchesUpAndRecordsTheGap) {
  Start();
  Tracker unbroken(kRandomWalk);
  TwinSession robot = Open(kRandomWalk, {.directory = backlog(), .backlog_mb = 0.5});
  Stream(robot, 0, 100, unbroken);
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  CutLink();
  for (int i = 100; i < 60'100; i += 2000) {
    Stream(robot, i, i + 2000, unbroken);
    robot.Flush({});
  }
  relay_.LeadTo(server_->grpc_address());
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  ExpectCopy(unbroken, 1);
  const std::uint64_t missed = Fleet().GetSession("a").health().missed_events();
  EXPECT_GT(missed, 30'000);
  EXPECT_EQ(EventsInCopy(), 60'100 - missed + 1);

  // The gap is part of the history, through a restart, a smoother and an export.
  Start();
  ExpectCopy(unbroken, 1);
  Client fleet = Fleet();
  v1::GetHistoryRequest request;
  request.set_session_id("a");
  request.set_smooth(true);
  const std::vector<v1::HistoryEntry> history = WholeHistory(fleet, request);
  EXPECT_EQ(history.at(100).outcome().notices(0).kind(), v1::Notice::KIND_GAP);
  EXPECT_EQ(history.at(100).outcome().estimate().time_ns(),
            Reading(static_cast<int>(99 + missed)).time_ns());
  EXPECT_NEAR(history.back().outcome().estimate().mean(0), unbroken.mean(), 1e-12);
  const Exported files = Export(fleet, "a", scratch_.path() / "export");
  Process replay({"kalmanctl", "replay", files.model, files.log, "--strict"});
  EXPECT_EQ(replay.Wait(), 0) << replay.errors();
  EXPECT_THAT(replay.output(), HasSubstr(Exact(unbroken.mean())));
}

TEST_F(Twins, TheRobotsStateReplacesWhatOthersSentToTheCopy) {
  Start();
  Session other = client_.Open(SpecOf("a"));
  other.Apply(events::Update("s", {50}));
  Tracker unbroken(kRandomWalk);
  TwinSession robot = Open();
  Stream(robot, 0, 10, unbroken);
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  ExpectCopy(unbroken, 1);
  other.Apply(events::Update("s", {50}));
  Stream(robot, 10, 20, unbroken);
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  ExpectCopy(unbroken, 2);
  EXPECT_EQ(Fleet().GetSession("a").health().missed_events(), 0);
}

TEST_F(Twins, ADeletedCopyIsMadeAgain) {
  Start();
  Tracker unbroken(kRandomWalk);
  TwinSession robot = Open();
  Stream(robot, 0, 10, unbroken);
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  Fleet().DeleteSession("a");
  Stream(robot, 10, 20, unbroken);
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  ExpectCopy(unbroken, 0);
}

TEST_F(Twins, ABacklogFromABackupDoesNotContinueTheOtherPast) {
  Start();
  const std::string backup = scratch_.path() / "backup";
  Tracker first(kRandomWalk);
  Open(kRandomWalk, {.directory = backlog()});
  std::filesystem::copy(backlog(), backup);
  {
    TwinSession robot = Open(kRandomWalk, {.directory = backlog()});
    Stream(robot, 0, 10, first);
    ASSERT_TRUE(robot.Flush(kOnlyAHang));
  }
  CutLink();
  Tracker second(kRandomWalk);
  TwinSession robot = Open(kRandomWalk, {.directory = backup});
  Stream(robot, 100, 130, second);
  robot.Flush({});
  relay_.LeadTo(server_->grpc_address());
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  ExpectCopy(second, 1);
}

TEST_F(Twins, AnotherModelUnderTheSameIdIsNamedAndStopsNoEstimate) {
  Start();
  client_.CreateSession(SpecOf("a", kCart));
  Tracker unbroken(kRandomWalk);
  {
    TwinSession robot = Open(kRandomWalk, {.directory = backlog()});
    Stream(robot, 0, 10, unbroken);
    ASSERT_TRUE(Eventually([&] { return !robot.backlog().problem.empty(); }));
    EXPECT_THAT(robot.backlog().problem, HasSubstr("exists with a different model"));
    Fleet().DeleteSession("a");
    ASSERT_TRUE(robot.Flush(kOnlyAHang));
    ExpectCopy(unbroken, 0);
  }
  EXPECT_THAT(ErrorOf([&] { Open(kCart, {.directory = backlog()}); }),
              HasSubstr("with a different model"));
}

TEST_F(Twins, NewFirmwareRevisesTheSessionAndThenItsCopy) {
  Start();
  Tracker unbroken(kRandomWalk);
  {
    TwinSession robot = Open(kRandomWalk, {.directory = backlog()});
    Stream(robot, 0, 10, unbroken);
    ASSERT_TRUE(robot.Flush(kOnlyAHang));
  }
  const double before = client_.GetSession("a").estimate().mean(0);
  v1::SessionSpec spec = SpecOf("a", kRandomWalk);
  *spec.mutable_model()->add_states() = spec.model().states(0);
  spec.mutable_model()->mutable_states(1)->set_name("spare");
  spec.mutable_model()->clear_dynamics();
  spec.mutable_model()->clear_sensors();
  spec.set_revise(true);
  TwinSession robot(server_->grpc_address(), spec, {.directory = backlog()});
  EXPECT_EQ(robot.estimate().mean(0), before);
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  const v1::Session copy = client_.GetSession("a");
  EXPECT_EQ(copy.revision(), 2);
  EXPECT_EQ(copy.estimate().SerializeAsString(), robot.estimate().SerializeAsString());
}

TEST_F(Twins, AFailingDiskStopsNoEstimate) {
  Start();
  FaultyDisk disk(backlog());
  Tracker unbroken(kRandomWalk);
  TwinSession robot = Open(kRandomWalk, {.directory = backlog()});
  ASSERT_TRUE(robot.Flush(kOnlyAHang));
  disk.Fail(0, INT_MAX);
  // Refused events are kept too, and these soon fill the memory for what is not durable.
  const v1::Event large = events::Update("s", std::vector<double>(300'000));
  for (int i = 0; i < 16; ++i)
    ASSERT_EQ(robot.Apply(large).status(), unbroken.Apply(large).status());
  Stream(robot, 0, 100, unbroken);
  EXPECT_FALSE(robot.Flush(kOnlyAHang));
  EXPECT_NE(robot.backlog().problem, "");
  disk.Heal();
  ASSERT_TRUE(Eventually([&] { return robot.Flush(kOnlyAHang); }));
  ExpectCopy(unbroken, 1);
  EXPECT_GE(Fleet().GetSession("a").health().missed_events(), 100);
}

TEST_F(Twins, ARobotsServerPassesItsSessionsOnThroughACutAndBothDeaths) {
  Relay onboard_address;
  std::optional<ServerProcess> onboard;
  const auto boot = [&] {
    onboard.reset();
    onboard.emplace(std::vector<std::string>{"--store", backlog(), "--upstream", relay_.address()});
    onboard_address.LeadTo(onboard->grpc_address());
  };
  boot();
  Session robot = Client(onboard_address.address()).Open(SpecOf("a"));
  Tracker unbroken(kRandomWalk);
  const auto stream = [&](int first, int end) {
    std::vector<v1::Event> events;
    for (int i = first; i < end; ++i) unbroken.Apply(events.emplace_back(Reading(i)));
    ASSERT_TRUE(Same(robot.Apply(events).back().estimate(), unbroken.estimate()));
  };
  for (int minute = 0; minute < 10; ++minute) {
    stream(minute * 12'000, (minute + 1) * 12'000);
    if (minute == 4) boot();
  }
  Start();
  ASSERT_TRUE(Eventually([&] { return !Fleet().ListSessions().empty(); }));
  Kill();
  stream(120'000, 121'000);
  Start();
  ASSERT_TRUE(Eventually([&] { return EventsInCopy() == 121'000; }));
  ExpectCopy(unbroken, 0);
}

TEST_F(Twins, ACopyKeepsItsSendersApartAsTheOriginalDoes) {
  Start();
  const ServerProcess onboard({"--store", "memory", "--upstream", relay_.address()});
  Client local(onboard.grpc_address());
  std::array sessions = {local.Open(SpecOf("a", kCart)), local.Open(SpecOf("a", kCart))};
  for (std::size_t i = 0; const v1::Event& event : Scenario(5).Next(600))
    sessions.at(i++ / 7 % 2).Apply(event);
  ASSERT_TRUE(Eventually([&] { return !Fleet().ListSessions().empty() && EventsInCopy() == 600; }));
  EXPECT_TRUE(Same(Fleet().GetSession("a").estimate(), local.GetSession("a").estimate()));
}

}  // namespace
}  // namespace kalmand
