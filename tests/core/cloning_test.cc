#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::Update;
using testing::HasSubstr;

std::string OdometerWith(const std::string& filter) {
  return R"model(
    states { name: "x" stddev: 3 }
    dynamics { noises { name: "w" stddev: 2 } equations: "d(x) = w" }
    sensors { name: "odometer" outputs { name: "step" value: "x - previous(x)" stddev: 1 } }
    sensors { name: "post" outputs { name: "z" value: "x" stddev: 0.001 } }
    filter {)model" +
         filter + "}";
}

// A step has a variance of 4 and is read with one of 1, so it is 4/5 of its reading, +- sqrt(4/5).
TEST(Cloning, ReadingsOfChangeAddUpAndSayNothingOfTheStart) {
  for (const char* filter :
       {"kalman {}", "extended {}", "unscented {}", "kalman { form: COVARIANCE_FORM_SQUARE_ROOT }",
        "particle { particles: 50000 }"}) {
    SCOPED_TRACE(filter);
    const double tolerance = filter[0] == 'p' ? 0.6 : 1e-9;
    Tracker tracker(OdometerWith(filter));
    tracker.Accept(0, Update("odometer", {77}));
    EXPECT_NEAR(tracker.mean(), 0, tolerance);
    for (int i = 1; i <= 5; ++i) tracker.Accept(i, Update("odometer", {1}));
    EXPECT_NEAR(tracker.mean(), 4, tolerance);
    EXPECT_NEAR(tracker.covariance(), 9 + 4, 2 * tolerance);
  }
}

TEST(Cloning, TheSmootherCarriesAFixBackThroughTheSteps) {
  Tracker tracker(OdometerWith(""));
  tracker.BeginTrace();
  for (int i = 0; i <= 5; ++i) tracker.Accept(i, Update("odometer", {1}));
  tracker.Accept(5, Update("post", {17}));
  const std::vector<v1::Estimate> smoothed = tracker.Smoothed();
  for (int i = 0; i <= 5; ++i) {
    // The fix is 13 from its prediction, whose variance is 13.
    const double variance = 9 + 0.8 * i;
    EXPECT_NEAR(smoothed.at(i).mean(0), 0.8 * i + variance, 1e-4);
    EXPECT_NEAR(smoothed.at(i).covariance(0), variance * (1 - variance / 13), 1e-4);
  }
}

TEST(Cloning, TurnsOfAQuaternionCompose) {
  Tracker tracker(R"model(
    states { name: "q" quaternion: true stddev: 0.1 }
    dynamics { noises { name: "w" size: 3 stddev: 0.3 } equations: "d(q) = w" }
    sensors {
      name: "camera"
      outputs { name: "turn" size: 3 stddev: 0.001
                value: "rotation_vector(compose(inverse(previous(q)), q))" }
    })model");
  for (int i = 0; i <= 20; ++i) tracker.Accept(i, Update("camera", {0, 0, 0.05}));
  EXPECT_NEAR(tracker.mean(0), std::cos(0.5), 1e-3);
  EXPECT_NEAR(tracker.mean(3), std::sin(0.5), 1e-3);
  EXPECT_NEAR(tracker.estimate().stddev(3), 0.1, 0.005);
}

TEST(Cloning, AResetForgetsThePreviousState) {
  Tracker tracker(OdometerWith(""));
  tracker.Accept(0, Update("odometer", {0}));
  tracker.Accept(1, events::Reset({100}, {1}));
  tracker.Accept(2, Update("odometer", {1}));
  tracker.Accept(3, Update("odometer", {1}));
  EXPECT_NEAR(tracker.mean(), 100.8, 1e-9);
}

TEST(Cloning, IsOnlyForSensors) {
  EXPECT_THAT(
      ErrorOf([] {
        Tracker("states { name: 'x' stddev: 1 } dynamics { equations: 'd(x) = previous(x)' }");
      }),
      HasSubstr("'previous' is for a sensor's equations"));
}

}  // namespace
}  // namespace kalmand
