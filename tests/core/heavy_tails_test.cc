#include <random>

#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::Update;

std::string WalkWith(const std::string& sensor, const std::string& filter = "") {
  return R"(
    states { name: "x" stddev: 1 }
    dynamics { noises { name: "w" stddev: 0.1 } equations: "d(x) = w" }
    sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } )" +
         sensor + "} filter {" + filter + "}";
}

const std::string kTails = "outliers { degrees_of_freedom: 4 }";

TEST(HeavyTails, EveryKalmanFormWeighsAReadingByItsDistance) {
  for (const char* filter : {"kalman {}", "extended {}", "extended { iterations: 5 }",
                             "unscented {}", "kalman { form: COVARIANCE_FORM_SQUARE_ROOT }",
                             "kalman { form: COVARIANCE_FORM_INFORMATION }",
                             "unscented { form: COVARIANCE_FORM_SQUARE_ROOT }"}) {
    SCOPED_TRACE(filter);
    Tracker tracker(WalkWith(kTails, filter));
    tracker.Accept(Update("s", {10}));
    // The NIS is 50, so the noise's variance is (4 + 50) / (4 + 1).
    EXPECT_NEAR(tracker.mean(), 10 / 11.8, 1e-9);
    EXPECT_NEAR(tracker.covariance(), 10.8 / 11.8, 1e-9);
  }
}

TEST(HeavyTails, TheSteadyStateFormIsNotDraggedByAnOutlier) {
  Tracker tracker(R"(
    states { name: "x" stddev: 1 }
    dynamics { period: 1 noises { name: "w" stddev: 0.1 } equations: "next(x) = x + w" }
    sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } outliers { degrees_of_freedom: 4 } }
    filter { steady_state {} })");
  for (int i = 0; i < 100; ++i) tracker.Accept(i, Update("s", {i == 99 ? 1000.0 : 0}));
  EXPECT_NEAR(tracker.mean(), 0, 0.01);
}

TEST(HeavyTails, FilteringAndSmoothingBothRideOutOutliers) {
  const auto errors = [](const std::string& sensor) {
    Tracker tracker(WalkWith(sensor));
    tracker.BeginTrace();
    std::mt19937 random(1);
    std::normal_distribution<double> normal;
    std::pair<double, double> sums;
    for (int i = 0; i < 500; ++i) {
      tracker.Accept(i, Update("s", {normal(random) + (i % 10 == 5 ? 30 : 0)}));
      sums.first += std::abs(tracker.mean()) / 500;
    }
    for (const v1::Estimate& estimate : tracker.Smoothed())
      sums.second += std::abs(estimate.mean(0)) / 500;
    return sums;
  };
  const auto [filtered, smoothed] = errors(kTails);
  EXPECT_LT(filtered, 0.25);
  EXPECT_LT(smoothed, filtered);
  EXPECT_GT(errors("").second, 2);
}

TEST(HeavyTails, TheirDegreesOfFreedomAreChecked) {
  EXPECT_THAT(ErrorOf([] { Tracker(WalkWith("outliers {}")); }),
              testing::HasSubstr("sensors[0].outliers.degrees_of_freedom: must be from 1"));
}

}  // namespace
}  // namespace kalmand
