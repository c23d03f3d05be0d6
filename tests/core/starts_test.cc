#include "core/base/text.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::Predict;
using events::Update;

TEST(Starts, TheFirstUsableInputsSetTheMeanOnceUnlessItWasGiven) {
  Tracker tracker(kRandomWalk + "inputs { name: 'u' } starts: 'x = 6 / u'");
  tracker.Accept(Predict({0}));
  EXPECT_EQ(tracker.mean(), 0);
  EXPECT_FALSE(tracker.estimate().undetermined());
  tracker.Accept(Predict({2}));
  tracker.Accept(Predict({3}));
  EXPECT_EQ(tracker.mean(), 3);
  EXPECT_EQ(tracker.covariance(), 1);
  tracker.Accept(events::Reset({5}));
  tracker.Accept(Predict({1}));
  EXPECT_EQ(tracker.mean(), 5);
  tracker.Accept(events::Reset());
  tracker.Accept(Predict({1}));
  EXPECT_EQ(tracker.mean(), 6);
}

TEST(Starts, AnOffsetStartsAgainWhenWhatItIsMeasuredAgainstDoes) {
  Tracker tracker(R"model(
    states { name: "z" stddev: 0 } states { name: "datum" stddev: 0 }
    sensors {
      name: "baro" outputs { name: "a" value: "z + datum" stddev: 1 }
      starts: "datum = measured_a - z" start_stddev: 1000
    }
    sensors {
      name: "gps" outputs { name: "h" value: "z" stddev: 1 }
      starts: "z = measured_h" start_stddev: 1000
    })model");
  tracker.Accept(Update("baro", {500}));
  tracker.Accept(Update("gps", {70}));
  tracker.Accept(Update("baro", {500}));
  EXPECT_NEAR(tracker.mean(0), 70, 1e-9);
  EXPECT_NEAR(tracker.mean(1), 430, 1e-9);
}

TEST(Starts, APriorThatGivesPartOfAQuaternionGivesItAll) {
  Tracker tracker(R"model(
    states { name: "q" quaternion: true stddev: 0.1 } inputs { name: "accel" size: 3 }
    starts: "q = level(accel)")model");
  tracker.Accept(events::Reset({0.6, kNaN, kNaN, 0.8}));
  tracker.Accept(Predict({0, 9, 0}));
  EXPECT_THAT(tracker.estimate().mean(), testing::ElementsAre(0.6, 0, 0, 0.8));
}

TEST(Starts, AResetMayLeaveOutTheCalibrationsAtTheEnd) {
  Tracker tracker(kRandomWalk + "states { name: 'scale' mean: 1 stddev: 0.5 calibration: true }");
  tracker.Accept(EventFrom("reset { mean: 4 covariance { rows { values: 9 } } }"));
  EXPECT_THAT(tracker.estimate().mean(), testing::ElementsAre(4, 1));
  EXPECT_THAT(tracker.estimate().stddev(), testing::ElementsAre(3, 0.5));
}

}  // namespace
}  // namespace kalmand
