#include "core/model/compile.h"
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

TEST(Clock, OneProducersBacklogIsNoJumpWhileAnotherKeepsTheClock) {
  for (const bool shares_sensor : {false, true}) {
    Timeline timeline(std::make_shared<Engine>(CompileModel(ParseModel(kMover))), {});
    Outcome outcome;
    const auto send = [&](std::uint64_t producer, double time, const v1::Event& event) {
      timeline.Apply(events::At(ToNanos(time), event), outcome, producer);
    };
    for (int tick = 0; tick < 620; ++tick) {
      send(1, tick, shares_sensor ? Update("s", {19}) : Predict({0}));
      if (tick < 20) send(2, tick, Update("s", {19}));
    }
    for (int i = 200; i < 6000; ++i) {
      send(2, i / 10.0, Update("s", {19}));
      ASSERT_TRUE(outcome.refusal) << i;
    }
    EXPECT_EQ(timeline.state().clock, 619 * kSecond);
    EXPECT_EQ(timeline.statistics().clock_jumps, 0);
  }
}

TEST(Clock, OneProducersJumpIsRefusedWhileAnotherLivesButNotAfterARestart) {
  for (const bool other_lives : {false, true}) {
    Timeline timeline(std::make_shared<Engine>(CompileModel(ParseModel(kMover))), {});
    Outcome outcome;
    for (Nanos tick = 0; tick < 40; ++tick) {
      if (tick % 10 == 0 && (tick < 25 || other_lives))
        timeline.Apply(events::At(tick * kSecond, Update("s", {0})), outcome, 1);
      if (tick >= 25)
        timeline.Apply(events::At((tick < 33 ? tick : tick - 5000) * kSecond, Predict()), outcome,
                       2);
    }
    EXPECT_EQ(timeline.statistics().clock_jumps, other_lives ? 0 : 1);
  }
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
