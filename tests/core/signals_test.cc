// Definitions, derived quantities, averages, ages and conditions.
#include <numbers>

#include "core/timeline/snapshot.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::Predict;
using events::Update;
using testing::HasSubstr;

std::string Reporting(const std::string& expression, const std::string& more = "") {
  return kRandomWalk + "inputs { name: 'u' } derived { name: 'out' value: '" + expression + "' }" +
         more;
}

double Reported(const Tracker& tracker) { return tracker.estimate().derived(0).value(); }

TEST(Derived, HasTheStddevThatTheCovarianceGives) {
  const Tracker tracker(R"model(
    states { name: "a" mean: 3 } states { name: "b" mean: 4 }
    initial_covariance { rows { values: [1, 0.5] } rows { values: [0.5, 4] } }
    parameters { name: "offset" values: [0, 0, 2] }
    definitions: "length = hypot(a, b)"
    derived { name: "far" unit: "m" value: "length + offset.z" })model");
  const v1::DerivedValue far = tracker.estimate().derived(0);
  EXPECT_EQ(far.name() + " " + far.unit(), "far m");
  EXPECT_DOUBLE_EQ(far.value(), 7);
  EXPECT_DOUBLE_EQ(far.stddev(), std::sqrt(0.36 + 2 * 0.48 * 0.5 + 0.64 * 4));
}

TEST(Derived, IsSmoothedWithTheInputsOfItsTime) {
  Tracker tracker(Reporting("2 * x + u"));
  tracker.BeginTrace();
  tracker.Accept(0, Predict({10}));
  tracker.Accept(1, Predict({20}));
  tracker.Accept(1, Update("s", {3}));
  const std::vector<v1::Estimate> smoothed = tracker.Smoothed();
  EXPECT_NEAR(smoothed.at(0).derived(0).value(), 12, 1e-12);
  EXPECT_NEAR(smoothed.at(2).derived(0).value(), 24, 1e-12);
}

TEST(Average, IsThePlainMeanAtFirstAndThenForgetsByItsTimeConstant) {
  const std::string model =
      Reporting("mean", "averages { name: 'mean' value: 'u' time_constant: 10 }");
  Tracker tracker(model);
  EXPECT_EQ(Reported(tracker), 0);
  tracker.Accept(0, Predict({2}));
  tracker.Accept(1, Predict({4}));
  EXPECT_DOUBLE_EQ(Reported(tracker), 3);
  v1::SessionSpec spec;
  spec.set_snapshot(SaveSnapshot(tracker.timeline()));
  Tracker resumed(model, spec);
  resumed.Accept(11, Predict({0}));
  EXPECT_DOUBLE_EQ(Reported(resumed), 3 / std::numbers::e);
}

TEST(Average, OfASensorTakesItsReadingsEvenIfAConditionSkipsThem) {
  Tracker tracker(Reporting("mean", R"model(
    sensors {
      name: "picky" when: "measured_z < 5"
      averages { name: "mean" value: "measured_z" time_constant: 100 }
      outputs { name: "z" value: "x" stddev: 1 }
    })model"));
  EXPECT_FALSE(tracker.Accept(0, Update("picky", {8})).has_nis());
  tracker.Accept(0, Update("picky", {2}));
  EXPECT_DOUBLE_EQ(tracker.mean(), 1);
  EXPECT_DOUBLE_EQ(Reported(tracker), 5);
}

TEST(Age, IsTheTimeSinceAnInputsLastSample) {
  Tracker tracker(Reporting("age(u)"));
  tracker.Accept(0, Predict());
  EXPECT_GT(Reported(tracker), 1e8);
  tracker.Accept(1, Predict({0}));
  tracker.Accept(3.5, Update("s", {0}));
  EXPECT_EQ(Reported(tracker), 2.5);
}

TEST(Accuracy, IsWhatTheLastReadingReported) {
  Tracker tracker(Reporting("accuracy(s)"));
  tracker.Accept(EventFrom("update { values: 0 stddevs: 0.25 }"));
  EXPECT_EQ(Reported(tracker), 0.25);
  tracker.Accept(Update("s", {0}));
  EXPECT_EQ(Reported(tracker), 0);
}

TEST(Signals, MistakesAreNamed) {
  for (const auto& [more, error] : std::vector<std::pair<std::string, std::string>>{
           {"averages { name: 'm' value: 'x' time_constant: 1 }",
            "averages[0].value: must not use a state"},
           {"averages { name: 'm' value: 'u' }", "averages[0].time_constant"},
           {"averages { name: 'u' value: '1' time_constant: 1 }", "'u' is used twice"},
           {"definitions: 'd(x) = 1'", "definitions[0]: must be 'name = ...'"},
           {"definitions: 'k = age(x)'", "'age' takes a whole input's name"},
           {"derived { name: 'x' value: '1' }", "derived[1].name: 'x' is used twice"},
           {"parameters { name: 'p' values: 1 }", "parameters[0]: a vector has"},
           {"input_latency_parameter: 'lag'", "input_latency_parameter"}}) {
    const std::string model = Reporting("u", more);
    EXPECT_THAT(ErrorOf([&] { Tracker{model}; }), HasSubstr(error));
  }
}

}  // namespace
}  // namespace kalmand
