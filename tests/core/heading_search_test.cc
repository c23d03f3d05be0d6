#include <numbers>

#include "core/base/text.h"
#include "core/timeline/snapshot.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::Predict;
using events::Update;

std::string RobotWith(const std::string& filter = "") {
  return R"model(
    states { name: "x" stddev: 1 } states { name: "y" stddev: 1 }
    states { name: "heading" angle: true stddev: 0.01 }
    inputs { name: "speed" }
    dynamics {
      noises { name: "w" stddev: 0.001 }
      equations: ["d(x) = speed * cos(heading)", "d(y) = speed * sin(heading)", "d(heading) = w"]
    }
    sensors {
      name: "gps" finds_heading: true gate { probability: 0.9999 }
      outputs { name: "fix" size: 2 value: "[x, y]" stddev: 1 }
    }
    heading_search { state: "heading" }
    filter {)model" +
         filter + "}";
}

// It stands for 5 s, and then drives at 1 m/s.
std::vector<v1::Event> DriveToward(double heading) {
  std::vector<v1::Event> events;
  for (int second = 0; second <= 40; ++second) {
    const double way = std::max(second - 5, 0);
    events.push_back(events::At(second * kSecond, Predict({second < 5 ? 0.0 : 1.0})));
    events.push_back(events::At(second * kSecond,
                                Update("gps", {way * std::cos(heading), way * std::sin(heading)})));
  }
  return events;
}

double ErrorFrom(double heading, const v1::Estimate& estimate) {
  return std::abs(std::remainder(estimate.mean(2) - heading, 2 * std::numbers::pi));
}

TEST(HeadingSearch, FindsAnyHeadingIsHonestMeanwhileAndThenEnds) {
  for (const char* filter :
       {"", "unscented {}", "extended { form: COVARIANCE_FORM_SQUARE_ROOT }"}) {
    for (const double heading : {0.0, 0.26, 1.3, 3.1, -2.9, -1.0}) {
      SCOPED_TRACE(filter + std::to_string(heading));
      Tracker tracker(RobotWith(filter));
      for (const v1::Event& event : DriveToward(heading)) {
        tracker.Accept(event);
        if (event.has_update()) {
          ASSERT_LT(ErrorFrom(heading, tracker.estimate()), 3 * tracker.estimate().stddev(2));
        }
      }
      EXPECT_LT(ErrorFrom(heading, tracker.estimate()), 0.02);
      EXPECT_EQ(tracker.timeline().state().other_hypotheses.size(), 0);
    }
  }
}

TEST(HeadingSearch, AStandingRobotKeepsItsHeadingWithTheStddevOfACircle) {
  Tracker tracker(RobotWith());
  for (int second = 0; second < 50; ++second) tracker.Accept(second, Update("gps", {0.3, -0.2}));
  EXPECT_EQ(tracker.mean(2), 0);
  EXPECT_NEAR(tracker.estimate().stddev(2), std::numbers::pi / std::sqrt(3), 0.05);
}

TEST(HeadingSearch, AGivenHeadingIsTakenAtItsWordUntilAResetGivesNone) {
  Tracker tracker(RobotWith());
  tracker.Accept(0, events::Reset({kNaN, kNaN, 2}));
  tracker.Accept(1, Update("gps", {0, 0}));
  EXPECT_LT(tracker.estimate().stddev(2), 0.02);
  tracker.Accept(2, events::Reset());
  EXPECT_LT(tracker.estimate().stddev(2), 0.02);
  tracker.Accept(3, Update("gps", {0, 0}));
  EXPECT_GT(tracker.estimate().stddev(2), 1.5);
}

TEST(HeadingSearch, TheSmootherKnowsTheHeadingFromTheStart) {
  Tracker tracker(RobotWith());
  tracker.BeginTrace();
  for (const v1::Event& event : DriveToward(2.5)) tracker.Accept(event);
  const v1::Estimate first = tracker.Smoothed().at(1);
  EXPECT_LT(ErrorFrom(2.5, first), 0.03);
  EXPECT_LT(first.stddev(2), 0.03);
}

TEST(HeadingSearch, TheSmootherAdmitsASearchThatNeverEnds) {
  Tracker tracker(RobotWith());
  tracker.BeginTrace();
  for (int second = 0; second < 5; ++second) tracker.Accept(second, Update("gps", {0, 0}));
  for (const v1::Estimate& estimate : tracker.Smoothed()) EXPECT_GT(estimate.stddev(2), 1.5);
}

TEST(HeadingSearch, SurvivesSnapshotsAndLateEvents) {
  std::vector<v1::Event> events = DriveToward(-2);
  events.resize(20);
  Tracker unbroken(RobotWith());
  for (const v1::Event& event : events) unbroken.Accept(event);
  ASSERT_GT(unbroken.timeline().state().other_hypotheses.size(), 1);

  for (std::size_t i = 1; i + 1 < events.size(); i += 2) std::swap(events[i], events[i + 1]);
  v1::SessionSpec spec;
  for (const v1::Event& event : events) {
    Tracker resumed(RobotWith(), spec);
    resumed.Accept(event);
    spec.set_snapshot(SaveSnapshot(resumed.timeline()));
  }
  EXPECT_TRUE(Same(Tracker(RobotWith(), spec).estimate(), unbroken.estimate()));
}

TEST(HeadingSearch, TurnsAQuaternionAndItsVectorsAboutTheVertical) {
  Tracker tracker(R"model(
    states { name: "q" quaternion: true stddev: 0.01 }
    states { name: "velocity" size: 2 mean: 1 stddev: 0.001 }
    sensors {
      name: "compass" finds_heading: true
      outputs { name: "yaw" angle: true value: "to_euler(q).z" stddev: 0.001 }
    }
    heading_search { state: "q" vectors: "velocity" })model");
  tracker.Accept(Update("compass", {std::numbers::pi / 2}));
  EXPECT_NEAR(tracker.mean(3), std::sqrt(0.5), 1e-6);
  EXPECT_NEAR(tracker.mean(4), -1, 1e-6);
  EXPECT_NEAR(tracker.mean(5), 1, 1e-6);
}

TEST(HeadingSearch, BeginsAgainOnceTheHeadingHasGrownWide) {
  Tracker tracker(RobotWith());
  tracker.Accept(0, events::Reset({0, 0, 0}, {1, 1, 2}));
  for (const v1::Event& event : DriveToward(3)) tracker.Accept(event);
  EXPECT_LT(ErrorFrom(3, tracker.estimate()), 0.02);
}

TEST(HeadingSearch, NeedsAnAngle) {
  EXPECT_EQ(ErrorOf([] { Tracker(kRandomWalk + "heading_search { state: 'x' }"); }),
            "heading_search.state: must be an angle or a quaternion");
}

}  // namespace
}  // namespace kalmand
