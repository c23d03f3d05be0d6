#include <random>

#include "core/base/text.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::At;
using events::Predict;
using events::Update;

const std::string kTicking = R"model(
  states { name: "x" stddev: 1 } states { name: "y" stddev: 1 }
  inputs { name: "u" of_step_before: true } inputs { name: "v" of_step_before: true }
  inputs { name: "ahead" }
  dynamics {
    noises { name: "w" stddev: 0.1 }
    equations: ["d(x) = u + ahead + w", "d(y) = v"]
  }
  sensors { name: "s" outputs { name: "z" value: "x + u" stddev: 1 } })model";

TEST(Backdating, ASampleMovesTheStepBeforeItAndThenHolds) {
  Tracker tracker(kTicking);
  tracker.Accept(0, Predict({100, 0, 0}));
  tracker.Accept(2, Predict({3, 0, 10}));
  EXPECT_NEAR(tracker.mean(), 6, 1e-12);
  tracker.Accept(2.5, Predict());
  EXPECT_NEAR(tracker.mean(), 6 + 1.5 + 5, 1e-12);
  tracker.Accept(3, Predict({1, kNaN, kNaN}));
  EXPECT_NEAR(tracker.mean(), 6 + 1 + 10, 1e-12);
}

TEST(Backdating, EachInputHasItsOwnSteps) {
  Tracker tracker(kTicking);
  tracker.Accept(0, Predict({0, 0, 0}));
  tracker.Accept(0.25, Predict({4, kNaN, kNaN}));
  tracker.Accept(0.5, Predict({8, 2, kNaN}));
  EXPECT_NEAR(tracker.mean(0), 1 + 2, 1e-12);
  EXPECT_NEAR(tracker.mean(1), 1, 1e-12);
}

TEST(Backdating, AReadingWithinTheStepIsFusedAgainAndSmoothed) {
  Tracker tracker(kTicking);
  tracker.BeginTrace();
  tracker.Accept(0, Predict({0, 0, 0}));
  tracker.Accept(0.5, Update("s", {3}));  // Just what a sample of 2 explains.
  tracker.Accept(1, Predict({2, 0, 0}));
  EXPECT_NEAR(tracker.mean(), 2, 1e-12);
  EXPECT_NEAR(tracker.Smoothed().at(1).mean(0), 1, 1e-12);
}

TEST(Backdating, ItReachesPastOtherEventsByTheLateWindowAtMost) {
  Tracker tracker(kTicking);
  tracker.Accept(0, Predict({0, 0, 0}));
  for (int second = 1; second < 10; ++second) tracker.Accept(second, Predict());
  tracker.Accept(10, Predict({5, 0, 0}));
  EXPECT_NEAR(tracker.mean(), 5, 1e-12);
}

TEST(Backdating, LateSamplesAndReadingsGiveTheInOrderResult) {
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  std::vector<v1::Event> events;
  for (int i = 0; i < 400; ++i) {
    const double value = normal(random);
    const auto kind = random() % 3;
    events.push_back(At(i * kSecond / 100, kind == 0   ? Predict({value, kNaN, kNaN})
                                           : kind == 1 ? Predict({kNaN, value, -value})
                                                       : Update("s", {value})));
  }
  Tracker in_order(kTicking);
  for (const v1::Event& event : events) in_order.Accept(event);
  for (auto first = events.begin() + 10; first < events.end(); first += 30)
    std::shuffle(first, first + 30, random);
  Tracker shuffled(kTicking);
  for (const v1::Event& event : events) shuffled.Accept(event);
  EXPECT_TRUE(Same(shuffled.estimate(), in_order.estimate()));
}

TEST(Latency, MayBeAParameterThatIsLongerThanTheLateWindow) {
  const std::string model = R"model(
    states { name: "x" stddev: 10 } inputs { name: "u" }
    parameters { name: "delay" } parameters { name: "input_delay" }
    input_latency_parameter: "input_delay"
    dynamics { equations: "d(x) = u" }
    sensors { name: "s" outputs { name: "z" value: "x" stddev: 1e-6 } latency_parameter: "delay" })model";
  Tracker tracker(model);
  tracker.Accept(0, events::SetParameter("delay", 3));
  for (int i = 0; i <= 100; ++i) tracker.Accept(i / 10.0, Predict({1}));
  tracker.Accept(10, Update("s", {20}));
  EXPECT_NEAR(tracker.mean(), 23, 1e-9);
  tracker.Accept(10, events::SetParameter("input_delay", 0.5));
  tracker.Accept(11, Predict({0}));
  tracker.Accept(12, Predict());
  EXPECT_NEAR(tracker.mean(), 23.5, 1e-9);
  EXPECT_THAT(tracker.Apply(12, events::SetParameter("delay", -1)).reason(),
              testing::HasSubstr("must be 0 or more"));
}

}  // namespace
}  // namespace kalmand
