#include "core/analysis/diagnosis.h"

#include <random>

#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::HasSubstr;
using testing::MatchesRegex;

class Diagnosis : public testing::Test {
 protected:
  // One reading a second, with this much true noise.
  void Read(
      int count, double stddev, const std::function<double()>& truth = [] { return 0.0; }) {
    for (int i = 0; i < count; ++i)
      tracker_.Apply(++time_, events::Update("gps", {truth() + stddev * normal_(random_)}));
  }

  [[nodiscard]] v1::Health Health(double idle_seconds = 0) const {
    v1::Health health;
    const Timeline& timeline = tracker_.timeline();
    Diagnose(timeline.engine(), timeline.state(), timeline.statistics(), {}, idle_seconds, health);
    return health;
  }

  Tracker tracker_{R"(states { name: "x" stddev: 1 }
    dynamics { noises { name: "w" stddev: 0.001 } equations: "d(x) = w" }
    sensors { name: "gps" outputs { name: "east" value: "x" stddev: 1 } gate { probability: 0.9999 } })"};
  std::mt19937 random_{2};
  std::normal_distribution<double> normal_;
  double time_ = 0;
};

TEST_F(Diagnosis, ACorrectModelStaysHealthyThroughOutliers) {
  EXPECT_EQ(Health().verdict(), "no events yet");
  for (int round = 0; round < 100; ++round) {
    Read(40, 1);
    Read(1, 1, [] { return 1e6; });
    ASSERT_EQ(Health().condition(), v1::CONDITION_HEALTHY) << Health().verdict();
  }
  const v1::SensorHealth gps = Health().sensors(0);
  EXPECT_GE(gps.counts().gated(), 100);
  EXPECT_GT(gps.nis_ratio(), gps.nis_ratio_low());
  EXPECT_LT(gps.nis_ratio(), gps.nis_ratio_high());
}

TEST_F(Diagnosis, NamesWrongSensorNoise) {
  Read(500, 3);
  EXPECT_THAT(Health().verdict(),
              MatchesRegex("gps: NIS is [0-9.]+ times its expectation; its stddev is probably "
                           "about (2.[5-9]|3|3.[0-5]) times too small"));
  Read(500, 0.2);
  EXPECT_THAT(Health().verdict(), HasSubstr("times too large"));
}

TEST_F(Diagnosis, TellsMissingProcessNoiseFromSensorNoise) {
  Read(500, 1, [&] { return 2.5 * std::sin(time_ / 3.4); });
  EXPECT_THAT(Health().verdict(), HasSubstr("process noise is probably too small"));
}

TEST_F(Diagnosis, NamesABias) {
  Read(1000, 1);
  Read(64, 1, [] { return -1.5; });
  EXPECT_THAT(Health().verdict(), MatchesRegex("gps: east reads 1.[2-7] low on average.*"));
  EXPECT_NEAR(Health().sensors(0).bias(0), -1.5, 0.4);
}

TEST_F(Diagnosis, NamesSilence) {
  Read(50, 1);
  EXPECT_THAT(Health(100).verdict(), HasSubstr("no events for 100 s"));
  tracker_.Accept(time_ + 20, events::Predict());
  EXPECT_THAT(Health().verdict(), HasSubstr("gps: silent for 20 s"));
  EXPECT_EQ(Health().sensors(0).age(), 20);
}

TEST_F(Diagnosis, NamesALockOutAndThenTheRecovery) {
  Read(100, 1);
  Read(8, 1, [] { return 50; });
  EXPECT_EQ(Health().condition(), v1::CONDITION_FAILING);
  EXPECT_THAT(Health().verdict(), HasSubstr("rejected its last 8 readings"));
  Read(20, 1, [] { return 50; });
  EXPECT_THAT(Health().verdict(), HasSubstr("the gate had locked out 'gps'"));
  Read(60, 1, [] { return 50; });
  EXPECT_EQ(Health().condition(), v1::CONDITION_HEALTHY);
  EXPECT_EQ(Health().recoveries(), 1);
}

TEST_F(Diagnosis, NamesAStuckSensorAfterThreeRepeats) {
  Read(100, 1);
  Read(4, 0, [] { return 0.3; });
  EXPECT_THAT(Health().verdict(), HasSubstr("it may be stuck"));
}

TEST_F(Diagnosis, NamesRepeatsButNotThoseOfACoarseSensor) {
  for (int i = 0; i < 2000; ++i) {
    Read(1, 0, [&] { return std::round(2 * normal_(random_)) / 2; });
    if (i > 64) {
      ASSERT_THAT(Health().verdict(), testing::Not(HasSubstr("stuck")));
    }
  }
  for (int i = 0; i < 21; ++i) Read(3, 0, [value = normal_(random_)] { return value; });
  EXPECT_THAT(Health().verdict(), HasSubstr("give it a repeat_window"));
}

TEST(LongMean, ShowsAnEstimateThatAWideStddevHides) {
  for (const double offset : {0.0, 0.3}) {
    Tracker tracker(R"(states { name: "x" stddev: 0.001 }
      sensors { name: "s" loose: true outputs { name: "z" value: "x" stddev: 1.5 unbiased: true } })");
    for (int i = 0; i < 2000; ++i)
      tracker.Accept(i, events::Update("s", {offset + 0.05 * std::sin(i)}));
    EXPECT_THAT(HealthOf(tracker.timeline()).verdict(),
                HasSubstr(offset > 0 ? "z has long been off to one side" : "no problem"));
  }
}

TEST_F(Diagnosis, NamesRefusals) {
  Read(100, 1);
  Read(10, 1, [] { return HUGE_VAL; });
  EXPECT_EQ(Health().condition(), v1::CONDITION_FAILING);
  EXPECT_THAT(Health().verdict(), HasSubstr("gps: 10 of the last 64 events were refused"));
  EXPECT_EQ(Health().sensors(0).counts().refused(), 10);
}

}  // namespace
}  // namespace kalmand
