// Smoothing, posteriors, analysis and heavy filters, through a server.
#include "tests/support/restartable.h"

namespace kalmand {
namespace {

using Estimates = Restartable;
using testing::HasSubstr;

v1::Estimate Lagged(Client& client, double lag) {
  v1::GetEstimateRequest request;
  request.set_session_id("a");
  request.set_lag(lag);
  return client.GetEstimate(request).estimate();
}

TEST_F(Estimates, HistoryAndAnyLagGiveTheWholeLogsSmoothing) {
  Start();
  Session session = client_.Open(SpecOf("a"));
  Tracker whole(kRandomWalk);
  whole.BeginTrace();
  constexpr int kEvents = 15'000;  // Several snapshots.
  for (int first = 0; first < kEvents; first += 1000) {
    std::vector<v1::Event> events;
    for (int i = first; i < first + 1000; ++i) {
      events.push_back(events::At(i * kSecond / 10, events::Update("s", {std::sin(i)})));
    }
    Feed(events, session, whole);
  }
  const std::vector<v1::Estimate> expected = whole.Smoothed();
  for (const int back : {0, 3, 50, 9000, kEvents - 1}) {
    EXPECT_TRUE(Near(Lagged(client_, back / 10.0), expected.rbegin()[back], 1e-10)) << back;
  }
  EXPECT_TRUE(Near(Lagged(client_, 1e9), expected[0], 1e-10));
  // Halfway between two moments of a random walk.
  EXPECT_NEAR(Lagged(client_, 0.05).mean(0),
              (expected.rbegin()[0].mean(0) + expected.rbegin()[1].mean(0)) / 2, 1e-10);
  EXPECT_TRUE(IsSameSession(client_.GetSession("a"), whole));

  v1::GetHistoryRequest request;
  request.set_session_id("a");
  request.set_smooth(true);
  request.set_from_time_ns(600 * kSecond);
  const std::vector<v1::HistoryEntry> history = WholeHistory(client_, request);
  ASSERT_EQ(history.size(), kEvents - 6000);
  for (const v1::HistoryEntry& entry : history) {
    ASSERT_TRUE(Near(entry.outcome().estimate(), expected[entry.position()], 1e-10));
  }
}

TEST_F(Estimates, ParticlesSurviveAKillAndCanBeRead) {
  Start();
  const std::string model = kRandomWalk + "filter { particle { particles: 500 seed: 9 } }";
  Session session = client_.Open(SpecOf("a", model));
  Tracker unbroken(model);
  for (int round = 0; round < 3; ++round) {
    Feed({events::PredictFor(1), events::Update("s", {2})}, session, unbroken);
    session.Flush();
    Start({"--idle-seconds", "0"});
  }
  v1::GetEstimateRequest request;
  request.set_session_id("a");
  request.set_samples(7);
  const v1::GetEstimateResponse response = client_.GetPosterior(request);
  EXPECT_TRUE(Same(response.estimate().estimate(), unbroken.estimate()));
  EXPECT_EQ(response.posterior().samples_size(), 7);
  EXPECT_NEAR(response.posterior().mode(0), unbroken.mean(), 0.5);
  EXPECT_THAT(ErrorOf([&] { Lagged(client_, 0); }),
              HasSubstr("the particle filter has no smoother"));
}

// More heavy steps than the server has threads for quick ones. Each would take many seconds.
TEST_F(Estimates, HeavyStepsHoldUpNoOtherSession) {
  Start();
  const std::string heavy = R"model(
    states { name: "x" stddev: 1 } filter { particle { particles: 1000 } }
    dynamics { noises { name: "w" stddev: 1 } equations: "d(x) = w - sin(x)" })model";
  Client client(relay_.address(), {.patience = {}});
  std::atomic<int> finished = 0;
  std::vector<Session> sessions;
  for (unsigned i = 0; i <= std::max(4U, std::thread::hardware_concurrency()) && i < 32; ++i) {
    sessions.push_back(client.Open(SpecOf("heavy" + std::to_string(i), heavy),
                                   [&](const v1::Outcome& /*outcome*/) { ++finished; }));
    ASSERT_TRUE(sessions.back().Send(events::PredictFor(19'000)));
  }
  std::atomic<int> answered = 0;
  Session light = client.Open(SpecOf("light"), [&](const v1::Outcome& /*outcome*/) { ++answered; });
  for (int i = 0; i < 50; ++i) {
    ASSERT_TRUE(light.Send(events::PredictFor(1)));
    ASSERT_TRUE(Eventually([&] { return answered > i; }));
  }
  EXPECT_EQ(finished, 0);
}

TEST_F(Estimates, AnUnobservableSessionIsCreatedWithAWarning) {
  Start();
  const v1::SessionSpec spec = SpecOf("a", kRandomWalk + "states { name: 'adrift' stddev: 1 }");
  EXPECT_THAT(client_.CreateSession(spec).warnings(),
              testing::ElementsAre("the readings do not determine 'adrift'"));
  EXPECT_EQ(client_.CreateSession(SpecOf("b")).warnings_size(), 0);
  v1::AnalyzeModelRequest request;
  *request.mutable_model() = spec.model();
  EXPECT_EQ(client_.AnalyzeModel(request).observability_rank(), 1);
  request.mutable_model()->mutable_states(0)->clear_stddev();
  EXPECT_THAT(ErrorOf([&] { client_.AnalyzeModel(request); }), HasSubstr("states[0].stddev"));
}

}  // namespace
}  // namespace kalmand
