// The C++ client on a bad network.
#include "common/rpc/backoff.h"
#include "tests/support/restartable.h"

namespace kalmand {
namespace {

using Resend = Restartable;
using testing::HasSubstr;

Error::Code CodeOf(const std::function<void()>& action) try {
  action();
  return Error::Code::kOther;
} catch (const Error& error) {
  return error.code();
}

TEST_F(Resend, AnEventWhoseReplyIsLostAppliesOnce) {
  Start();
  Session session = client_.Open(SpecOf("a"));
  session.Apply(events::Predict());
  session.Flush();
  relay_.LoseReplies();
  const std::jthread cutter([&] {
    Client direct(server_->grpc_address());
    EXPECT_TRUE(Eventually([&] { return direct.GetSession("a").counts().applied() == 2; }));
    relay_.Cut();
  });
  const v1::Outcome outcome = session.Apply(events::Update("s", {4}));
  EXPECT_EQ(outcome.status(), v1::Outcome::STATUS_DUPLICATE);
  EXPECT_DOUBLE_EQ(outcome.estimate().mean(0), 2);
}

TEST_F(Resend, AFullBufferSaysSoAndLosesNothingThatItTook) {
  Start();
  Client client(relay_.address(), {.patience = std::chrono::milliseconds(300), .buffer_events = 5});
  Session session = client.Open(SpecOf("a"));
  Kill();
  const v1::Event event = events::Update("s", {1});
  EXPECT_EQ(CodeOf([&] { session.Apply(event); }), Error::Code::kUnavailable);
  for (int i = 0; i < 4; ++i) EXPECT_TRUE(session.Send(event));
  EXPECT_FALSE(session.Send(event));
  EXPECT_EQ(CodeOf([&] { session.Apply(event); }), Error::Code::kFull);
  EXPECT_THAT(ErrorOf([&] { session.Flush(); }), HasSubstr("not durable: 5 events"));
  Start();
  ASSERT_TRUE(Eventually([&] { return session.Send(event); }));
  ASSERT_TRUE(Eventually([&] { return ErrorOf([&] { session.Flush(); }) == "no error"; }));
  EXPECT_EQ(client_.GetSession("a").counts().applied(), 6);
}

TEST_F(Resend, EventsThatGatherTravelTogetherAndAreAnsweredInOrder) {
  Start();
  std::vector<v1::Outcome> heard;
  Session session = client_.Open(SpecOf("cart", kCart),
                                 [&](const v1::Outcome& outcome) { heard.push_back(outcome); });
  Session quiet = client_.Open(SpecOf("quiet"));
  Kill();
  const std::vector<v1::Event> events = Scenario(12).Next(10'000);
  for (const v1::Event& event : events) {
    ASSERT_TRUE(quiet.Send(events::Update("s", {1})) && session.Send(event));
  }
  Start();
  ASSERT_TRUE(Eventually([&] { return Metric("kalmand_events_total{outcome=\"gated\"}") > 0; }));
  session.Flush();
  quiet.Flush();
  EXPECT_LT(Metric("kalmand_request_duration_seconds_count{method=\"Stream\"}"), 1000);
  EXPECT_EQ(client_.GetSession("quiet").counts().applied(), events.size());
  ASSERT_EQ(heard.size(), events.size());
  Tracker unbroken(kCart);
  for (std::size_t i = 0; i < events.size(); ++i) {
    unbroken.Apply(events[i]);
    ASSERT_TRUE(Same(heard[i].estimate(), unbroken.estimate())) << i;
  }
}

TEST_F(Resend, TheLastEventsAreDeliveredAsTheClientEnds) {
  Start();
  ASSERT_TRUE(Client(relay_.address()).Open(SpecOf("a")).Send(events::Update("s", {4})));
  Start();
  EXPECT_DOUBLE_EQ(Client(relay_.address()).GetEstimate("a").estimate().mean(0), 2);
}

TEST_F(Resend, ARebootedRobotsEventsAreNew) {
  Start();
  for (int boot = 0; boot < 3; ++boot) {
    Session session = Client(relay_.address()).Open(SpecOf("a"));
    EXPECT_EQ(session.Apply(events::Update("s", {1})).status(), v1::Outcome::STATUS_APPLIED);
  }
  EXPECT_EQ(client_.GetSession("a").counts().applied(), 3);
}

TEST_F(Resend, ASessionThatLostDurableEventsFailsAloneUntilOpenedAgain) {
  Start();
  Session session = client_.Open(SpecOf("a"));
  Session other = client_.Open(SpecOf("b"));
  session.Apply(events::Predict());
  session.Flush();
  client_.DeleteSession("a");
  client_.CreateSession(SpecOf("a"));
  EXPECT_THAT(ErrorOf([&] { session.Apply(events::Predict()); }),
              HasSubstr("lacks events that were durable"));
  EXPECT_EQ(CodeOf([&] { (void)session.Send(events::Predict()); }), Error::Code::kOutOfSequence);
  EXPECT_EQ(other.Apply(events::Predict()).status(), v1::Outcome::STATUS_APPLIED);
  session = client_.Open(SpecOf("a"));
  EXPECT_EQ(session.Apply(events::Predict()).status(), v1::Outcome::STATUS_APPLIED);
}

TEST_F(Resend, AnEventThatCannotTravelIsNotTaken) {
  Start();
  Session session = client_.Open(SpecOf("a"));
  EXPECT_THAT(ErrorOf([&] { session.Apply(events::Update("\xff", {1})); }), HasSubstr("not UTF-8"));
  EXPECT_THAT(ErrorOf([&] { session.Apply(events::Predict(std::vector<double>(600'000))); }),
              HasSubstr("larger than 3 MiB"));
  EXPECT_EQ(session.Apply(events::Predict()).status(), v1::Outcome::STATUS_APPLIED);
}

TEST(Backoff, BeginsAtOnceAndStopsGrowingAtItsCap) {
  Backoff backoff;
  EXPECT_EQ(backoff.Next().count(), 0);
  EXPECT_LE(backoff.Next(), Backoff::kShortest);
  for (int i = 0; i < 100; ++i) EXPECT_LE(backoff.Next(), Backoff::kLongest);
  EXPECT_GE(backoff.Next(), Backoff::kLongest / 2);
}

}  // namespace
}  // namespace kalmand
