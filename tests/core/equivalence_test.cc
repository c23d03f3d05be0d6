// Independent routes to one answer, on seeded random linear models.
#include <Eigen/LU>
#include <random>
#include <unsupported/Eigen/MatrixFunctions>

#include "core/base/text.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using Eigen::MatrixXd;

void Store(const MatrixXd& matrix, v1::Matrix& message) {
  for (Eigen::Index i = 0; i < matrix.rows(); ++i) {
    auto& row = *message.add_rows();
    for (Eigen::Index j = 0; j < matrix.cols(); ++j) row.add_values(matrix(i, j));
  }
}

std::string Terms(const MatrixXd& matrix, int row, const std::string& name) {
  std::string text;
  for (int j = 0; j < matrix.cols(); ++j)
    text += " + " + Exact(matrix(row, j)) + " * " + name + std::to_string(j);
  return text;
}

// x moves by a x + b u + g w, and is read as h x + d u + noise. The prior and g g' may be singular.
class RandomSystem {
 public:
  RandomSystem(unsigned seed, bool continuous) : random_(seed), continuous_(continuous) {
    const int n = 1 + static_cast<int>(seed % 5);
    const int outputs = 1 + static_cast<int>(seed % 3);
    a_ = Draw(n, n) * (0.8 / n);
    b_ = Draw(n, 2);
    g_ = Draw(n, 2) * 0.3;
    h_ = Draw(outputs, n);
    d_ = Draw(outputs, 2);
    const MatrixXd noise_root = Draw(outputs, outputs);
    r_ = noise_root * noise_root.transpose() + 0.1 * MatrixXd::Identity(outputs, outputs);
    const MatrixXd prior_root = Draw(n, 3);
    p_ = prior_root * prior_root.transpose();
    x_ = Draw(n, 1);
  }

  MatrixXd Draw(Eigen::Index rows, Eigen::Index columns) {
    MatrixXd matrix(rows, columns);
    for (Eigen::Index i = 0; i < matrix.size(); ++i) matrix(i) = normal_(random_);
    return matrix;
  }

  [[nodiscard]] v1::Model AsMatrices() const {
    v1::Model model = Skeleton();
    v1::LinearDynamics& linear = *model.mutable_dynamics()->mutable_linear();
    linear.set_continuous(continuous_);
    Store(a_, *linear.mutable_transition());
    Store(b_, *linear.mutable_control());
    Store(g_ * g_.transpose(), *linear.mutable_process_noise());
    Store(h_, *model.mutable_sensors(0)->mutable_observation());
    Store(d_, *model.mutable_sensors(0)->mutable_feedthrough());
    return model;
  }

  // `disguise` is a term that is 0 in value only, and sends the model down the nonlinear paths.
  [[nodiscard]] v1::Model AsEquations(const std::string& disguise) const {
    v1::Model model = Skeleton();
    model.MergeFrom(
        ParseModel("parameters { name: 'zero' } dynamics { "
                   "noises { name: 'w0' stddev: 1 } noises { name: 'w1' stddev: 1 } }"));
    v1::Sensor& sensor = *model.mutable_sensors(0);
    *sensor.add_noises() = model.dynamics().noises(0);
    for (int i = 0; i < a_.rows(); ++i) {
      model.mutable_dynamics()->add_equations((continuous_ ? "d(x" : "next(x") + std::to_string(i) +
                                              ") = " + disguise + Terms(a_, i, "x") +
                                              Terms(b_, i, "u") + Terms(g_, i, "w"));
    }
    for (int i = 0; i < h_.rows(); ++i) {
      sensor.mutable_outputs(i)->set_value(disguise + Terms(h_, i, "x") + Terms(d_, i, "u"));
    }
    return model;
  }

  // These are the textbook filter, with Van Loan's discretisation. Each returns its event.
  v1::Event Predict(unsigned steps) {
    u_ = Draw(2, 1);
    const std::vector<double> inputs = {u_(0), u_(1)};
    const MatrixXd q = g_ * g_.transpose();
    time_ += steps * kSecond / 4;
    if (!continuous_) {
      for (unsigned i = 0; i < steps; ++i) Move(a_, b_ * u_, q);
      return events::PredictSteps(steps, inputs);
    }
    const Eigen::Index n = a_.rows();
    MatrixXd block = MatrixXd::Zero(2 * n + 1, 2 * n + 1);
    block.topRows(n) << a_, q, b_ * u_;
    block.block(n, n, n, n) = -a_.transpose();
    block *= steps / 4.0;
    const MatrixXd power = block.exp();
    const MatrixXd f = power.topLeftCorner(n, n);
    Move(f, power.topRightCorner(n, 1), MatrixXd(power.block(0, n, n, n)) * f.transpose());
    return events::PredictFor(steps / 4.0, inputs);
  }

  v1::Event Update(bool without_first) {
    const Eigen::Index kept = h_.rows() - (without_first && h_.rows() > 1 ? 1 : 0);
    const MatrixXd h = h_.bottomRows(kept);
    const MatrixXd innovation = Draw(kept, 1);
    const MatrixXd z = h * x_ + MatrixXd(d_.bottomRows(kept)) * u_ + innovation;
    const MatrixXd cross = p_ * h.transpose();
    const MatrixXd s = h * cross + r_.bottomRightCorner(kept, kept);
    const MatrixXd inverse = s.inverse();
    const MatrixXd gain = cross * inverse;
    nis = innovation.cwiseProduct(inverse * innovation).sum();
    log_likelihood = -(nis + std::log((2 * std::numbers::pi * s).determinant())) / 2;
    x_ += gain * innovation;
    p_ -= gain * cross.transpose();
    std::vector<double> values(static_cast<std::size_t>(h_.rows() - kept), kNaN);
    values.insert(values.end(), z.data(), z.data() + kept);
    return events::Update("s", values);
  }

  [[nodiscard]] v1::Estimate estimate() const {
    v1::Estimate estimate;
    estimate.set_time_ns(time_);
    estimate.mutable_mean()->Add(x_.data(), x_.data() + x_.size());
    estimate.mutable_covariance()->Add(p_.data(), p_.data() + p_.size());
    return estimate;
  }

  double nis = 0;
  double log_likelihood = 0;

 private:
  void Move(const MatrixXd& f, const MatrixXd& offset, const MatrixXd& q) {
    x_ = f * x_ + offset;
    p_ = MatrixXd(f * p_) * f.transpose() + q;
  }

  [[nodiscard]] v1::Model Skeleton() const {
    v1::Model model =
        ParseModel("inputs { name: 'u0' } inputs { name: 'u1' } sensors { name: 's' }");
    for (int i = 0; i < x_.size(); ++i) {
      v1::State& state = *model.add_states();
      state.set_name("x" + std::to_string(i));
      state.set_mean(x_(i));
    }
    Store(p_, *model.mutable_initial_covariance());
    if (!continuous_) model.mutable_dynamics()->set_period(0.25);
    for (int i = 0; i < h_.rows(); ++i)
      model.mutable_sensors(0)->add_outputs()->set_name("z" + std::to_string(i));
    Store(r_, *model.mutable_sensors(0)->mutable_measurement_noise());
    return model;
  }

  std::mt19937 random_;
  std::normal_distribution<double> normal_;
  bool continuous_;
  MatrixXd a_, b_, g_, h_, d_, r_, x_, p_, u_;
  Nanos time_ = 0;
};

// An empty disguise gives the model as matrices.
void ExpectTheKalmanFilter(const std::string& filter, const std::string& disguise, bool continuous,
                           double tolerance) {
  for (unsigned seed = 0; seed < 15; ++seed) {
    SCOPED_TRACE(testing::Message() << filter << ", " << disguise << ", seed " << seed);
    RandomSystem system(seed, continuous);
    v1::Model model = disguise.empty() ? system.AsMatrices() : system.AsEquations(disguise);
    model.MergeFrom(ParseModel("filter {" + filter + "}"));
    Tracker tracker(model);
    for (unsigned step = 0; step < 8; ++step) {
      tracker.Accept(system.Predict(1 + step % 3));
      const v1::Outcome outcome = tracker.Accept(system.Update(step % 2 == 1));
      ASSERT_TRUE(Near(tracker.estimate(), system.estimate(), tolerance));
      ASSERT_NEAR(outcome.nis(), system.nis, 100 * tolerance);
      ASSERT_NEAR(outcome.log_likelihood(), system.log_likelihood, 100 * tolerance);
    }
  }
}

TEST(Equivalence, LinearModelsAreExactInEveryFilter) {
  for (const bool continuous : {false, true}) {
    for (const char* filter : {"kalman {}", "extended {}", "unscented {}",
                               "kalman { form: COVARIANCE_FORM_SQUARE_ROOT }",
                               "kalman { form: COVARIANCE_FORM_INFORMATION }"}) {
      ExpectTheKalmanFilter(filter, "", continuous, 1e-10);
      ExpectTheKalmanFilter(filter, "zero", continuous, 1e-10);
    }
  }
}

const std::array kNonlinearFilters = {"extended {}",
                                      "unscented {}",
                                      "unscented { beta: 0 }",
                                      "unscented { alpha: 0.1 kappa: 1 }",
                                      "extended { iterations: 3 }",
                                      "extended { form: COVARIANCE_FORM_INFORMATION }",
                                      "unscented { form: COVARIANCE_FORM_SQUARE_ROOT }",
                                      "unscented { eigenvectors: true }"};

TEST(Equivalence, NonlinearPathsAgreeInDiscreteTime) {
  for (const char* filter : kNonlinearFilters) {
    ExpectTheKalmanFilter(filter, "zero * sin(x0)", false, 1e-9);
    ExpectTheKalmanFilter(filter, "zero * x0 * w0", false, 1e-9);
  }
}

TEST(Equivalence, NonlinearPathsAgreeInContinuousTime) {
  for (const char* filter : kNonlinearFilters) {
    ExpectTheKalmanFilter(filter, "zero * sin(x0)", true, 1e-6);
    ExpectTheKalmanFilter(filter, "zero * x0 * w0", true, 1e-6);
  }
}

}  // namespace
}  // namespace kalmand
