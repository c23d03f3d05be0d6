// The filters against closed forms.
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::Predict;
using events::PredictFor;
using events::PredictSteps;
using events::Update;

const std::string kCar = R"model(
  states { name: "x" stddev: 0.3 } states { name: "y" stddev: 0 }
  states { name: "heading" angle: true mean: 2.9 stddev: 0.2 }
  dynamics {
    noises { name: "slip" stddev: 0.1 } noises { name: "wobble" stddev: 0.05 }
    equations: ["d(x) = (2 + slip) * cos(heading)", "d(y) = (2 + slip) * sin(heading)",
                "d(heading) = 1 + wobble"]
  })model";

const std::string kSpring = R"(
  states { name: "x" mean: 1 stddev: 1 } states { name: "v" stddev: 1 }
  dynamics { noises { name: "w" stddev: 0.3 } equations: ["d(x) = v", "d(v) = 2 + w - 4 * x - 0.3 * v"] })";

TEST(Prediction, OneSecondEqualsAHundredHundredths) {
  const std::vector<std::pair<std::string, double>> cases = {
      {kSpring, 1e-13}, {kCar, 1e-8}, {kCar + "filter { unscented {} }", 1e-7}};
  for (const auto& [model, tolerance] : cases) {
    Tracker once(model);
    Tracker often(model);
    once.Accept(PredictFor(1));
    for (int i = 0; i < 100; ++i) often.Accept(PredictFor(0.01));
    EXPECT_TRUE(Near(once.estimate(), often.estimate(), tolerance)) << model;
  }
}

TEST(Prediction, ACarDrivesACircle) {
  Tracker tracker(kCar);
  tracker.Accept(PredictFor(10));
  EXPECT_NEAR(tracker.mean(0), 2 * (std::sin(12.9) - std::sin(2.9)), 1e-8);
  EXPECT_NEAR(tracker.mean(1), 2 * (std::cos(2.9) - std::cos(12.9)), 1e-8);
  EXPECT_NEAR(tracker.mean(2), 12.9 - 4 * std::numbers::pi, 1e-12);
}

TEST(Prediction, AStableSystemSettlesOverALongGap) {
  Tracker tracker(kSpring);
  tracker.Accept(PredictFor(80'000));
  EXPECT_NEAR(tracker.mean(0), 0.5, 1e-12);
  EXPECT_NEAR(tracker.covariance(0, 0), 0.09 / (2 * 0.3 * 4), 1e-12);
  EXPECT_NEAR(tracker.covariance(1, 1), 0.09 / (2 * 0.3), 1e-12);
}

TEST(Prediction, FastNonlinearDynamicsStayStableAtTheDefaultStep) {
  Tracker tracker(R"model(states { name: "x" mean: 1 stddev: 1 }
    dynamics { noises { name: "w" stddev: 1 } equations: "d(x) = w - 500 * tanh(x)" })model");
  tracker.Accept(PredictFor(2));
  EXPECT_NEAR(tracker.mean(), 0, 1e-8);
  EXPECT_NEAR(tracker.covariance(), 1e-3, 1e-9);
}

TEST(Prediction, CoefficientsMayVaryWithTime) {
  Tracker continuous(
      "states { name: 'x' mean: 1 stddev: 1 } dynamics { equations: 'd(x) = -t * x' }");
  continuous.Accept(100, Predict());
  continuous.Accept(102, Predict());
  EXPECT_NEAR(continuous.mean(), std::exp(-2), 1e-8);
  EXPECT_NEAR(continuous.covariance(), std::exp(-4), 1e-8);

  Tracker discrete(
      "states { name: 'x' stddev: 1 } dynamics { period: 2 equations: 'next(x) = x + t' }");
  discrete.Accept(PredictSteps(4));
  EXPECT_EQ(discrete.mean(), 0 + 2 + 4 + 6);
}

TEST(Prediction, NoiseExpressionsAreTakenAtTheMean) {
  Tracker tracker(R"(states { name: "x" mean: -3 stddev: 0 }
    dynamics { noises { name: "w" stddev_expression: "x" } equations: "next(x) = x + w" }
    sensors { name: "s" outputs { name: "z" value: "x" stddev_expression: "2 * x" } })");
  tracker.Accept(PredictSteps(1));
  EXPECT_DOUBLE_EQ(tracker.covariance(), 9);
  tracker.Accept(Update("s", {-3}));
  EXPECT_DOUBLE_EQ(tracker.covariance(), 9.0 * 36 / 45);
}

TEST(Prediction, ItsOwnNoiseHoldsUntilTheNextPredict) {
  Tracker tracker(kRandomWalk);
  tracker.Accept(EventFrom("predict { dt: 1 noise_stddevs: 3 }"));
  EXPECT_DOUBLE_EQ(tracker.covariance(), 1 + 9);
  tracker.Accept(1.5, Predict());
  tracker.Accept(2, Update("s", {kNaN}));
  EXPECT_DOUBLE_EQ(tracker.covariance(), 10 + 9);
  tracker.Accept(EventFrom("predict { dt: 2 process_noise { rows { values: 5 } } }"));
  EXPECT_DOUBLE_EQ(tracker.covariance(), 19 + 10);
  tracker.Accept(PredictFor(1));
  EXPECT_DOUBLE_EQ(tracker.covariance(), 29 + 1);
}

// With 2n points, range 1 +- a and bearing pi/2 +- b go to (0, 1 +- a) and (-+ sin b, cos b),
// where a and b are sqrt(2) stddevs.
TEST(Unscented, APolarPointGivesItsClosedForm) {
  for (const double beta : {0.0, 2.0}) {
    v1::Model model = ParseModel(R"model(
      states { name: "p" mean: 1 stddev: 0.02 } states { name: "q" mean: 1.5707963267948966 stddev: 0.35 }
      dynamics { equations: ["next(p) = p * cos(q)", "next(q) = p * sin(q)"] })model");
    model.mutable_filter()->mutable_unscented()->set_beta(beta);
    Tracker tracker(model);
    tracker.Accept(PredictSteps(1));
    const double b = std::numbers::sqrt2 * 0.35;
    const double sag = (1 - std::cos(b)) / 2;
    EXPECT_NEAR(tracker.mean(0), 0, 1e-15);
    EXPECT_NEAR(tracker.mean(1), 1 - sag, 1e-15);
    EXPECT_NEAR(tracker.covariance(0, 0), std::sin(b) * std::sin(b) / 2, 1e-15);
    EXPECT_NEAR(tracker.covariance(0, 1), 0, 1e-15);
    EXPECT_NEAR(tracker.covariance(1, 1), 0.02 * 0.02 + (1 + beta) * sag * sag, 1e-15);
    // The true mean is exp(-stddev^2 / 2). Linearising would give 1.
    EXPECT_NEAR(tracker.mean(1), std::exp(-0.35 * 0.35 / 2), 1e-3);
  }
}

TEST(Unscented, AHeadingSpreadOverTheCircleKeepsItsSpread) {
  Tracker tracker(R"model(
    states { name: "h" angle: true mean: 3 stddev: 3 } states { name: "x" stddev: 1 }
    dynamics { equations: ["next(h) = wrap(h + 1)", "next(x) = x + cos(h)"] }
    filter { unscented {} })model");
  tracker.Accept(PredictSteps(1));
  EXPECT_NEAR(tracker.mean(0), 4 - 2 * std::numbers::pi, 1e-12);
  EXPECT_NEAR(tracker.covariance(0, 0), 9, 1e-12);
}

const std::string kPair = R"(
  states { name: "a" stddev: 1 } states { name: "b" stddev: 1 }
  sensors {
    name: "s" outputs { name: "a" value: "a" } outputs { name: "b" value: "b" }
    measurement_noise { rows { values: [1, 0.5] } rows { values: [0.5, 1] } }
    gate { probability: 0.99 }
  })";

TEST(Update, TheGatesLimitFollowsTheComponentsPresent) {
  // NIS is 8 in both. The limits are 6.63 for one component and 9.21 for two.
  Tracker tracker(kPair);
  const v1::Outcome one = tracker.Accept(Update("s", {4, kNaN}));
  EXPECT_EQ(one.status(), v1::Outcome::STATUS_GATED);
  EXPECT_EQ(one.reason(), "NIS 8 is over the gate's limit of 6.63");
  EXPECT_THAT(one.innovation(), testing::ElementsAre(4, testing::IsNan()));
  EXPECT_EQ(tracker.mean(), 0);
  const v1::Outcome two = tracker.Accept(Update("s", {4, 1}));
  EXPECT_EQ(two.status(), v1::Outcome::STATUS_APPLIED);
  EXPECT_DOUBLE_EQ(two.nis(), 8);
}

TEST(Update, AReadingMayBringItsOwnNoise) {
  Tracker full(kPair);
  full.Accept(
      EventFrom("update { values: [1, 1] measurement_noise { rows { values: [3, 0] } rows { "
                "values: [0, 4] } } }"));
  EXPECT_THAT(full.estimate().mean(), testing::Pointwise(testing::DoubleEq(), {0.25, 0.2}));
  for (const std::string stddev : {"1e100", "1e300"}) {
    Tracker ignoring(kPair);
    ignoring.Accept(EventFrom("update { values: [1, 1] stddevs: [nan, " + stddev + "] }"));
    EXPECT_THAT(ignoring.estimate().mean(),
                testing::Pointwise(testing::DoubleNear(1e-15), {0.5, 0.0}));
  }
}

TEST(Update, AnOutputThatIsSingularButNotMeasuredDoesNoHarm) {
  for (const std::string filter : {"extended", "unscented"}) {
    Tracker tracker(R"model(states { name: "x" stddev: 1 }
      sensors { name: "s" outputs { name: "a" value: "log(x)" stddev: 1 } outputs { name: "b" value: "x" stddev: 1 } }
      filter {)model" +
                    filter + "{} }");
    tracker.Accept(Update("s", {kNaN, 1}));
    EXPECT_DOUBLE_EQ(tracker.mean(), 0.5);
  }
}

TEST(Update, AVeryPreciseReadingLeavesItsOwnVariance) {
  for (const std::string filter : {"extended", "unscented"}) {
    Tracker tracker(R"model(states { name: "x" stddev: 1e6 }
      sensors { name: "s" outputs { name: "z" value: "max(x, -1e9)" stddev: 1e-4 } }
      filter {)model" +
                    filter + "{} }");
    tracker.Accept(Update("s", {5}));
    EXPECT_NEAR(tracker.covariance(), 1e-8, 1e-15);
  }
}

TEST(Update, OverlappingOutputsAreWeighedRightUnderAVaguePrior) {
  for (const std::string stddev : {"1e3", "1e7", "1e9"}) {
    Tracker tracker("states { name: 'x' stddev: " + stddev + R"(}
      sensors { name: "s" outputs { name: "a" value: "x" stddev: 0.1 } outputs { name: "b" value: "x" stddev: 0.2 } })");
    EXPECT_NEAR(tracker.Accept(Update("s", {1, 2})).nis(), 20, 1e-4);
    EXPECT_NEAR(tracker.mean(), 1.2, 1e-6);
    EXPECT_NEAR(tracker.covariance(), 0.008, 1e-7);
  }
}

TEST(Prediction, ThatBlowsUpIsRefusedButOneAcrossAJumpInTheRatesIsNot) {
  const auto outcome = [](const std::string& rate, const std::string& mean) {
    Tracker tracker("states { name: 'x' stddev: 0.1 mean: " + mean +
                    "} dynamics { equations: 'd(x) = " + rate + "' }");
    return tracker.Apply(PredictFor(1)).status();
  };
  EXPECT_EQ(outcome("-1 / x", "1"), v1::Outcome::STATUS_REFUSED);
  EXPECT_EQ(outcome("-6.9e4 * tanh(x)", "0"), v1::Outcome::STATUS_REFUSED);
  EXPECT_EQ(outcome("if(x > 0, -2, 2)", "1"), v1::Outcome::STATUS_APPLIED);
  EXPECT_EQ(outcome("-4 * sqrt(max(x, 0))", "1"), v1::Outcome::STATUS_APPLIED);
}

TEST(Prediction, AnAngleThatDrivesAnotherStateWrapsAfterEveryStep) {
  Tracker tracker(
      R"(states { name: "a" angle: true mean: 3 stddev: 0 } states { name: "x" stddev: 0 }
    dynamics { period: 1 equations: ["next(a) = a + 1", "next(x) = x + a"] })");
  tracker.Accept(PredictSteps(3));
  EXPECT_NEAR(tracker.mean(1), 12 - 4 * std::numbers::pi, 1e-12);
}

TEST(Prediction, TakesInputsThatTheFilterAndTheNextStepCanUse) {
  const std::string start =
      "states { name: 'x' stddev: 1 } inputs { name: 'u' } dynamics { equations: 'next(x) = ";
  Tracker(start + "x + u * hypot(x, x)' } filter { unscented {} }").Accept(PredictFor(1, {1}));
  Tracker(start + "x * sqrt(1 - u * dt)' }").Accept(PredictFor(0.01, {20}));
}

}  // namespace
}  // namespace kalmand
