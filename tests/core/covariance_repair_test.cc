// Bounds, repairs, and states that grow without limit.
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::PredictFor;
using events::Update;

TEST(Bounds, AnUpdateStopsAtOneAndCorrelatedStatesFollow) {
  Tracker tracker(R"(states { name: "a" min: -1 } states { name: "b" }
    initial_covariance { rows { values: [1, 0.5] } rows { values: [0.5, 1] } }
    sensors { name: "s" outputs { name: "z" value: "a" stddev: 1 } })");
  tracker.Accept(Update("s", {-10}));
  EXPECT_EQ(tracker.mean(0), -1);
  EXPECT_DOUBLE_EQ(tracker.mean(1), -0.5);
  EXPECT_THAT(tracker.Apply(events::Reset({-2, 0})).reason(),
              testing::HasSubstr("reset.mean[0]: is outside"));
}

TEST(Bounds, ABrakingCartStopsAndDoesNotRollBack) {
  Tracker tracker(R"(states { name: "x" stddev: 1 } states { name: "v" mean: 2 stddev: 1 min: 0 }
    dynamics { equations: ["d(x) = v", "d(v) = -1"] })");
  tracker.Accept(PredictFor(10));
  EXPECT_NEAR(tracker.mean(0), 2, 1e-3);
  EXPECT_EQ(tracker.mean(1), 0);
}

TEST(Bounds, BadOnesAreRefused) {
  const auto error = [](const std::string& fields) {
    return ErrorOf([&] { Tracker("states { name: 'x' stddev: 1 " + fields + "}"); });
  };
  EXPECT_EQ(error("min: 1"), "states[0].mean: 0 is outside min and max");
  EXPECT_EQ(error("min: 1 max: 0"), "states[0].min: is above max");
  EXPECT_THAT(error("angle: true max: 1"), testing::HasSubstr("an angle"));
}

TEST(Repair, AnIndefiniteCovarianceIsMendedAndReported) {
  // The centre's negative weight gives variances of 0.5 and a covariance of -1.
  Tracker tracker(R"(states { name: "a" stddev: 1 } states { name: "b" stddev: 1 }
    dynamics { equations: ["next(a) = a^2", "next(b) = b^2"] }
    filter { unscented { beta: 0 kappa: -0.5 } })");
  const v1::Outcome outcome = tracker.Accept(PredictFor(1));
  ASSERT_EQ(outcome.notices_size(), 1);
  EXPECT_EQ(outcome.notices(0).kind(), v1::Notice::KIND_REPAIR);
  EXPECT_NEAR(tracker.covariance(0, 0), 0.5, 1e-12);
  EXPECT_LT(std::abs(tracker.covariance(0, 1)), 0.5);
}

TEST(Repair, ASingularCovarianceNeedsNone) {
  Tracker tracker(R"(states { name: "x" stddev: 0 } states { name: "v" stddev: 1 }
    dynamics { equations: ["d(x) = v", "d(v) = -x"] }
    sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } })");
  for (int i = 0; i < 200; ++i) tracker.Accept(i / 10.0, Update("s", {1}));
  EXPECT_EQ(tracker.timeline().state().repairs, 0);
}

const std::string kSeen = R"(states { name: "x" stddev: 1 }
  sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } }
  dynamics { noises { name: "w" stddev: 0.1 } )";
const std::string kUnseen = "states { name: 'grows' mean: 1 stddev: 1 }";

TEST(Growth, AnUnobservedStateSpoilsNothingInAMillionSteps) {
  const std::string stable = kSeen + "period: 1 equations: 'next(x) = 0.9 * x + w' ";
  Tracker alone(stable + "}");
  Tracker beside(stable + "equations: 'next(grows) = 1.01 * grows + x' }" + kUnseen);
  for (int step = 0; step <= 1'000'000; step += step < 100'000 ? 1 : 50'000) {
    alone.Accept(step, Update("s", {1}));
    ASSERT_EQ(beside.Apply(step, Update("s", {1})).reason(), "");
  }
  EXPECT_NEAR(beside.mean(), alone.mean(), 1e-12);
  EXPECT_NEAR(beside.covariance(), alone.covariance(), 1e-12);
  EXPECT_EQ(beside.covariance(1, 1), kLostVariance);
}

TEST(Growth, NorOverOneLongGapInContinuousTime) {
  for (const std::string filter : {"extended", "unscented"}) {
    std::string model = kSeen + "equations: ['d(x) = w - x', 'd(grows) = grows + sin(x)'] }";
    Tracker tracker(model.append(kUnseen).append("filter {").append(filter).append("{} }"));
    tracker.Accept(PredictFor(1000));
    EXPECT_NEAR(tracker.covariance(), 0.005, 1e-9);
    EXPECT_EQ(tracker.covariance(1, 1), kLostVariance);
  }
}

}  // namespace
}  // namespace kalmand
