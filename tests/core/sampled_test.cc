// The particle and histogram filters, against closed forms.
#include <numbers>
#include <set>

#include "core/filters/common/weights.h"
#include "core/filters/sampled/distributions.h"
#include "core/filters/sampled/particles.h"
#include "core/model/compile.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using std::numbers::pi;
using testing::HasSubstr;

const std::string kWide = " grid { min: -12 max: 12 cells: 2400 } ";

Posterior PosteriorOf(const Tracker& tracker, std::size_t samples = 0) {
  return tracker.timeline().engine().filter().Examine(tracker.timeline().state().belief, samples);
}

class Sampled : public testing::TestWithParam<bool> {
 protected:
  static bool OnGrid() { return GetParam(); }
  static std::string Choice() {
    return OnGrid() ? " filter { histogram {} }" : " filter { particle { particles: 100000 } }";
  }
  static double Tolerance() { return OnGrid() ? 0.005 : 0.03; }

  static double ShareBelow(const Tracker& tracker, double limit) {
    const Posterior posterior = PosteriorOf(tracker, 10'000);
    if (!OnGrid()) {
      return static_cast<double>(
                 std::ranges::count_if(posterior.samples, [&](double x) { return x < limit; })) /
             1e4;
    }
    return ViewOf(posterior.probabilities).head(std::lround((limit + 12) * 100)).sum();
  }
};

struct KnownDistribution {
  std::string fields;
  double share_below_one;
  double log_density_at_half;
};

// Student's t with 4 degrees of freedom and a stddev of 1 has a scale of 1 / sqrt(2).
const std::vector<KnownDistribution> kDistributions = {
    {"stddev: 1", 0.841345, -0.125 - std::log(2 * pi) / 2},
    {"stddev: 1 distribution: DISTRIBUTION_UNIFORM", 0.5 + 0.5 / std::sqrt(3),
     -std::log(std::sqrt(12))},
    {"stddev: 1 distribution: DISTRIBUTION_LAPLACE", 1 - std::exp(-std::sqrt(2)) / 2,
     -std::sqrt(0.5) - std::log(std::sqrt(2))},
    {"stddev: 1 distribution: DISTRIBUTION_STUDENT_T degrees_of_freedom: 4", 0.884900,
     std::log(0.375 * std::sqrt(2)) - 2.5 * std::log(1.125)},
    {"mixture { weight: 3 mean: 0.5 } mixture { weight: 1 mean: 2 }", 0.75, std::log(0.75)},
    {"mixture { weight: 1 stddev: 0.1 } mixture { weight: 1 mean: 1 stddev: 2 }", 0.75,
     std::log((10 * std::exp(-12.5) + std::exp(-1.0 / 32) / 2) / 2 / std::sqrt(2 * pi))}};

TEST_P(Sampled, PriorsAndProcessNoisesHaveTheirShapes) {
  for (const KnownDistribution& distribution : kDistributions) {
    SCOPED_TRACE(distribution.fields);
    const Tracker prior("states { name: 'x' " + distribution.fields + kWide + "}" + Choice());
    EXPECT_NEAR(ShareBelow(prior, 1), distribution.share_below_one, Tolerance() / 2);
    // The second does not enter additively, by its form.
    for (const std::string equation : {"next(x) = w", "next(x) = w * (x > -99)"}) {
      Tracker moved("states { name: 'x' stddev: 0" + kWide + "} dynamics { equations: '" +
                    equation + "' noises { name: 'w' " + distribution.fields + "} }" + Choice());
      moved.Accept(events::PredictSteps(1));
      EXPECT_NEAR(ShareBelow(moved, 1), distribution.share_below_one, 0.015) << equation;
    }
  }
}

TEST_P(Sampled, MeasurementNoisesHaveTheirDensities) {
  const std::string known = "states { name: 'x' stddev: 0 grid { min: -1 max: 1 cells: 1 } }";
  for (const KnownDistribution& distribution : kDistributions) {
    for (const std::string& noise :
         {"outputs { name: 'z' value: 'x' " + distribution.fields + "}",
          "outputs { name: 'z' value: 'x + n' } noises { name: 'n' " + distribution.fields + "}"}) {
      Tracker tracker(known + "sensors { name: 's' " + noise + "}" + Choice());
      EXPECT_NEAR(tracker.Accept(events::Update("s", {0.5})).log_likelihood(),
                  distribution.log_density_at_half, 1e-9)
          << noise;
    }
  }
}

TEST_P(Sampled, ASensorMayGiveItsOwnLogLikelihood) {
  Tracker tracker("states { name: 'x' stddev: 1" + kWide + R"( }
    sensors { name: "s" arguments: "k" outputs { name: "x" }
              log_likelihood: "-k * (measured_x - x)^2 / 2" })" +
                  Choice());
  const v1::Outcome outcome = tracker.Accept(events::Update("s", {2}, {3}));
  EXPECT_FALSE(outcome.has_nis());
  EXPECT_NEAR(outcome.log_likelihood(), std::log(0.5) - 1.5, Tolerance());
  EXPECT_NEAR(tracker.mean(), 1.5, Tolerance());
  EXPECT_NEAR(tracker.covariance(), 0.25, Tolerance());
}

TEST_P(Sampled, TheModeIsTheHigherPeakWhereverTheMeanIs) {
  const Tracker tracker(
      "states { name: 'x' mixture { weight: 2 mean: -3 stddev: 0.5 } "
      "mixture { weight: 1 mean: 6 stddev: 0.5 }" +
      kWide + "}" + Choice());
  EXPECT_NEAR(tracker.mean(), 0, 2 * Tolerance());
  EXPECT_NEAR(PosteriorOf(tracker).mode.at(0), -3, 0.05);
}

TEST_P(Sampled, AnAngleCrossesTheSeam) {
  Tracker tracker(R"(
    states { name: "h" angle: true mean: 3 stddev: 0.2 grid { cells: 720 } }
    dynamics { noises { name: "w" stddev: 0.1 } equations: "next(h) = h + 0.2 + w" }
    sensors { name: "s" outputs { name: "z" angle: true value: "h" stddev: 0.1 } })" +
                  Choice());
  tracker.Accept(events::PredictSteps(1));
  EXPECT_NEAR(tracker.mean(), 3.2 - 2 * pi, 0.003);
  EXPECT_NEAR(tracker.Accept(events::Update("s", {3.14})).nis(), 0.06, 0.01);
  EXPECT_NEAR(tracker.mean(), 3.15 - 2 * pi, 0.003);
}

// Continuous time, a noise that is not additive by its form, and correlated outputs.
TEST_P(Sampled, AgreesWithTheKalmanFilterOnTwoStates) {
  for (const std::string disguise : {"0", "zero * sin(x)", "zero * sin(x) * w"}) {
    const std::string model = R"(
      states { name: "x" stddev: 1 grid { min: -5 max: 5 cells: 120 } }
      states { name: "v" mean: 0.5 stddev: 0.7 grid { min: -4 max: 4 cells: 100 } }
      parameters { name: "zero" }
      sensors { name: "s" outputs { name: "a" value: "x" } outputs { name: "b" value: "x + v" }
                measurement_noise { rows { values: [1, 0.4] } rows { values: [0.4, 1] } } }
      dynamics { max_step: 0.25 noises { name: "w" stddev: 0.6 }
                 equations: ["d(x) = v", "d(v) = -0.5 * x + w + )" +
                              disguise + "\"] }";
    Tracker tracker(model + Choice());
    Tracker kalman(model);
    for (int i = 0; i < 3; ++i) {
      const v1::Event event = events::Update("s", {0.3 * i, i == 1 ? kNaN : 1.0});
      tracker.Accept(0.5 * i, event);
      kalman.Accept(0.5 * i, event);
      ASSERT_TRUE(Near(tracker.estimate(), kalman.estimate(), 0.015)) << disguise;
    }
  }
}

TEST_P(Sampled, AReadingThatNoStateExplainsIsRefused) {
  Tracker tracker("states { name: 'x' stddev: 1" + kWide + R"model( } sensors { name: "s"
    outputs { name: "z" value: "sin(x)" stddev: 0.1 distribution: DISTRIBUTION_UNIFORM } })model" +
                  Choice());
  EXPECT_THAT(tracker.Apply(events::Update("s", {3})).reason(), HasSubstr("is impossible"));
}

INSTANTIATE_TEST_SUITE_P(Filters, Sampled, testing::Bool(),
                         [](const auto& info) { return info.param ? "histogram" : "particle"; });

TEST(Histogram, WithNoPriorIsFlatOnThreeAxes) {
  const Tracker tracker(R"(
    states { name: "x" grid { min: 0 max: 4 cells: 4 } }
    states { name: "y" mean: 2.5 stddev: 0 grid { min: 0 max: 3 cells: 3 } }
    states { name: "h" angle: true grid { cells: 5 } } filter { histogram {} })");
  const std::vector<double> cells = PosteriorOf(tracker).probabilities;
  ASSERT_EQ(cells.size(), 60);
  for (std::size_t i = 0; i < cells.size(); ++i)
    EXPECT_NEAR(cells[i], i / 4 % 3 == 2 ? 0.05 : 0, 1e-15);
}

TEST(Histogram, NoiseFarBelowACellAddsItsOwnVarianceAndNoMore) {
  Tracker tracker(R"(
    states { name: "x" stddev: 2 grid { min: -20.5 max: 20.5 cells: 41 } } filter { histogram {} }
    dynamics { noises { name: "w" stddev: 0.1 } equations: "next(x) = x + w" })");
  for (int i = 0; i < 100; ++i) tracker.Accept(events::PredictSteps(1));
  EXPECT_NEAR(tracker.covariance(), 5, 1e-6);
}

TEST(Particles, ASeedRepeatsItselfAndAnotherDoesNot) {
  const auto mean_with = [](const std::string& seed) {
    Tracker tracker(kRandomWalk + "filter { particle { seed: " + seed + " } }");
    for (int i = 0; i < 5; ++i) tracker.Accept(i, events::Update("s", {1}));
    return tracker.mean();
  };
  EXPECT_EQ(mean_with("1"), mean_with("1"));
  EXPECT_NE(mean_with("1"), mean_with("2"));
}

TEST(Particles, LowVarianceDrawsAreWithinOneOfTheirShareAndMultinomialOnesScatter) {
  const Vector weights = (Vector(5) << 0.15, 0, 0.6, 0.25, 0).finished();
  Random random(1, 0);
  for (const bool multinomial : {false, true}) {
    Vector counts(2000);
    for (double& count : counts) {
      const std::vector<Index> rows = DrawRows(LogOf(weights), 10, multinomial, random);
      ASSERT_EQ(std::ranges::count(rows, 1) + std::ranges::count(rows, 4), 0);
      count = static_cast<double>(std::ranges::count(rows, 0));
    }
    EXPECT_NEAR(counts.mean(), 1.5, 0.1);
    EXPECT_NEAR((counts.array() - 1.5).square().mean(), multinomial ? 10 * 0.15 * 0.85 : 0.25,
                multinomial ? 0.15 : 0);
  }
}

TEST(Particles, RougheningFollowsEachStatesRange) {
  const Model model =
      CompileModel(ParseModel("states { name: 'a' stddev: 1 } states { name: 'b' stddev: 1 } "
                              "filter { particle { roughening: 0.5 } }"));
  std::vector<double> numbers(30'000);
  Particles particles(numbers.data(), 10'000, 2);
  particles.log_weights.setConstant(std::log(1e-4));
  particles.points.row(0) << 4, 100;
  Random random(1, 0);
  Roughen(model, random, particles);
  for (const auto& [state, range] : {std::pair{0, 4.0}, {1, 100.0}}) {
    const double stddev = particles.points.col(state).tail(9999).norm() / 100;
    EXPECT_NEAR(stddev / (0.5 * range / 100), 1, 0.03);
  }
}

TEST(Particles, AreDrawnAgainOnlyBelowTheEffectiveSize) {
  for (const auto& [share, resamples] : {std::pair{"0.1", false}, {"0.9", true}}) {
    Tracker tracker(
        "states { name: 'x' stddev: 1 } "
        "sensors { name: 's' outputs { name: 'z' value: 'x' stddev: 0.5 } } "
        "filter { particle { roughening: 0 resample_below: " +
        std::string(share) + " } }");
    for (int i = 0; i < 2; ++i) tracker.Accept(events::Update("s", {0}));
    const Belief& belief = tracker.timeline().state().belief;
    EXPECT_EQ(std::set(belief.end() - 2000, belief.end()).size() < 2000, resamples);
  }
}

TEST(Particles, RecoverFromACollapseAndSaySo) {
  for (const auto& [distribution, mean, stddev] :
       {std::tuple{"", 49.5, 0.0995}, {"distribution: DISTRIBUTION_UNIFORM", 50, 0.1}}) {
    Tracker tracker(
        "states { name: 'x' stddev: 1 } filter { particle {} } sensors { name: 's' "
        "outputs { name: 'z' value: 'x' stddev: 0.1 " +
        std::string(distribution) + "} }");
    const v1::Outcome outcome = tracker.Accept(events::Update("s", {50}));
    ASSERT_EQ(outcome.notices_size(), 1);
    EXPECT_THAT(outcome.notices(0).text(), HasSubstr("weights collapsed"));
    EXPECT_NEAR(tracker.mean(), mean, 1);
    EXPECT_NEAR(tracker.estimate().stddev(0), stddev, 0.02);
  }
}

TEST(Particles, KeepEveryPeakThroughACollapse) {
  for (int seed = 0; seed < 10; ++seed) {
    Tracker tracker(R"model(
      states { name: "x" stddev: 10 } states { name: "y" stddev: 10 }
      sensors { name: "s" arguments: ["a", "b"] outputs { name: "z" value: "hypot(x - a, y - b)" stddev: 0.05 } }
      filter { particle { seed: )model" +
                    std::to_string(seed) + "} }");
    for (int i = 0; i < 12; ++i) {
      const std::vector<double> anchor = {i % 2 == 0 ? 0.0 : 10.0, i % 4 < 2 ? 0.0 : 10.0};
      tracker.Accept(events::Update("s", {std::hypot(6 - anchor[0], 7 - anchor[1])}, anchor));
    }
    EXPECT_LT(std::hypot(tracker.mean(0) - 6, tracker.mean(1) - 7), 0.1) << seed;
  }
}

TEST(Histogram, APriorReachesFarAndIsOnlyCutOffAtTheEdges) {
  Tracker far("states { name: 'x' mean: 2 stddev: 0.3" + kWide +
              "} filter { histogram {} } "
              "sensors { name: 's' outputs { name: 'z' value: 'x' stddev: 0.1 } }");
  far.Accept(events::Update("s", {5}));
  EXPECT_NEAR(far.mean(), 4.7, 1e-6);
  const Tracker cut(
      "states { name: 'x' stddev: 1e4 grid { min: 1 max: 10 cells: 90 } } filter { histogram {} }");
  EXPECT_NEAR(cut.mean(), 5.5, 1e-5);
}

TEST(Particles, ThoseAtWhichTheDynamicsFailDropOut) {
  Tracker tracker(
      "states { name: 'x' stddev: 1 } dynamics { equations: 'next(x) = sqrt(x)^2' } "
      "filter { particle { particles: 50000 } }");
  tracker.Accept(events::PredictSteps(1));
  EXPECT_NEAR(tracker.mean(), std::sqrt(2 / pi), 0.02);
}

TEST(Mixtures, GiveTheKalmanFilterTheirMeanAndVariance) {
  const std::string parts = "mixture { weight: 1 } mixture { weight: 1 mean: 2 }";
  Tracker tracker("states { name: 'x' mean: 10 " + parts +
                  "} dynamics { equations: 'next(x) = x + w' "
                  "noises { name: 'w' " +
                  parts + "} } sensors { name: 's' outputs { name: 'z' value: 'x' " + parts +
                  "} }");
  tracker.Accept(events::PredictSteps(1));
  EXPECT_DOUBLE_EQ(tracker.mean(), 12);
  EXPECT_DOUBLE_EQ(tracker.Accept(events::Update("s", {16})).nis(), 3);
}

}  // namespace
}  // namespace kalmand
