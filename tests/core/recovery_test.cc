#include <random>

#include "tests/support/tracker.h"

namespace kalmand {
namespace {

// A cart that stands at 0 unless a test says otherwise, read 10 times a second.
class GateRecovery : public testing::Test {
 protected:
  // Reads gps for this many ticks. `other` reads 0 on every `period`th one.
  void Read(int ticks, const std::function<double()>& gps, const std::string& other = "",
            int period = 1) {
    for (const int end = tick_ + ticks; tick_ < end; ++tick_) {
      const v1::Outcome outcome =
          tracker_.Accept(tick_ / 10.0, events::Update("gps", {gps() + Noise()}));
      notices_ += outcome.notices_size();
      if (!other.empty() && tick_ % period == 0)
        tracker_.Accept(tick_ / 10.0, events::Update(other, {Noise()}));
    }
  }
  void Read(int ticks, double gps, const std::string& other = "", int period = 1) {
    Read(
        ticks, [gps] { return gps; }, other, period);
  }
  double Noise() { return normal_(random_); }

  Tracker tracker_{R"(
    states { name: "x" stddev: 1 } states { name: "v" stddev: 1 }
    dynamics { noises { name: "w" stddev: 0.01 } equations: ["d(x) = v", "d(v) = w"] }
    sensors { name: "gps" outputs { name: "z" value: "x" stddev: 0.1 } gate { probability: 0.999 } }
    sensors { name: "beacon" outputs { name: "z" value: "x" stddev: 0.1 } gate { probability: 0.999 } }
    sensors { name: "wheel" outputs { name: "z" value: "v" stddev: 0.1 } })"};
  std::mt19937 random_{1};
  std::normal_distribution<double> normal_{0, 0.1};
  int tick_ = 0;
  int notices_ = 0;
};

TEST_F(GateRecovery, FollowsALastingJumpAndSaysSo) {
  Read(100, 0, "wheel");
  Read(20, 50, "wheel");
  EXPECT_NEAR(tracker_.mean(0), 50, 0.1);
  EXPECT_NEAR(tracker_.mean(1), 0, 0.1);
  EXPECT_EQ(notices_, 1);
  EXPECT_EQ(tracker_.estimate().discontinuities(), 1);
}

TEST_F(GateRecovery, AJumpInventsNoSpeed) {
  Read(100, 0);
  for (int i = 0; i < 50; ++i) {
    Read(1, 3);
    ASSERT_NEAR(tracker_.mean(1), 0, 0.05);
  }
  EXPECT_NEAR(tracker_.mean(0), 3, 0.1);
}

// The estimate grows so uncertain meanwhile that its gate alone would let the fault in.
TEST(FaultDuration, AGlitchWithinItIsRiddenOutAndALongerOneIsFollowed) {
  for (const int ticks : {70, 130}) {
    Tracker tracker(R"(
      states { name: "x" stddev: 1 } states { name: "v" stddev: 1 }
      dynamics { noises { name: "w" stddev: 0.5 } equations: ["d(x) = v", "d(v) = w"] }
      sensors { name: "gps" outputs { name: "z" value: "x" stddev: 1 }
                gate { probability: 0.9999 fault_duration: 10 } })");
    for (int i = 0; i < 300 + ticks; ++i) {
      tracker.Accept(i / 10.0, events::Update("gps", {i < 300 ? 0.0 : 30}));
      ASSERT_NEAR(tracker.mean(1), 0, 0.5);
    }
    EXPECT_NEAR(tracker.mean(0), ticks < 100 ? 0 : 30, 0.5);
  }
}

TEST_F(GateRecovery, FollowsASuddenChangeOfSpeed) {
  Read(100, 0);
  Read(50, [&] { return 2.0 * (tick_ - 99); });
  EXPECT_NEAR(tracker_.mean(0), 100, 0.3);
  EXPECT_NEAR(tracker_.mean(1), 20, 0.3);
}

TEST_F(GateRecovery, IgnoresOutliersBurstsAndScatter) {
  for (const int burst : {1, 3, 10, 10, 10}) {
    Read(20, 0);
    Read(burst, 50);
  }
  Read(100, [&] { return 50 + 200 * Noise(); });
  EXPECT_EQ(notices_, 0);
  EXPECT_NEAR(tracker_.mean(0), 0, 0.5);
}

TEST_F(GateRecovery, IgnoresOneBrokenSensorWhileASlowerOneAgreesWithTheEstimate) {
  Read(100, 0, "beacon", 30);
  Read(1000, 5, "beacon", 30);
  EXPECT_EQ(notices_, 0);
  EXPECT_NEAR(tracker_.mean(0), 0, 0.3);
}

TEST_F(GateRecovery, DoesNotWaitForEverForASensorThatHasStopped) {
  Read(100, 0, "beacon", 10);
  Read(40, 5);
  EXPECT_NEAR(tracker_.mean(0), 5, 0.1);
}

TEST_F(GateRecovery, FollowsTwoSensorsThatJumpTogether) {
  Read(100, 0, "beacon");
  tracker_.Accept(events::Reset({30, 0}, {0, 0}));
  Read(20, 0, "beacon");
  EXPECT_NEAR(tracker_.mean(0), 0, 0.2);
}

TEST_F(GateRecovery, IsQuickerAfterABlackoutButStillIgnoresALoneOutlier) {
  Read(100, 0);
  tick_ += 200;
  Read(1, 50);
  Read(50, 0);
  EXPECT_EQ(notices_, 0);
  tick_ += 200;
  Read(2, 5);
  EXPECT_EQ(notices_, 1);
  EXPECT_NEAR(tracker_.mean(0), 5, 0.3);
}

TEST_F(GateRecovery, WorksWithoutStamps) {
  for (int i = 0; i < 150; ++i) tracker_.Accept(events::Update("gps", {50 + Noise()}));
  EXPECT_NEAR(tracker_.mean(0), 50, 0.1);
}

TEST(Recovery, AJumpLeavesCalibrationsAndAnAttitudeOnALeverArmAlone) {
  Tracker tracker(R"model(
    states { name: "x" stddev: 1 } states { name: "bias" stddev: 0.5 calibration: true }
    states { name: "q" quaternion: true stddev: 0.05 }
    sensors {
      name: "gps" gate { probability: 0.999 }
      outputs { name: "z" value: "x + bias + rotate(q, [0, 1, 0]).x" stddev: 1 }
    })model");
  for (int i = 0; i < 60; ++i) tracker.Accept(i, events::Update("gps", {i < 30 ? 0.0 : 50.0}));
  EXPECT_NEAR(tracker.mean(0), 50, 0.1);
  EXPECT_NEAR(tracker.mean(1), 0, 0.1);
  EXPECT_LT(tracker.estimate().stddev(5), 0.051);
}

}  // namespace
}  // namespace kalmand
