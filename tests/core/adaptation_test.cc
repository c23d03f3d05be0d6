#include <random>

#include "tests/support/tracker.h"

namespace kalmand {
namespace {

// A random walk that is stated to drift by 0.1 in a second, and is read each second to within 1.
class NoiseAdaptation : public testing::Test {
 protected:
  static std::string ModelWith(const std::string& sensor, const std::string& dynamics,
                               const std::string& filter = "") {
    return R"(states { name: "x" stddev: 1 }
      dynamics { noises { name: "w" stddev: 0.1 } equations: "d(x) = w" )" +
           dynamics + R"(} sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 }
      gate { probability: 0.9999 fault_duration: 30 } )" +
           sensor + "} filter {" + filter + "}";
  }

  // Returns the mean of the squared error over the variance.
  double Read(Tracker& tracker, int count, double drift, double noise, double offset = 0) {
    double nees = 0;
    for (int i = 0; i < count; ++i) {
      truth_ += drift * normal_(random_);
      tracker.Accept(++time_, events::Update("s", {truth_ + offset + noise * normal_(random_)}));
      nees += std::pow(tracker.mean() - truth_, 2) / tracker.covariance() / count;
    }
    return nees;
  }

  std::mt19937 random_{3};
  std::normal_distribution<double> normal_;
  double time_ = 0;
  double truth_ = 0;
};

TEST_F(NoiseAdaptation, FollowsASensorsNoiseBothWaysInEveryForm) {
  for (const char* filter :
       {"kalman {}", "unscented {}", "kalman { form: COVARIANCE_FORM_SQUARE_ROOT }",
        "kalman { form: COVARIANCE_FORM_INFORMATION }"}) {
    SCOPED_TRACE(filter);
    Tracker tracker(ModelWith("adaptation {}", "", filter));
    truth_ = 0;
    Read(tracker, 100, 0.1, 1);
    Read(tracker, 40, 0.1, 4);
    EXPECT_LT(Read(tracker, 3000, 0.1, 4), 1.6);
    EXPECT_NEAR(std::log2(tracker.estimate().sensor_noise_scales(0)), 2, 0.6);
    Read(tracker, 60, 0.1, 1);
    EXPECT_EQ(tracker.estimate().sensor_noise_scales(0), 1);
  }
}

TEST_F(NoiseAdaptation, StaysWithinItsBounds) {
  Tracker tracker(ModelWith("adaptation { min_scale: 0.5 max_scale: 3 }", ""));
  Read(tracker, 300, 0.1, 8);
  EXPECT_EQ(tracker.estimate().sensor_noise_scales(0), 3);
  Read(tracker, 600, 0.1, 0.05);
  EXPECT_EQ(tracker.estimate().sensor_noise_scales(0), 0.5);
}

TEST_F(NoiseAdaptation, FindsAProcessNoiseThatWasStatedTooSmallAndGoesBack) {
  Tracker tracker(ModelWith("", "adaptation {}"));
  Read(tracker, 1500, 0.4, 1);
  EXPECT_EQ(tracker.estimate().process_noise_scale(), 4);
  EXPECT_NEAR(Read(tracker, 2000, 0.4, 1), 1, 0.2);
  Read(tracker, 3000, 0.1, 1);
  EXPECT_EQ(tracker.estimate().process_noise_scale(), 1);
}

TEST_F(NoiseAdaptation, DoesNotDriftOnACorrectModel) {
  const std::string bounds = "adaptation { min_scale: 0.1 }";
  Tracker tracker(ModelWith(bounds, bounds));
  int moved = 0;
  for (int i = 0; i < 10'000; ++i) {
    Read(tracker, 1, 0.1, 1);
    const v1::Estimate estimate = tracker.estimate();
    if (estimate.sensor_noise_scales(0) != 1 || estimate.process_noise_scale() != 1) ++moved;
  }
  EXPECT_LT(moved, 100);
}

TEST_F(NoiseAdaptation, DoesNotLearnAwayAnOffset) {
  Tracker tracker(ModelWith("adaptation {}", "adaptation {}"));
  Read(tracker, 101, 0.1, 1);
  Read(tracker, 25, 0.1, 1, 12);
  EXPECT_EQ(tracker.timeline().counts().gated, 25);
  EXPECT_EQ(tracker.estimate().sensor_noise_scales(0), 1);
  EXPECT_EQ(tracker.estimate().process_noise_scale(), 1);
}

}  // namespace
}  // namespace kalmand
