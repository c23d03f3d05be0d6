#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::Predict;
using events::PredictFor;
using events::PredictSteps;
using events::Update;
using testing::HasSubstr;

const std::string kCart = R"model(
  states { name: "x" stddev: 1 }
  parameters { name: "mass" value: 1 }
  inputs { name: "push" } inputs { name: "pull" }
  dynamics { noises { name: "w" stddev: 1 } equations: "d(x) = (push - pull) / mass + w" }
  sensors { name: "ruler" outputs { name: "z" value: "x" stddev: 1 } }
  sensors { name: "range" arguments: "to" outputs { name: "z" value: "hypot(to - x, 0)" stddev_expression: "to - 7" } }
)model";

TEST(Timeline, ABadEventIsRefusedWithItsReasonAndChangesNothing) {
  using Cause = v1::Outcome::Cause;
  constexpr Cause kInvalid = v1::Outcome::CAUSE_INVALID;
  constexpr Cause kNumeric = v1::Outcome::CAUSE_NUMERIC;
  const std::vector<std::tuple<std::string, Cause, std::string>> cases = {
      {"", kInvalid, "has no predict"},
      {"update { sensor: 'rular' values: 1 }", kInvalid,
       "unknown sensor 'rular'; the nearest is 'ruler'"},
      {"update { values: 1 }", kInvalid, "unknown sensor ''"},
      {"update { sensor: 'ruler' values: [1, 2] }", kInvalid,
       "update.values: has 2 values; it must have 1"},
      {"update { sensor: 'ruler' values: inf }", kInvalid, "update.values[0]: must be finite"},
      {"update { sensor: 'ruler' values: 1 stddevs: 0 }", kInvalid,
       "update.stddevs[0]: must be above 0"},
      {"update { sensor: 'ruler' values: 1 stddevs: [1, 1] }", kInvalid, "update.stddevs: has 2"},
      {"update { sensor: 'ruler' values: 1 measurement_noise { rows { values: 0 } } }", kInvalid,
       "not positive definite"},
      {"update { sensor: 'ruler' values: 1e308 }", kNumeric, "not finite"},
      {"update { sensor: 'range' values: 1 }", kInvalid, "update.arguments: has 0"},
      {"update { sensor: 'range' values: 1 arguments: nan }", kInvalid, "'to' is missing"},
      {"update { sensor: 'range' values: 1 arguments: 0 }", kNumeric,
       "sensor 'range' is singular at this state"},
      {"update { sensor: 'range' values: 1 arguments: 7 }", kNumeric, "zero variance"},
      {"predict { inputs: 1 }", kInvalid, "predict.inputs: has 1 value"},
      {"predict { inputs: [1, -inf] }", kInvalid, "predict.inputs[1]"},
      {"predict { inputs: [1, 0] dt: -1 }", kInvalid, "predict.dt"},
      {"predict { inputs: [1, 0] dt: nan }", kInvalid, "predict.dt"},
      {"predict { inputs: [1, 0] dt: 1e300 }", v1::Outcome::CAUSE_TOO_FAR_AHEAD, "max_gap"},
      {"predict { inputs: [1e308, 0] dt: 100 }", kNumeric, "not finite"},
      {"predict { steps: 1 }", kInvalid, "continuous dynamics have no steps"},
      {"predict { noise_stddevs: -1 }", kInvalid, "predict.noise_stddevs[0]"},
      {"reset { mean: inf }", kInvalid, "reset.mean[0]"},
      {"reset { covariance { rows { values: -1 } } }", kInvalid, "reset.covariance"},
      {"set_parameters { values { key: 'mas' value: 1 } }", kInvalid, "the nearest is 'mass'"},
      {"set_parameters { values { key: 'mass' value: nan } }", kInvalid, "must be finite"},
      {"set_parameters { values { key: 'mass' value: 0 } }", kNumeric,
       "singular under these values"},
      {"time_ns: -9223372036854775808 predict {}", kInvalid, "146 years"},
      {"time_ns: -5000000000 predict {}", v1::Outcome::CAUSE_TOO_LATE, "5 s behind"}};
  Tracker tracker(kCart);
  Tracker undisturbed(kCart);
  for (Tracker* const each : {&tracker, &undisturbed}) each->Accept(0, Predict());
  for (const auto& [text, cause, reason] : cases) {
    v1::Event event = EventFrom(text);
    if (!event.has_time_ns()) event.set_time_ns(kSecond);
    const v1::Outcome outcome = tracker.Apply(event);
    EXPECT_EQ(outcome.status(), v1::Outcome::STATUS_REFUSED) << text;
    EXPECT_EQ(outcome.cause(), cause) << text;
    EXPECT_THAT(outcome.reason(), HasSubstr(reason));
  }
  EXPECT_EQ(tracker.timeline().counts().refused, cases.size());
  for (Tracker* const each : {&tracker, &undisturbed}) each->Accept(0.5, Update("ruler", {1}));
  EXPECT_TRUE(Same(tracker.estimate(), undisturbed.estimate()));
}

TEST(Timeline, InputsAndParametersActFromTheirTimeOn) {
  Tracker tracker(kCart);
  tracker.Accept(10, Predict({4, 1}));
  tracker.Accept(11, Predict({kNaN, 2}));
  EXPECT_DOUBLE_EQ(tracker.mean(), 3);
  tracker.Accept(12, events::SetParameter("mass", 4));
  EXPECT_DOUBLE_EQ(tracker.mean(), 5);
  tracker.Accept(14, PredictFor(1, {42, kNaN}));
  EXPECT_DOUBLE_EQ(tracker.mean(), 5 + 1 + 10);
  EXPECT_EQ(tracker.estimate().time_ns(), 15 * kSecond);
}

TEST(Timeline, UnstampedEventsDoNotStartTheClock) {
  Tracker tracker(kCart);
  tracker.Accept(events::Reset({3}));
  tracker.Accept(Predict({1, 0}));
  EXPECT_FALSE(tracker.estimate().has_time_ns());
  tracker.Accept(1.7e9, Predict());
  EXPECT_EQ(tracker.mean(), 3);
  EXPECT_EQ(tracker.covariance(), 1);
}

TEST(Timeline, TheSpecSetsThePriorStartAndParameters) {
  v1::SessionSpec spec;
  spec.set_start_time_ns(0);
  spec.mutable_prior()->add_mean(5);
  (*spec.mutable_parameters())["mass"] = 2;
  Tracker tracker(kCart, spec);
  EXPECT_THAT(tracker.Apply(-0.1, Predict()).reason(), HasSubstr("before the session's start"));
  tracker.Accept(3, PredictFor(1, {1, 0}));
  EXPECT_DOUBLE_EQ(tracker.mean(), 5.5);
  EXPECT_DOUBLE_EQ(tracker.covariance(), 5);
  tracker.Accept(events::Reset({}, {3}));
  EXPECT_EQ(tracker.mean(), 5);
  EXPECT_EQ(tracker.covariance(), 9);
}

TEST(Timeline, AResetWorksWhereTheDynamicsAreSingular) {
  Tracker tracker("states { name: 'x' stddev: 1 } dynamics { equations: 'd(x) = 1 / x' }");
  tracker.Accept(0, Predict());
  EXPECT_THAT(tracker.Apply(1, Predict()).reason(), HasSubstr("dynamics are singular"));
  tracker.Accept(2, events::Reset({1}));
  tracker.Accept(6, Predict());
  EXPECT_NEAR(tracker.mean(), 3, 1e-7);
}

const std::string kCounter =
    "states { name: 'n' stddev: 0 } dynamics { equations: 'next(n) = n + 1' ";

TEST(Timeline, APeriodRoundsTimesToSteps) {
  Tracker tracker(kCounter + "period: 0.1 }");
  for (const auto& [time, steps] : std::vector<std::pair<double, double>>{
           {7, 0}, {7.04, 0}, {7.06, 1}, {7.14, 1}, {80'007, 800'000}}) {
    tracker.Accept(time, Predict());
    EXPECT_EQ(tracker.mean(), steps) << time;
  }
}

TEST(Timeline, StepsGatherNoRoundingError) {
  Tracker tracker(kCounter + "period: 0.3333333333333333 }");
  for (int i = 0; i < 300; ++i) tracker.Accept(PredictSteps(1));
  EXPECT_EQ(tracker.mean(), 300);
  EXPECT_EQ(tracker.estimate().time_ns(), 100 * kSecond);
}

TEST(Timeline, WithoutAPeriodThereIsOneStepWheneverTimeAdvances) {
  Tracker tracker(kCounter + "}");
  for (const double time : {0.0, 0.0, 5.0, 5.0, 5.001}) tracker.Accept(time, Predict());
  EXPECT_EQ(tracker.mean(), 2);
  tracker.Accept(PredictSteps(3));
  EXPECT_EQ(tracker.mean(), 5);
}

}  // namespace
}  // namespace kalmand
