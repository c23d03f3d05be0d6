// Named states, and interacting modes.
#include "core/filters/common/weights.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;

// The door of Thrun, Burgard and Fox's Probabilistic Robotics, section 2.4.2.
const std::string kDoor = R"model(
  states { name: "open" } states { name: "closed" } inputs { name: "push" }
  dynamics { tables { when: "push" probabilities { rows { values: [1, 0] } rows { values: [0.8, 0.2] } } } }
  sensors { name: "eye" outputs { name: "sees" }
            observation_table { rows { values: [0.6, 0.4, 0] } rows { values: [0.2, 0.8, 0] } } }
  sensors { name: "guess" outputs { name: "p" }
            log_likelihood: "log(if(open, measured_p, 1 - measured_p))" }
  filter { discrete {} })model";

TEST(Discrete, GivesTheTextbooksDoor) {
  Tracker door(kDoor);
  door.Accept(events::PredictSteps(1, {0}));
  EXPECT_NEAR(door.Accept(events::Update("eye", {0})).log_likelihood(), std::log(0.4), 1e-15);
  EXPECT_NEAR(door.mean(0), 0.75, 1e-15);
  door.Accept(events::PredictSteps(1, {1}));
  EXPECT_NEAR(door.mean(0), 0.95, 1e-15);
  door.Accept(events::Update("eye", {0}));
  EXPECT_NEAR(door.mean(0), 0.57 / 0.58, 1e-15);
  door.Accept(events::Reset({0.2, kNaN}));
  door.Accept(events::Update("guess", {0.8}));
  EXPECT_NEAR(door.mean(0), 0.5, 1e-15);
  door.Accept(events::PredictSteps(3));
  EXPECT_NEAR(door.mean(1), 0.5 * 0.008, 1e-15);
}

TEST(Discrete, EvidenceBeyondADoublesRangeCanBeUndone) {
  Tracker door(kDoor);
  for (const double p : {0.001, 0.999}) {
    for (int i = 0; i < 200; ++i) door.Accept(events::Update("guess", {p}));
  }
  EXPECT_NEAR(door.mean(0), 0.5, 1e-9);
}

TEST(Discrete, BadReadingsAndTablesAreNamed) {
  Tracker door(kDoor);
  EXPECT_THAT(door.Apply(events::Update("eye", {2})).reason(), HasSubstr("is impossible"));
  EXPECT_THAT(door.Apply(events::Update("eye", {0.5})).reason(), HasSubstr("from 0 to 2"));
  EXPECT_THAT(door.Apply(events::Reset({0.9, 0.9})).reason(), HasSubstr("sum to 1.8"));
  std::string text = kDoor;
  text.replace(text.find("0.8, 0.2"), 3, "0.7");
  EXPECT_THAT(ErrorOf([&] { Tracker{text}; }),
              HasSubstr("dynamics.tables[0].probabilities.rows[1]: the probabilities sum to 0.9"));
}

TEST(Discrete, SmoothingEqualsASumOverEveryPath) {
  const std::array<std::array<double, 2>, 2> step = {{{0.7, 0.3}, {0.1, 0.9}}};
  const std::array<std::array<double, 2>, 2> sees = {{{0.6, 0.4}, {0.2, 0.8}}};
  const std::vector<std::size_t> symbols = {0, 1, 1, 0, 0, 1};
  std::string text = kDoor;
  text.insert(
      text.find("tables"),
      "tables { probabilities { rows { values: [0.7, 0.3] } rows { values: [0.1, 0.9] } } }");
  Tracker door(text);
  door.BeginTrace();
  for (std::size_t k = 0; k < symbols.size(); ++k) {
    door.Accept(static_cast<double>(k), events::Update("eye", {static_cast<double>(symbols[k])}));
  }
  std::vector<double> open(symbols.size());
  double total = 0;
  for (std::size_t path = 0; path < 64; ++path) {
    const auto at = [&](std::size_t k) { return path >> k & 1U; };
    double chance = 0.5;
    for (std::size_t k = 0; k < symbols.size(); ++k) {
      chance *= sees[at(k)][symbols[k]] * (k == 0 ? 1 : step[at(k - 1)][at(k)]);
    }
    total += chance;
    for (std::size_t k = 0; k < symbols.size(); ++k) open[k] += at(k) == 0 ? chance : 0;
  }
  const std::vector<v1::Estimate> smoothed = door.Smoothed();
  for (std::size_t k = 0; k < symbols.size(); ++k) {
    EXPECT_NEAR(smoothed[k].mean(0), open[k] / total, 1e-14);
  }
}

std::string TwoModes(const std::string& first, const std::string& second, const std::string& rows) {
  return "modes { name: 'first' dynamics {" + first + "} } modes { name: 'second' dynamics {" +
         second + "} } mode_transition {" + rows + "}" +
         "sensors { name: 's' outputs { name: 'z' value: 'x' stddev: 1 } }";
}

TEST(Modes, ProbabilitiesSurviveLikelihoodsThatUnderflow) {
  Vector logs = (Vector(2) << -800, -810).finished();
  NormalizeLogs(logs);
  EXPECT_THAT(NumbersOf(WeightsOf(logs)), Pointwise(DoubleNear(5e-6), {0.99995, 0.00005}));

  // The same through a model: residuals of 40 and sqrt(1620).
  Tracker tracker("states { name: 'x' stddev: 0 }" +
                  TwoModes("equations: 'next(x) = 40'", "equations: 'next(x) = sqrt(1620)'",
                           "rows { values: [1, 0] } rows { values: [0, 1] }"));
  tracker.Accept(events::PredictSteps(1));
  EXPECT_LT(tracker.Accept(events::Update("s", {0})).log_likelihood(), -800);
  EXPECT_THAT(tracker.estimate().mode_probabilities(),
              Pointwise(DoubleNear(5e-6), {0.99995, 0.00005}));
}

TEST(Modes, FollowTheTextbooksRecursion) {
  Tracker tracker("states { name: 'x' stddev: 1 }" +
                  TwoModes("noises { name: 'w' stddev: 0.1 } equations: 'next(x) = x + w'",
                           "noises { name: 'w' stddev: 2 } equations: 'next(x) = x + 1 + w'",
                           "rows { values: [0.9, 0.1] } rows { values: [0.3, 0.7] }"));
  using Pair = std::array<double, 2>;
  const std::array<Pair, 2> to = {{{0.9, 0.1}, {0.3, 0.7}}};
  Pair chance = {0.5, 0.5};
  Pair mean = {0, 0};
  Pair variance = {1, 1};
  const auto merge = [&](Pair w) {
    const double m = w[0] * mean[0] + w[1] * mean[1];
    return Pair{m, w[0] * (variance[0] + std::pow(mean[0] - m, 2)) +
                       w[1] * (variance[1] + std::pow(mean[1] - m, 2))};
  };
  for (const double z : {0.2, -0.3, 4.0, 6.5, 6.0}) {
    std::array<Pair, 3> next{};
    for (std::size_t j = 0; j < 2; ++j) {
      const double reach = chance[0] * to[0][j] + chance[1] * to[1][j];
      const auto [m, p] = merge({chance[0] * to[0][j] / reach, chance[1] * to[1][j] / reach});
      const double spread = p + (j == 0 ? 0.01 : 4) + 1;
      const double residual = z - m - static_cast<double>(j);
      next[0][j] = reach * std::exp(-residual * residual / spread / 2) / std::sqrt(spread);
      next[1][j] = z - residual / spread;
      next[2][j] = 1 - 1 / spread;
    }
    chance = {next[0][0] / (next[0][0] + next[0][1]), next[0][1] / (next[0][0] + next[0][1])};
    mean = next[1];
    variance = next[2];
    tracker.Accept(events::PredictSteps(1));
    tracker.Accept(events::Update("s", {z}));
    EXPECT_THAT(tracker.estimate().mode_probabilities(), Pointwise(DoubleNear(1e-12), chance));
    EXPECT_NEAR(tracker.mean(), merge(chance)[0], 1e-12);
    EXPECT_NEAR(tracker.covariance(), merge(chance)[1], 1e-12);
  }
}

TEST(Modes, SwitchAtTheirRatesInContinuousTime) {
  Tracker tracker("states { name: 'x' stddev: 1 }" +
                  TwoModes("equations: 'd(x) = 0'", "equations: 'd(x) = 1'",
                           "rows { values: [0, 3] } rows { values: [1, 0] }"));
  tracker.Accept(events::PredictFor(0.5));
  EXPECT_NEAR(tracker.estimate().mode_probabilities(0), 0.25 + 0.25 * std::exp(-2), 1e-12);
}

}  // namespace
}  // namespace kalmand
