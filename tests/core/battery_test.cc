// What every filter must do, on one scalar linear model.
#include <numeric>
#include <random>

#include "core/base/text.h"
#include "core/timeline/snapshot.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

const std::string kDecay = R"(
  period: 0.1 noises { name: "w" stddev: 0.5 } equations: "next(x) = 0.9 * x + u + w" )";
const std::string kBeyondStates = R"(
  inputs { name: "u" }
  sensors { name: "s" outputs { name: "z" value: "X" stddev: 0.8 } gate { probability: 0.9999 } })";
constexpr int kLattice = 81;

double LatticePoint(int i) { return (2 * i - kLattice + 1) * 0.1; }

std::string WithValue(const std::string& value) {
  std::string text = kBeyondStates;
  return text.replace(text.find('X'), 1, value);
}

// The prior solves P = 0.81 P R / (P + R) + 0.25 with R = 0.64, so the steady filter agrees too.
std::string ScalarModel(const std::string& rest) {
  const double variance = (0.1284 + std::sqrt(0.1284 * 0.1284 + 0.64)) / 2;
  return "states { name: 'x' stddev: " + Exact(std::sqrt(variance)) +
         " grid { min: -8 max: 8 cells: 641 } }" + WithValue("x") + rest;
}

std::string With(const std::string& filter) {
  return ScalarModel("dynamics {" + kDecay + "} filter {" + filter + "}");
}

// The same model on a lattice of named states, with a table for each input that the events use.
std::string LatticeModel() {
  const auto chances = [](double mean, double stddev) {
    std::vector<double> row;
    row.reserve(kLattice);
    for (int i = 0; i < kLattice; ++i) {
      row.push_back(std::exp(-std::pow((LatticePoint(i) - mean) / stddev, 2) / 2));
    }
    const double sum = std::accumulate(row.begin(), row.end(), 0.0);
    for (double& chance : row) chance /= sum;
    return row;
  };
  std::string text = "filter { discrete {} } dynamics { period: 0.1";
  for (const double input : {-0.25, 0.0, 0.25}) {
    text += " tables { when: 'u == " + Exact(input) + "' probabilities {";
    for (int i = 0; i < kLattice; ++i) {
      text += " rows {";
      for (const double chance : chances(0.9 * LatticePoint(i) + input, 0.5)) {
        text += " values: " + Exact(chance);
      }
      text += "}";
    }
    text += "}}";
  }
  text += "}";
  std::string value = "0";
  for (int i = 0; const double chance : chances(0, Tracker(With("")).estimate().stddev(0))) {
    text += " states { name: 'c" + std::to_string(i) + "' mean: " + Exact(chance) + " }";
    value += " + " + Exact(LatticePoint(i)) + " * c" + std::to_string(i);
    ++i;
  }
  return text + WithValue(value);
}

std::pair<double, double> MeanAndStddev(const v1::Estimate& estimate) {
  if (estimate.mean_size() == 1) return {estimate.mean(0), estimate.stddev(0)};
  double mean = 0;
  double square = 0;
  for (int i = 0; i < kLattice; ++i) {
    mean += estimate.mean(i) * LatticePoint(i);
    square += estimate.mean(i) * LatticePoint(i) * LatticePoint(i);
  }
  return {mean, std::sqrt(square - mean * mean)};
}

struct Member {
  const char* name;
  const char* filter;  // Null: the lattice. Empty: two modes that are alike.
  double tolerance;

  [[nodiscard]] v1::Model model() const {
    if (filter == nullptr) return ParseModel(LatticeModel());
    if (*filter != 0) return ParseModel(With(filter));
    return ParseModel(ScalarModel(
        "modes { name: 'a' dynamics {" + kDecay + "} }" + "modes { name: 'b' dynamics {" + kDecay +
        "} }" + "mode_transition { rows { values: [0.9, 0.1] }" + "rows { values: [0.3, 0.7] } }"));
  }
};

// Inputs, readings, gaps, a reading's own noise and an outlier, at distinct times.
std::vector<v1::Event> BatteryEvents(bool with_lock_out = false) {
  std::mt19937 random(5);
  std::normal_distribution<double> normal;
  std::vector<v1::Event> events = {events::At(0, events::Predict())};
  Nanos time = 0;
  double truth = 0;
  for (int i = 0; i < 40; ++i) {
    time += (i % 9 == 8 ? 3 : 1) * kSecond / 10;
    truth = 0.9 * truth + 0.5 * normal(random);
    const double offset = i == 12 || (with_lock_out && i > 15) ? (i % 2 == 0 ? 6 : 5.5) : 0;
    v1::Event reading = events::Update("s", {truth + 0.8 * normal(random) + offset});
    if (i % 7 == 6) reading.mutable_update()->add_stddevs(1.5);
    events.push_back(events::At(time, reading));
    events.push_back(events::At(time + 1, events::Predict({0.25 * (i % 3 - 1)})));
  }
  return events;
}

using Battery = testing::TestWithParam<Member>;

TEST_P(Battery, AgreesWithTheKalmanFilter) {
  Tracker tracker(GetParam().model());
  Tracker kalman(With("kalman {}"));
  const double tolerance = GetParam().tolerance;
  for (const v1::Event& event : BatteryEvents()) {
    const v1::Outcome outcome = tracker.Accept(event);
    const v1::Outcome expected = kalman.Accept(event);
    const auto [mean, stddev] = MeanAndStddev(tracker.estimate());
    ASSERT_EQ(outcome.status(), expected.status());
    ASSERT_NEAR(mean, kalman.mean(), tolerance);
    ASSERT_NEAR(stddev, kalman.estimate().stddev(0), tolerance);
    if (expected.status() == v1::Outcome::STATUS_GATED) continue;
    ASSERT_NEAR(outcome.nis(), expected.nis(), 5 * tolerance);
    ASSERT_NEAR(outcome.log_likelihood(), expected.log_likelihood(), 5 * tolerance);
  }
  EXPECT_EQ(kalman.timeline().counts().gated, 1);
}

TEST_P(Battery, GoesOnFromASnapshotAsIfUnbroken) {
  const v1::Model model = GetParam().model();
  Tracker unbroken(model);
  std::optional<Tracker> restored(model);
  for (int i = 0; const v1::Event& event : BatteryEvents(true)) {
    if (++i % 7 == 0) {
      v1::SessionSpec spec;
      spec.set_snapshot(SaveSnapshot(restored->timeline()));
      restored.emplace(model, spec);
    }
    ASSERT_EQ(restored->Apply(event).SerializeAsString(),
              unbroken.Apply(event).SerializeAsString());
    ASSERT_TRUE(Same(restored->estimate(), unbroken.estimate()));
  }
}

TEST_P(Battery, LateEventsGiveTheInOrderResult) {
  const v1::Model model = GetParam().model();
  std::vector<v1::Event> events = BatteryEvents(true);
  Tracker in_order(model);
  for (const v1::Event& event : events) in_order.Accept(event);
  std::mt19937 random(6);
  for (auto group = events.begin(); events.end() - group >= 8; group += 8) {
    std::shuffle(group, group + 8, random);
  }
  Tracker shuffled(model);
  for (const v1::Event& event : events) shuffled.Accept(event);
  EXPECT_TRUE(Same(shuffled.estimate(), in_order.estimate()));
}

TEST_P(Battery, ARefusedEventChangesNothing) {
  const v1::Model model = GetParam().model();
  Tracker clean(model);
  Tracker pestered(model);
  for (const v1::Event& event : BatteryEvents()) {
    clean.Accept(event);
    pestered.Accept(event);
    // The second fails only after the move to its time.
    for (const v1::Event& bad : {events::Update("s", {1, 2}), events::Update("s", {1e300})}) {
      ASSERT_EQ(pestered.Apply(events::At(event.time_ns() + kSecond / 10, bad)).status(),
                v1::Outcome::STATUS_REFUSED);
    }
  }
  EXPECT_TRUE(pestered.timeline().state().belief == clean.timeline().state().belief);
  EXPECT_TRUE(Same(pestered.estimate(), clean.estimate()));
}

TEST_P(Battery, AResetReturnsToThePrior) {
  Tracker tracker(GetParam().model());
  const auto [mean, stddev] = MeanAndStddev(tracker.estimate());
  tracker.Accept(1, events::Update("s", {2}));
  tracker.Accept(2, events::Reset());
  EXPECT_NEAR(MeanAndStddev(tracker.estimate()).first, mean, GetParam().tolerance);
  EXPECT_NEAR(MeanAndStddev(tracker.estimate()).second, stddev, GetParam().tolerance);
}

// A particle filter's tolerance is about five of its standard errors.
INSTANTIATE_TEST_SUITE_P(
    EveryFilter, Battery,
    testing::Values(Member{"kalman", "kalman {}", 0},
                    Member{"kalman_root", "kalman { form: COVARIANCE_FORM_SQUARE_ROOT }", 1e-12},
                    Member{"information", "kalman { form: COVARIANCE_FORM_INFORMATION }", 1e-12},
                    Member{"extended", "extended {}", 1e-12},
                    Member{"iterated_root",
                           "extended { iterations: 5 form: COVARIANCE_FORM_SQUARE_ROOT }", 1e-12},
                    Member{"unscented", "unscented {}", 1e-12},
                    Member{"unscented_root",
                           "unscented { eigenvectors: true form: COVARIANCE_FORM_SQUARE_ROOT }",
                           1e-12},
                    Member{"steady_state", "steady_state {}", 1e-10},
                    Member{"particle", "particle { particles: 20000 }", 0.05},
                    Member{"multinomial",
                           "particle { particles: 20000 resampling: RESAMPLING_MULTINOMIAL }",
                           0.05},
                    Member{"histogram", "histogram {}", 1e-3}, Member{"discrete", nullptr, 1e-6},
                    Member{"interacting", "", 1e-12}),
    [](const auto& info) { return info.param.name; });

}  // namespace
}  // namespace kalmand
