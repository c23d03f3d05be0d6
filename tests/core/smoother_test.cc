#include <Eigen/LU>
#include <random>

#include "tests/support/scenario.h"

namespace kalmand {
namespace {

using Eigen::MatrixXd;

const std::string kPushedCart = R"(
  inputs { name: "push" }
  dynamics { noises { name: "w" stddev: 0.7 } equations: ["d(x) = v", "d(v) = push + w + DISGUISE"] }
  parameters { name: "zero" }
  sensors { name: "s" outputs { name: "z" value: "x" stddev: 0.5 } })";

// The normal equations over every state of a run at once.
class Batch {
 public:
  explicit Batch(Eigen::Index moments) : normal_(MatrixXd::Zero(2 * moments, 2 * moments + 1)) {}

  // rows [x_k; x_k+1...] = value + noise
  void Add(Eigen::Index k, const MatrixXd& rows, const MatrixXd& value, const MatrixXd& noise) {
    const MatrixXd weighed = rows.transpose() * MatrixXd(noise.inverse());
    normal_.block(2 * k, 2 * k, rows.cols(), rows.cols()) += weighed * rows;
    normal_.block(2 * k, normal_.rows(), rows.cols(), 1) += weighed * value;
  }

  [[nodiscard]] v1::Estimate At(Eigen::Index k, Nanos time) const {
    const MatrixXd covariance = MatrixXd(normal_.leftCols(normal_.rows())).inverse();
    const MatrixXd mean = covariance * MatrixXd(normal_.rightCols(1));
    v1::Estimate estimate;
    estimate.set_time_ns(time);
    for (const Eigen::Index i : {2 * k, 2 * k + 1}) {
      estimate.add_mean(mean(i));
      for (const Eigen::Index j : {2 * k, 2 * k + 1}) estimate.add_covariance(covariance(i, j));
    }
    return estimate;
  }

 private:
  MatrixXd normal_;
};

// Uneven steps, inputs, moments with no reading and a reset, sent a little out of order.
void ExpectTheBatchSolution(const std::string& filter, const std::string& disguise,
                            bool has_prior) {
  SCOPED_TRACE(filter + disguise);
  constexpr Eigen::Index kMoments = 14;
  constexpr Eigen::Index kReset = 8;
  std::string model = kPushedCart + "filter {" + filter + "}";
  model.replace(model.find("DISGUISE"), 8, disguise);
  Tracker tracker(model + (has_prior
                               ? "states { name: 'x' stddev: 2 } states { name: 'v' stddev: 2 }"
                               : "states { name: 'x' } states { name: 'v' }"));
  tracker.BeginTrace();
  std::mt19937 random(7);
  std::uniform_real_distribution<double> uniform(-1, 1);
  Batch batch(kMoments);
  std::vector<Nanos> times = {0};
  std::vector<v1::Event> events;
  double push = 0;
  for (Eigen::Index k = 0; k < kMoments; ++k) {
    if (k > 0) times.push_back(times.back() + ToNanos(0.3 + 0.2 * uniform(random)));
    if (k == 0 || k == kReset) {
      if (has_prior)
        batch.Add(k, MatrixXd::Identity(2, 2), MatrixXd::Zero(2, 1), 4 * MatrixXd::Identity(2, 2));
      events.push_back(events::At(times.back(), events::Reset()));
    } else {
      const double dt = ToSeconds(times.back() - times.rbegin()[1]);
      batch.Add(k - 1, MatrixXd{{-1, -dt, 1, 0}, {0, -1, 0, 1}},
                push * MatrixXd{{dt * dt / 2}, {dt}},
                0.49 * MatrixXd{{dt * dt * dt / 3, dt * dt / 2}, {dt * dt / 2, dt}});
    }
    if (k % 4 != 1) {
      const double z = uniform(random);
      batch.Add(k, MatrixXd{{1, 0}}, MatrixXd{{z}}, MatrixXd{{0.25}});
      events.push_back(events::At(times.back(), events::Update("s", {z})));
    }
    events.push_back(events::At(times.back(), events::Predict({push = uniform(random)})));
  }
  std::rotate(events.begin() + 4, events.begin() + 6, events.begin() + 8);
  std::vector<Nanos> clocks;
  for (const v1::Event& event : events) {
    tracker.Accept(event);
    clocks.push_back(tracker.estimate().time_ns());
  }
  const std::vector<v1::Estimate> smoothed = tracker.Smoothed();
  for (std::size_t i = 0; i < events.size(); ++i) {
    const Eigen::Index k = std::ranges::find(times, clocks[i]) - times.begin();
    ASSERT_TRUE(Near(smoothed[i], batch.At(k, clocks[i]), 1e-7)) << i;
  }
}

TEST(Smoother, EqualsABatchLeastSquaresSolve) {
  ExpectTheBatchSolution("kalman {}", "0", true);
  ExpectTheBatchSolution("kalman { form: COVARIANCE_FORM_INFORMATION }", "0", false);
  ExpectTheBatchSolution("extended { form: COVARIANCE_FORM_INFORMATION }", "zero * sin(x)", false);
  for (const char* filter : {"extended {}", "unscented {}", "unscented { eigenvectors: true }"}) {
    ExpectTheBatchSolution(filter, "zero * sin(x)", true);
  }
}

// The covariance form alone would keep only four digits of the first reading.
TEST(Smoother, KeepsItsDigitsUnderAVaguePrior) {
  const auto first_of = [](const std::string& filter) {
    Tracker tracker(R"model(
      states { name: "x" stddev: 1e6 } states { name: "v" stddev: 1e6 }
      dynamics { noises { name: "w" stddev: 0.7 } equations: ["d(x) = v", "d(v) = w"] }
      sensors { name: "s" outputs { name: "z" value: "x" stddev: 0.7 } })model" +
                    filter);
    tracker.BeginTrace();
    for (int i = 0; i < 10; ++i) tracker.Accept(0.9 * i, events::Update("s", {std::sin(i)}));
    return tracker.Smoothed()[0];
  };
  EXPECT_TRUE(Near(first_of(""),
                   first_of("filter { kalman { form: COVARIANCE_FORM_SQUARE_ROOT } }"), 1e-9));
}

// The lag dies away, until x - goal is far surer than either. With no noise, the start follows from
// a straight fit of z = goal + (x - goal) exp(-t).
TEST(Smoother, RecoversAModeThatHasDecayedWithNoNoise) {
  Tracker tracker(R"model(
    states { name: "x" stddev: 1 } states { name: "goal" stddev: 1 }
    dynamics { equations: "d(x) = goal - x" }
    sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } })model");
  tracker.BeginTrace();
  Eigen::Matrix2d information = Eigen::Matrix2d::Identity();
  for (int i = 0; i < 40; ++i) {
    tracker.Accept(i, events::Update("s", {std::sin(i)}));
    const Eigen::Vector2d slopes(std::exp(-i), 1 - std::exp(-i));
    information += slopes * slopes.transpose();
  }
  const Eigen::Matrix2d expected = information.inverse();
  const v1::Estimate first = tracker.Smoothed()[0];
  for (int i = 0; i < 4; ++i) EXPECT_NEAR(first.covariance(i), expected(i), 1e-6);
}

// With no process noise the prediction's covariance is singular, or nearly so.
TEST(Smoother, CarriesTheLastEstimateBackAlongDynamicsWithNoNoise) {
  for (const std::string prior : {"0", "1", "1e8"}) {
    Tracker tracker("states { name: 'x' stddev: " + prior + R"( } states { name: "v" stddev: 1e8 }
      dynamics { period: 0.5 equations: "next(x) = x + v * dt" }
      sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } })");
    tracker.BeginTrace();
    for (int i = 0; i < 20; ++i) tracker.Accept(i, events::Update("s", {2.0 * i + i % 2}));
    const std::vector<v1::Estimate> smoothed = tracker.Smoothed();
    const v1::Estimate& last = smoothed.back();
    EXPECT_NEAR(smoothed[0].mean(0), last.mean(0) - 19 * last.mean(1), 1e-6) << prior;
    EXPECT_NEAR(smoothed[0].stddev(1), last.stddev(1), 1e-6) << prior;
  }
}

TEST(Smoother, IsTheSameHoweverLongAStateHasDecayedSince) {
  std::vector<v1::Estimate> firsts;
  for (const int readings : {100, 900}) {
    Tracker tracker(
        "states { name: 'x' stddev: 1 } dynamics { equations: 'd(x) = -x' } "
        "sensors { name: 's' outputs { name: 'z' value: 'x' stddev: 1 } }");
    tracker.BeginTrace();
    for (int i = 0; i < readings; ++i) tracker.Accept(i, events::Update("s", {std::sin(i)}));
    firsts.push_back(tracker.Smoothed()[0]);
  }
  EXPECT_TRUE(Near(firsts[1], firsts[0], 1e-9));
}

TEST(Smoother, CarriesBackACorrectionOfMoreThanHalfATurn) {
  Tracker tracker(R"(
    states { name: "h" angle: true stddev: 0.1 } states { name: "r" stddev: 1 } dynamics { equations: "d(h) = r" }
    sensors { name: "s" outputs { name: "z" value: "r" stddev: 0.01 } })");
  tracker.BeginTrace();
  tracker.Accept(0, events::Predict());
  tracker.Accept(10, events::Update("s", {0.5}));
  EXPECT_NEAR(tracker.Smoothed()[0].mean(0), 0, 1e-9);
}

// With no noise, what the end knows about the world's axes was as true at the start.
TEST(Smoother, KeepsAnAttitudesSpreadAboutTheWorldsAxes) {
  for (const std::string form : {"", "form: COVARIANCE_FORM_SQUARE_ROOT"}) {
    Tracker tracker(R"model(
      states { name: "q" quaternion: true stddev: 0.2 }
      dynamics { noises { name: "w" size: 3 stddev: 1e-6 } equations: "d(q) = [1, 2, 3] + w" }
      sensors { name: "s" outputs { name: "up" value: "unrotate(q, [0, 0, 1]).x" stddev: 0.1 } }
      filter { extended { )model" +
                    form + "} }");
    tracker.BeginTrace();
    for (int i = 0; i < 200; ++i) tracker.Accept(i / 100.0, events::Predict());
    const v1::Outcome outcome = tracker.Accept(2, events::Update("s", {0}));
    ASSERT_GT(std::abs(outcome.innovation(0)), 0.05);
    const std::vector<v1::Estimate> smoothed = tracker.Smoothed();
    for (int entry = 0; entry < 16; ++entry)
      EXPECT_NEAR(smoothed[0].covariance(entry), smoothed.back().covariance(entry), 1e-7)
          << form << entry;
  }
}

TEST(Smoother, AResetDividesTheEventsThatShareItsTime) {
  Tracker tracker(kRandomWalk);
  tracker.BeginTrace();
  for (const v1::Event& event : {events::Update("s", {3}), events::Update("s", {6}),
                                 events::Reset(), events::Update("s", {-8})}) {
    tracker.Accept(event);
  }
  std::vector<double> means;
  for (const v1::Estimate& estimate : tracker.Smoothed()) means.push_back(estimate.mean(0));
  EXPECT_THAT(means, testing::Pointwise(testing::DoubleNear(1e-12), {3.0, 3.0, -4.0, -4.0}));
}

TEST(Smoother, GoesBackAcrossAClockJumpAndTheSeamOfAnAngle) {
  Tracker tracker(R"(
    states { name: "h" angle: true mean: 3.1 stddev: 1 } dynamics { equations: "d(h) = 0" }
    sensors { name: "s" outputs { name: "z" angle: true value: "h" stddev: 0.1 } })");
  tracker.BeginTrace();
  for (int i = 0; i < 30; ++i)
    tracker.Apply(i < 10 ? 5000 + i : i, events::Update("s", {i < 10 ? 3.1 : -3.1}));
  ASSERT_EQ(tracker.timeline().statistics().clock_jumps, 1);
  EXPECT_LT(tracker.mean(), 0);
  EXPECT_NEAR(tracker.Smoothed()[0].mean(0), tracker.mean(), 1e-12);
}

TEST(Smoother, EndsAtTheFilterAndIsSurerThroughEveryKindOfEvent) {
  Tracker tracker(kCart);
  tracker.BeginTrace();
  std::vector<v1::Estimate> filtered;
  for (const v1::Event& event : Scenario(16).Next(2000)) {
    tracker.Apply(event);
    filtered.push_back(tracker.estimate());
  }
  const std::vector<v1::Estimate> smoothed = tracker.Smoothed();
  EXPECT_TRUE(Near(smoothed.back(), filtered.back(), 1e-6));
  double filtered_sum = 0;
  double smoothed_sum = 0;
  for (std::size_t i = 0; i < smoothed.size(); ++i) {
    ASSERT_EQ(smoothed[i].time_ns(), filtered[i].time_ns()) << i;
    filtered_sum += filtered[i].stddev(0);
    smoothed_sum += smoothed[i].stddev(0);
  }
  EXPECT_LT(smoothed_sum, 0.9 * filtered_sum);
}

}  // namespace
}  // namespace kalmand
