#include <random>

#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::At;
using events::Predict;
using events::Update;

std::string WalkerWith(const std::string& dynamics, const std::string& filter) {
  return R"(
    states { name: "x" stddev: 1 } states { name: "v" stddev: 1 min: -1 max: 1 }
    inputs { name: "u" } parameters { name: "k" value: 1 }
    sensors { name: "a" outputs { name: "z" value: "x" stddev: 0.3 } gate { probability: 0.99 recover_after: 3 } }
    sensors { name: "b" outputs { name: "z" value: "k * v" stddev: 0.3 } latency: 0.25 }
    dynamics { noises { name: "w" stddev: 0.2 } )" +
         dynamics + "} filter {" + filter + "{} }";
}

const std::string kDefendedWalker = R"model(
  states { name: "x" stddev: 1 } states { name: "v" stddev: 1 }
  inputs { name: "u" } parameters { name: "k" value: 1 }
  dynamics { noises { name: "w" stddev: 0.2 } equations: ["d(x) = v", "d(v) = u - k * v + w"] adaptation {} }
  sensors {
    name: "a" outputs { name: "z" value: "x" stddev: 0.1 } gate { probability: 0.99 recover_after: 3 }
    adaptation {} outliers { degrees_of_freedom: 4 } repeat_window: 1
  }
  sensors { name: "b" outputs { name: "z" value: "v - previous(v)" stddev: 0.3 } latency: 0.25 })model";

// Every kind of event, with shared stamps, and a jump that the gate rejects and then follows.
std::vector<v1::Event> RandomEvents(std::mt19937& random) {
  std::normal_distribution<double> normal(0, 0.3);
  std::vector<v1::Event> all;
  for (int tick = 0; tick < 300; ++tick) {
    // Unique to the nanosecond, so that no two ticks tie once a latency or a dt is counted.
    const Nanos time = tick * (kSecond / 30 + 1);
    const auto kind = random() % 20;
    if (kind < 4) all.push_back(At(time, Predict({normal(random)})));
    if (kind == 4) all.push_back(At(time, events::SetParameter("k", 1 + normal(random) / 3)));
    if (kind == 5) all.push_back(At(time, events::PredictFor(0.02, {normal(random)})));
    if (tick == 40) all.push_back(At(time, events::Reset({0.1, 0.1})));
    if (kind % 2 == 0)
      all.push_back(At(time, Update("a", {normal(random) + (tick > 150 ? 20 : 0)})));
    if (kind % 3 == 0) all.push_back(At(time, Update("b", {normal(random)})));
  }
  return all;
}

// Each stamp is delayed by less than the late window.
std::vector<v1::Event> Shuffled(const std::vector<v1::Event>& sent, std::mt19937& random) {
  std::map<Nanos, Nanos> arrivals;
  for (const v1::Event& event : sent) {
    arrivals[event.time_ns()] = event.time_ns() + static_cast<Nanos>(random() % 980'000'000);
  }
  std::vector<v1::Event> arrived = sent;
  std::ranges::stable_sort(arrived, {},
                           [&](const v1::Event& event) { return arrivals[event.time_ns()]; });
  return arrived;
}

TEST(LateEvents, AnyOrderWithinTheWindowGivesTheInOrderBits) {
  const std::string linear = "equations: ['d(x) = v', 'd(v) = u - k * v + w']";
  const std::string curved = "equations: ['d(x) = sin(v)', 'd(v) = u * cos(t) - k * v + w']";
  const std::string stepped =
      "equations: ['next(x) = x + sin(v) * dt', 'next(v) = v + (u + w) * dt']";
  const std::vector<std::string> models = {WalkerWith(linear, "kalman"),
                                           WalkerWith(curved, "extended"),
                                           WalkerWith(curved, "unscented"),
                                           WalkerWith(stepped, "extended"),
                                           WalkerWith(stepped + " period: 0.05", "unscented"),
                                           kDefendedWalker};
  for (unsigned seed = 0; seed < 36; ++seed) {
    std::mt19937 random(seed);
    const std::vector<v1::Event> sent = RandomEvents(random);
    Tracker in_order(models[seed % models.size()]);
    Tracker shuffled(models[seed % models.size()]);
    for (const v1::Event& event : sent) in_order.Accept(event);
    for (const v1::Event& event : Shuffled(sent, random)) shuffled.Accept(event);
    ASSERT_TRUE(Same(shuffled.estimate(), in_order.estimate())) << "seed " << seed;
    EXPECT_GT(in_order.timeline().state().recoveries, 0);
    EXPECT_EQ(shuffled.estimate().discontinuities(), in_order.estimate().discontinuities());
  }
}

TEST(LateEvents, TheWindowHoldsOnlyWhatItNeeds) {
  Tracker tracker(kRandomWalk);
  for (int i = 0; i < 20'000; ++i) tracker.Accept(i * 0.1, Update("s", {0}));
  EXPECT_LT(tracker.timeline().window_bytes(), 5000);
}

TEST(LateEvents, TheWindowIsBoundedAtAnyRateAndSaysSo) {
  Tracker tracker(kRandomWalk);
  for (Nanos time = 0; time < 250'000; ++time) tracker.Accept(At(time, Predict()));
  EXPECT_LE(tracker.timeline().window_bytes(), LateWindow::kMaxBytes);
  EXPECT_THAT(tracker.Apply(At(5, Predict())).reason(), testing::HasSubstr("events come so fast"));
  tracker.Accept(At(249'000, Predict()));
}

TEST(LateEvents, OneThatFailsChangesNothing) {
  Tracker tracker(kRandomWalk);
  for (const double time : {0.0, 0.5, 1.0}) tracker.Accept(time, Update("s", {1}));
  const v1::Estimate before = tracker.estimate();
  EXPECT_EQ(tracker.Apply(0.7, Update("s", {1e308})).cause(), v1::Outcome::CAUSE_NUMERIC);
  EXPECT_TRUE(Same(tracker.estimate(), before));
}

// The failure comes after the event's move, at each distance from a checkpoint, and sometimes
// twice.
TEST(LateEvents, OneInOrderThatFailsChangesNothingEither) {
  for (int count = 1; count < 30; ++count) {
    Tracker tracker(kRandomWalk);
    Tracker unbroken(kRandomWalk);
    for (int i = 0; i < 40; ++i) {
      for (Tracker* one : {&tracker, &unbroken})
        one->Accept(i % 7 == 6 ? i / 10.0 - 0.25 : i / 10.0, Update("s", {std::sin(i)}));
      for (int failures = i % count == 0 ? 1 + i % 2 : 0; failures > 0; --failures)
        ASSERT_EQ(tracker.Apply(i / 10.0 + 0.05, Update("s", {1e308})).cause(),
                  v1::Outcome::CAUSE_NUMERIC);
      ASSERT_TRUE(Same(tracker.estimate(), unbroken.estimate())) << count << " " << i;
    }
  }
}

TEST(LateEvents, ALatencyBackdatesReadingsEvenBeyondTheWindow) {
  v1::Model model = ParseModel(kRandomWalk);
  model.mutable_sensors(0)->set_latency(3);
  Tracker delayed(model);
  Tracker prompt(kRandomWalk);
  for (int i = 0; i <= 100; ++i) delayed.Accept(i / 10.0, Predict());
  delayed.Accept(10, Update("s", {4}));
  prompt.Accept(0, Predict());
  prompt.Accept(7, Update("s", {4}));
  prompt.Accept(10, Predict());
  EXPECT_TRUE(Near(delayed.estimate(), prompt.estimate(), 1e-12));
}

}  // namespace
}  // namespace kalmand
