#include "core/model/chi_square.h"
#include "core/model/compile.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using Cases = std::vector<std::pair<std::string, std::string>>;

const std::string kTwoStates = "states { name: 'x' stddev: 1 } states { name: 'v' stddev: 1 } ";

// Each case is what goes between `before` and `after`, and how its error begins.
void ExpectRefusals(const std::string& before, const std::string& after, const Cases& cases) {
  for (const auto& [middle, expected] : cases) {
    const v1::Model model = ParseModel(std::string(before).append(middle).append(after));
    EXPECT_THAT(ErrorOf([&] { CompileModel(model); }), testing::StartsWith(expected)) << middle;
  }
}

TEST(BadModel, NamesAndPriors) {
  ExpectRefusals("", "",
                 {{"", "states: a model needs at least one"},
                  {"states { stddev: 1 }", "states[0].name: missing"},
                  {"states { name: 'a b' stddev: 1 }", "states[0].name: 'a b' must be letters"},
                  {"states { name: 'x' }", "states[0].stddev: missing"},
                  {"states { name: 'x' stddev: -1 }", "states[0].stddev: must be 0 or more"},
                  {"states { name: 'x' stddev: 1e200 }", "states[0].stddev: 1e+200 is too large"},
                  {"states { name: 'x' stddev: 1 mean: nan }", "states[0].mean: must be finite"}});
  ExpectRefusals(kTwoStates, "",
                 {{"inputs { name: 'x' }", "inputs[0].name: 'x' is used twice"},
                  {"parameters { name: 'p' value: inf }", "parameters[0].value: must be finite"},
                  {"late_window: -1", "late_window: must be 0 or more"},
                  {"max_gap: 0", "max_gap: must be above 0"},
                  {"initial_covariance { rows { values: [1, 0] } rows { values: [0, 1] } }",
                   "states[0].stddev: the model also has an initial_covariance"}});
}

TEST(BadModel, Covariances) {
  ExpectRefusals(
      "states { name: 'a' } states { name: 'b' } states { name: 'c' } "
      "initial_covariance { rows { values: [1, 0.9, 0.9] } ",
      "}",
      {{"", "initial_covariance: has 1 row; it must be 3 by 3"},
       {"rows { values: [0.9, 1] } rows {}", "initial_covariance.rows[1]: has 2 values"},
       {"rows { values: [0.9, nan, 0] } rows {}",
        "initial_covariance.rows[1].values[1]: must be finite"},
       {"rows { values: [0.8, 1, 0.9] } rows { values: [0.9, 0.9, 1] }",
        "initial_covariance: not symmetric: [0][1]"},
       {"rows { values: [0.9, -1, 0] } rows { values: [0.9, 0, 1] }",
        "initial_covariance: not positive semi-definite"},
       {"rows { values: [0.9, 0, 0] } rows { values: [0.9, 0, 1] }",
        "initial_covariance: not positive semi-definite"},
       {"rows { values: [0.9, 1, -0.9] } rows { values: [0.9, -0.9, 1] }",
        "initial_covariance: not positive semi-definite"},
       {"rows { values: [0.9, 0.81, 0.81] } rows { values: [0.9, 0.81, 0.81] }", "no error"}});
}

TEST(BadModel, Dynamics) {
  ExpectRefusals(
      kTwoStates + "dynamics {", "}",
      {{"equations: 'd(x) = vv'",
        "dynamics.equations[0]: column 8: unknown name 'vv'; the nearest is 'v'"},
       {"equations: 'd(xx) = v'", "dynamics.equations[0]: unknown state 'xx'"},
       {"equations: 'x = v'", "dynamics.equations[0]: 'x' is used twice"},
       {"equations: 'f(x) = v'", "dynamics.equations[0]: column 1: an equation begins"},
       {"equations: 'd(x) = v * dt'", "dynamics.equations[0]: column 12: 'dt' exists only"},
       {"equations: 'd(x) = 1 / 0'", "dynamics.equations[0]: must be finite"},
       {"equations: 'd(x) = x + 1 / 0'", "dynamics.equations[0]: must be finite"},
       {"equations: 'a = v'", "dynamics.equations: none is"},
       {"equations: ['d(x) = v', 'next(v) = v']", "dynamics.equations[1]: d() and next()"},
       {"equations: ['d(x) = v', 'd(x) = 1']", "dynamics.equations[1]: 'x' already has"},
       {"equations: 'd(x) = w' noises { name: 'w' }", "dynamics.noises[0]: needs a stddev"},
       {"equations: 'd(x) = v' period: 1", "dynamics.period: only discrete"},
       {"equations: 'next(x) = v' period: 0", "dynamics.period: must be above 0"},
       {"equations: 'd(x) = v' max_step: nan", "dynamics.max_step: must be finite"},
       {"linear {}", "dynamics.linear.transition: has 0 rows"},
       {"linear {} equations: 'd(x) = v'", "dynamics: has both"}});
}

TEST(BadModel, Sensors) {
  ExpectRefusals(
      kTwoStates + "sensors { name: 's' ", "}",
      {{"", "sensors[0].outputs: a sensor needs"},
       {"outputs { name: 'z' value: 'x' }", "sensors[0].outputs[0].stddev: missing"},
       {"outputs { name: 'z' value: 'x' stddev: 0 }",
        "sensors[0].outputs[0].stddev: must be above 0"},
       {"outputs { name: 'z' value: 'x + w' } noises { name: 'w' stddev: 0 }",
        "sensors[0].outputs[0].stddev: missing"},
       {"outputs { name: 'z' stddev: 1 }", "sensors[0].outputs[0].value: missing"},
       {"outputs { name: 'z' value: 'x' stddev_expression: 'q' }",
        "sensors[0].outputs[0].stddev_expression: column 1"},
       {"outputs { name: 'z' stddev: 1 } observation { rows { values: 1 } }",
        "sensors[0].observation.rows[0]: has 1 value"},
       {"outputs { name: 'z' value: 'x' } measurement_noise { rows { values: 0 } }",
        "sensors[0].measurement_noise: not positive definite"},
       {"outputs { name: 'z' value: 'x' stddev: 1 } gate { probability: 1 }",
        "sensors[0].gate.probability"},
       {"outputs { name: 'z' value: 'x' stddev: 1 } arguments: 'x'",
        "sensors[0].arguments[0]: 'x' is used twice"},
       {"outputs { name: 'z' value: 'x' stddev: 1 } equations: 'd(x) = 1'",
        "sensors[0].equations[0]"},
       {"outputs { name: 'z' value: 'x' stddev: 1 } } sensors { name: 's'",
        "sensors[1].name: 's' is used twice"},
       {"outputs { name: 'z' value: 'x * v' stddev: 1 } } filter { kalman {}",
        "filter.kalman: sensors[0] is not linear"},
       {"outputs { name: 'z' value: 'x + w' } noises { name: 'w' stddev: 1 }", "no error"}});
}

TEST(BadModel, Filters) {
  ExpectRefusals(kTwoStates + "filter {", "}",
                 {{"unscented { alpha: 0 }", "filter.unscented.alpha: must be above 0"},
                  {"unscented { kappa: -2 }", "filter.unscented.kappa: must be above -2"}});
}

TEST(BadModel, AFieldFromANewerSchemaIsNotIgnored) {
  v1::Model model = ParseModel(kTwoStates);
  v1::State::GetReflection()->MutableUnknownFields(model.mutable_states(0))->AddVarint(999, 1);
  EXPECT_THAT(ErrorOf([&] { CompileModel(model); }), testing::HasSubstr("does not know"));
}

Model WithDynamics(const std::string& equation) {
  return CompileModel(ParseModel(
      kTwoStates + "inputs { name: 'u' } dynamics { noises { name: 'w' stddev: 1 } equations: '" +
      equation + "' }"));
}

TEST(Model, TheDefaultFilterFollowsLinearity) {
  EXPECT_EQ(WithDynamics("next(x) = sin(u * t) * v + w * dt").filter.kind,
            FilterChoice::Kind::kKalman);
  EXPECT_EQ(WithDynamics("next(x) = x * w").filter.kind, FilterChoice::Kind::kExtended);
  EXPECT_EQ(WithDynamics("next(x) = floor(x)").filter.kind, FilterChoice::Kind::kExtended);
}

TEST(Model, ANoiseIsAdditiveIfItsCoefficientIsKnown) {
  EXPECT_TRUE(WithDynamics("next(x) = sin(x) + u * w * dt").dynamics.function.additive);
  EXPECT_TRUE(WithDynamics("next(x) = wrap(x + w)").dynamics.function.additive);
  EXPECT_FALSE(WithDynamics("next(x) = x + v * w").dynamics.function.additive);
  EXPECT_FALSE(WithDynamics("next(x) = x + w^2").dynamics.function.additive);
  EXPECT_FALSE(WithDynamics("next(x) = x + (w > 0)").dynamics.function.additive);
}

TEST(Model, AUsersNameHidesABuiltInOne) {
  Tracker tracker(R"(
    states { name: "t" mean: 5 stddev: 0 } states { name: "θ" stddev: 0 }
    parameters { name: "pi" value: 3 }
    dynamics { equations: ["dt = 2 * dt", "next(θ) = t * pi * dt"] })");
  tracker.Accept(events::PredictFor(1));
  EXPECT_EQ(tracker.mean(1), 30);
}

TEST(ChiSquare, MatchesClosedForms) {
  EXPECT_NEAR(ChiSquareQuantile(0.999999, 2), -2 * std::log(1e-6), 1e-8);
  EXPECT_NEAR(ChiSquareQuantile(std::erf(3 / std::sqrt(2.0)), 1), 9, 1e-9);
}

}  // namespace
}  // namespace kalmand
