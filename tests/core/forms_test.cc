// The square-root and information forms, the iterated update and eigenvector sigma points.
#include <complex>

#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;

const std::string kNoPrior = "filter { kalman { form: COVARIANCE_FORM_INFORMATION } }";
const std::string kLine = R"(
  sensors { name: "s" arguments: "at" outputs { name: "y" value: "a + b * at" stddev: 1 } })";

TEST(InformationForm, TwoReadingsDetermineAPositionAndASpeed) {
  for (const char* dynamics : {"equations: 'd(x) = v'", "equations: 'next(x) = x + v * dt'",
                               "equations: 'next(x) = x + v * dt' period: 0.1"}) {
    Tracker tracker(kNoPrior + "states { name: 'x' } states { name: 'v' } dynamics {" + dynamics +
                    "} sensors { name: 's' outputs { name: 'z' value: 'x' stddev: 1 } "
                    "gate { probability: 0.9 } }");
    EXPECT_TRUE(tracker.estimate().undetermined());
    const v1::Outcome first = tracker.Accept(0, events::Update("s", {10}));
    EXPECT_EQ(first.status(), v1::Outcome::STATUS_APPLIED);
    EXPECT_FALSE(first.has_nis() || first.has_log_likelihood());
    EXPECT_TRUE(tracker.estimate().undetermined());
    EXPECT_DOUBLE_EQ(tracker.mean(0), 10);
    EXPECT_TRUE(std::isnan(tracker.mean(1)) && std::isinf(tracker.estimate().stddev(1)));

    tracker.Accept(1, events::Update("s", {12}));
    EXPECT_FALSE(tracker.estimate().undetermined());
    EXPECT_THAT(tracker.estimate().mean(), Pointwise(DoubleNear(1e-12), {12.0, 2.0}));
    EXPECT_THAT(tracker.estimate().covariance(),
                Pointwise(DoubleNear(1e-12), {1.0, 1.0, 1.0, 2.0}));
    tracker.Accept(events::Reset());
    EXPECT_TRUE(tracker.estimate().undetermined());
  }
}

TEST(InformationForm, IsWeightedLeastSquares) {
  Tracker tracker(kNoPrior + kLine + "states { name: 'a' } states { name: 'b' stddev: inf }");
  std::array<double, 5> sums{};  // Of w, w x, w x x, w y and w x y.
  for (const auto [x, y, stddev] : {std::array{0.3, 1.0, 0.5},
                                    {0.3, 1.4, 2.0},
                                    {0.3, 0.9, 1.0},
                                    {2.0, 4.0, 1.0},
                                    {5.0, 9.0, 3.0}}) {
    // Readings at one place say nothing of the slope, however many.
    EXPECT_EQ(tracker.estimate().undetermined(), x < 5);
    v1::Event event = events::Update("s", {y}, {x});
    event.mutable_update()->add_stddevs(stddev);
    tracker.Accept(event);
    for (std::size_t i = 0; const double term : {1.0, x, x * x, y, x * y}) {
      sums[i++] += term / (stddev * stddev);
    }
  }
  const auto [w, x, xx, y, xy] = sums;
  const double d = w * xx - x * x;
  EXPECT_THAT(tracker.estimate().mean(),
              Pointwise(DoubleNear(1e-12), {(xx * y - x * xy) / d, (w * xy - x * y) / d}));
  EXPECT_THAT(tracker.estimate().covariance(),
              Pointwise(DoubleNear(1e-12), {xx / d, -x / d, -x / d, w / d}));
}

TEST(InformationForm, AStateThatNothingReadsStaysUndeterminedAndSpoilsNoOther) {
  Tracker tracker(kNoPrior + kRandomWalk + "states { name: 'lost' }");
  Tracker alone(kRandomWalk);
  for (int i = 0; i < 5; ++i) {
    EXPECT_NEAR(tracker.Accept(i, events::Update("s", {1})).nis(),
                alone.Accept(i, events::Update("s", {1})).nis(), 1e-12);
  }
  EXPECT_NEAR(tracker.mean(0), alone.mean(0), 1e-12);
  EXPECT_TRUE(std::isnan(tracker.mean(1)));
}

// Three ranges of equal noise: the likeliest point is where the cost's gradient is 0.
TEST(InformationForm, IteratesToTheMaximumLikelihood) {
  Tracker tracker(R"model(
    states { name: "x" mean: 1 } states { name: "y" mean: 1 }
    sensors { name: "s" outputs { name: "a" value: "hypot(x, y)" stddev: 1 }
              outputs { name: "b" value: "hypot(x - 10, y)" stddev: 1 }
              outputs { name: "c" value: "hypot(x, y - 10)" stddev: 1 } }
    filter { extended { form: COVARIANCE_FORM_INFORMATION iterations: 50 } })model");
  const std::vector<double> ranges = {5.2, 8, 6.5};
  tracker.Accept(events::Update("s", ranges));
  std::complex<double> gradient;
  for (std::size_t i = 0;
       const std::complex<double> anchor : {std::complex<double>(0, 0), {10, 0}, {0, 10}}) {
    const std::complex<double> away = std::complex(tracker.mean(0), tracker.mean(1)) - anchor;
    gradient += away * (1 - ranges[i++] / std::abs(away));
  }
  EXPECT_LT(std::abs(gradient), 1e-6);
}

TEST(SquareRootForm, FitsALineUnderAVeryVaguePrior) {
  Tracker tracker("filter { kalman { form: COVARIANCE_FORM_SQUARE_ROOT } }" + kLine +
                  "states { name: 'a' stddev: 1e9 } states { name: 'b' stddev: 1e9 }");
  for (const double x : {1, 2, 3}) tracker.Accept(events::Update("s", {1 + 2 * x}, {x}));
  EXPECT_THAT(tracker.estimate().mean(), Pointwise(DoubleNear(1e-6), {1.0, 2.0}));
  EXPECT_THAT(tracker.estimate().covariance(),
              Pointwise(DoubleNear(1e-6), {7.0 / 3, -1.0, -1.0, 0.5}));
}

TEST(SquareRootForm, EqualsJosephsOnNonlinearModels) {
  for (const char* dynamics : {"equations: ['d(x) = v', 'd(v) = -sin(x) + w']",
                               "period: 0.1 equations: ['next(x) = x + v * dt', 'next(v) = v - "
                               "sin(x) * dt + w * cos(x)']"}) {
    for (const std::string filter :
         {"extended { iterations: 4", "unscented {", "unscented { eigenvectors: true"}) {
      const std::string model =
          "states { name: 'x' mean: 1 stddev: 0.4 } states { name: 'v' stddev: 0.3 } "
          "sensors { name: 's' outputs { name: 'z' value: 'sin(x) + v * v' stddev: 0.2 } } "
          "dynamics { noises { name: 'w' stddev: 0.1 } " +
          std::string(dynamics) + "} filter {" + filter;
      Tracker joseph(model + "}}");
      Tracker root(model + " form: COVARIANCE_FORM_SQUARE_ROOT }}");
      for (int i = 0; i < 10; ++i) {
        const v1::Event event = events::Update("s", {0.5 + 0.3 * std::cos(i)});
        joseph.Accept(0.3 * i, event);
        root.Accept(0.3 * i, event);
        ASSERT_TRUE(Near(root.estimate(), joseph.estimate(), 1e-6)) << model;
      }
    }
  }
}

// Plain Gauss-Newton steps would swing ever wider on this one.
TEST(IteratedUpdate, FindsTheMaximumAPosteriori) {
  Tracker tracker(R"model(
    states { name: "x" mean: 4 stddev: 5 }
    sensors { name: "s" outputs { name: "z" value: "atan(x)" stddev: 0.05 } }
    filter { extended { iterations: 30 } })model");
  tracker.Accept(events::Update("s", {0.1}));
  const double x = tracker.mean();
  const double slope = 1 / (1 + x * x);
  EXPECT_NEAR((x - 4) / 25, slope * (0.1 - std::atan(x)) / 0.0025, 1e-6);
  EXPECT_NEAR(1 / tracker.covariance(), 1.0 / 25 + slope * slope / 0.0025, 1e-4);
}

// The eigenvalues are 3 and 1, along the diagonals. Four points at sqrt(2) stddevs then have
// (a + b)^4 = 144, 144, 0 and 0. Cholesky's columns would give 81, 81, 9 and 9.
TEST(EigenvectorPoints, LieAlongTheCovariancesAxes) {
  for (const auto& [setting, expected] : {std::pair{"true", 72.0}, {"false", 45.0}}) {
    Tracker tracker(R"(
      states { name: "a" } states { name: "b" }
      initial_covariance { rows { values: [2, 1] } rows { values: [1, 2] } }
      dynamics { equations: "next(a) = (a + b)^4" }
      filter { unscented { eigenvectors: )" +
                    std::string(setting) + "} }");
    tracker.Accept(events::PredictSteps(1));
    EXPECT_NEAR(tracker.mean(), expected, 1e-9);
  }
}

TEST(FilterChoice, WhatDoesNotSuitIsRefusedByName) {
  for (const auto& [text, error] : std::vector<std::pair<std::string, std::string>>{
           {"states { name: 'y' } filter { kalman { form: COVARIANCE_FORM_SQUARE_ROOT } }",
            "states[1].stddev: missing"},
           {"filter { unscented { form: COVARIANCE_FORM_INFORMATION } }", "filter.unscented.form"},
           {"filter { extended { iterations: 0 } }", "filter.extended.iterations"},
           {"filter { steady_state {} }", "needs discrete dynamics with a period"},
           {"filter { particle { particles: 1 } }", "filter.particle.particles"},
           {"filter { particle { particles: 4000000000 } }", "the limit is 5000000"},
           {"filter { particle { resample_below: 2 } }", "resample_below"},
           {"filter { histogram {} }", "states[0].grid: missing"},
           {"filter { discrete {} }", "states[0]: a discrete state has only a name"},
           {"states { name: 'y' stddev: 1 distribution: DISTRIBUTION_STUDENT_T }",
            "states[1].degrees_of_freedom"},
           {"states { name: 'y' stddev: 1 mixture { weight: 1 } }", "both a stddev and a mixture"},
           {"states { name: 'y' mixture { mean: 1 } }", "mixture[0].weight"},
           {"sensors { name: 'l' outputs { name: 'z' } log_likelihood: 'x' }",
            "alone, it needs the particle"},
           {"modes { name: 'a' } modes { name: 'b' }", "the model also has dynamics"}}) {
    const std::string model = kRandomWalk + text;
    EXPECT_THAT(ErrorOf([&] { Tracker{model}; }), HasSubstr(error));
  }
}

}  // namespace
}  // namespace kalmand
