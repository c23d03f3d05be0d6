#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::Predict;
using events::Update;
using testing::HasSubstr;

const std::string kMover = R"(
  states { name: "x" stddev: 1 } inputs { name: "u" }
  dynamics { noises { name: "w" stddev: 1 } equations: "d(x) = u + w" }
  sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } })";

// Ticks are 1 s apart. Returns the outcome of the last one's Predict.
v1::Outcome Drive(Tracker& tracker, int first, int count, double offset) {
  v1::Outcome outcome;
  for (int tick = first; tick < first + count; ++tick) {
    outcome = tracker.Apply(tick + offset, Predict({tick % 3 * 1.0}));
    tracker.Apply(tick + offset, Update("s", {1.0 * tick}));
  }
  return outcome;
}

TEST(Clock, ARunOnANewClockIsFollowedWithNothingLost) {
  for (const double offset : {-10.0, -1e6, 1.7e9}) {
    Tracker steady(kMover);
    Drive(steady, 0, 30, 0);
    Tracker tracker(kMover);
    Drive(tracker, 0, 20, 0);
    const v1::Estimate before = tracker.estimate();
    EXPECT_EQ(Drive(tracker, 20, 4, offset).status(), v1::Outcome::STATUS_REFUSED);
    EXPECT_TRUE(Same(tracker.estimate(), before));
    const v1::Outcome fifth = Drive(tracker, 24, 1, offset);
    ASSERT_EQ(fifth.notices_size(), 1);
    EXPECT_EQ(fifth.notices(0).kind(), v1::Notice::KIND_CLOCK_JUMP);
    Drive(tracker, 25, 5, offset);
    EXPECT_DOUBLE_EQ(tracker.mean(), steady.mean());
    EXPECT_EQ(tracker.estimate().discontinuities(), 1);
  }
}

TEST(Clock, StrayStampsAmongGoodOnesNeverMakeARun) {
  Tracker steady(kMover);
  Tracker tracker(kMover);
  for (int tick = 0; tick < 50; ++tick) {
    Drive(steady, tick, 1, 0);
    Drive(tracker, tick, 1, 0);
    EXPECT_EQ(Drive(tracker, tick, 1, tick < 25 ? 1e9 : -1e3).status(),
              v1::Outcome::STATUS_REFUSED);
  }
  EXPECT_TRUE(Same(tracker.estimate(), steady.estimate()));
}

TEST(Clock, ASensorsBacklogIsNoJump) {
  Tracker tracker(kMover);
  tracker.Accept(0, Update("s", {0}));
  tracker.Accept(30, Predict());
  for (int i = 1; i < 100; ++i)
    EXPECT_EQ(tracker.Apply(i / 5.0, Update("s", {0})).cause(), v1::Outcome::CAUSE_TOO_LATE);
  EXPECT_EQ(tracker.estimate().time_ns(), 30 * kSecond);
}

TEST(Clock, OneStampAheadButWithinMaxGapIsUndoneWhenTheOldClockGoesOn) {
  Tracker steady(kMover);
  Drive(steady, 0, 30, 0);
  Tracker tracker(kMover);
  Drive(tracker, 0, 20, 0);
  tracker.Accept(3600, Update("s", {20}));
  EXPECT_THAT(Drive(tracker, 20, 5, 0).notices(0).text(), HasSubstr("undone"));
  Drive(tracker, 25, 5, 0);
  EXPECT_TRUE(Same(tracker.estimate(), steady.estimate()));
}

TEST(Clock, ADelayedEventOfTheOldClockDoesNotJumpBack) {
  Tracker tracker(kMover);
  Drive(tracker, 100, 10, 0);
  Drive(tracker, 0, 5, 0);
  EXPECT_THAT(tracker.Apply(109.5, Update("s", {0})).reason(), HasSubstr("before the jump"));
}

TEST(Clock, TheModelChoosesThePolicy) {
  Tracker resetting(kMover + "clock_jumps { policy: POLICY_RESET stamps: 2 }");
  Drive(resetting, 100, 10, 0);
  resetting.Apply(0, Predict());
  resetting.Accept(1, Predict());
  EXPECT_EQ(resetting.mean(), 0);

  Tracker refusing(kMover + "clock_jumps { policy: POLICY_REFUSE }");
  Drive(refusing, 100, 10, 0);
  EXPECT_EQ(Drive(refusing, 0, 50, 0).status(), v1::Outcome::STATUS_REFUSED);
}

TEST(Clock, AGapOfTooManyStepsIsRefusedAndThenFollowedAsAJump) {
  Tracker tracker(
      "states { name: 'x' stddev: 1 } dynamics { period: 1e-4 equations: 'next(x) = sin(x)' }");
  tracker.Accept(0, Predict());
  for (int i = 0; i < 4; ++i)
    EXPECT_EQ(tracker.Apply(80'000 + i * 0.01, Predict()).cause(),
              v1::Outcome::CAUSE_TOO_FAR_AHEAD);
  EXPECT_EQ(tracker.Accept(80'000.04, Predict()).notices_size(), 1);
}

}  // namespace
}  // namespace kalmand
