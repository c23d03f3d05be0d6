#include "core/filters/sampled/progressive_correction.h"

#include "core/filters/common/inflation.h"
#include "core/filters/common/weights.h"

namespace kalmand {
namespace {

// A power of the likelihood that only tells the possible from the impossible.
constexpr double kLeastPower = 1e-300;

struct Cloud {
  Cloud(const Model& model, const Particles& particles) {
    const Gaussian moments =
        MomentsOf(particles.points, WeightsOf(particles.log_weights), model.is_angle);
    mean = ViewOf(moments.mean);
    covariance = ConstMatrixView(moments.covariance.data(), mean.size(), mean.size());
  }

  Vector mean;
  Matrix covariance;
};

// 1 for each state that the sensor reads, and that may take any value.
Vector Movable(const Model& model, const Reading& reading) {
  Vector movable(model.states.size());
  for (std::size_t j = 0; j < model.states.size(); ++j) {
    movable[static_cast<Index>(j)] =
        reading.sensor->reads[j] && !model.prior_distributions[j].is_discrete() ? 1 : 0;
  }
  return movable;
}

double SizeAt(const Particles& particles, const Vector& logs, double power) {
  Vector weighed = particles.log_weights + power * logs;
  NormalizeLogs(weighed);
  return EffectiveSize(weighed);
}

double BearablePower(const Particles& particles, const Vector& logs, double most) {
  const double wanted = SizeAt(particles, logs, kLeastPower) / 2;
  if (SizeAt(particles, logs, most) >= wanted) return most;
  double low = kLeastPower;
  double high = most;
  for (int round = 0; round < 14; ++round) {
    const double middle = std::sqrt(low) * std::sqrt(high);
    (SizeAt(particles, logs, middle) >= wanted ? low : high) = middle;
  }
  return low;
}

// Each particle is an anchor plus `kernel` times its offset, which the prior has standard normal.
class Annealer {
 public:
  Annealer(const Model& model, Likelihood& likelihood, Random& random, const Particles& prior,
           Matrix kernel)
      : model_(model),
        likelihood_(likelihood),
        random_(random),
        kernel_(std::move(kernel)),
        anchors_(SideBySide(prior.log_weights, prior.points)),
        particles_(anchors_.data(), prior.points.rows(), prior.points.cols()),
        offsets_(Matrix::Zero(prior.points.rows(), kernel_.cols())) {
    Scatter(Matrix::Identity(offsets_.cols(), offsets_.cols()), random, offsets_);
    // A few stay put, in case those are the only possible places.
    for (Index i = 0; i < offsets_.rows(); i += 100) offsets_.row(i).setZero();
    logs_ = likelihood_.At(PointsAt(offsets_));
    if ((logs_ + prior.log_weights).maxCoeff() > kImpossible) return;
    offsets_.setZero();
    logs_ = likelihood_.At(prior.points);
  }

  void Run() {
    constexpr int kMostStages = 200;
    constexpr int kStepsInAStage = 4;
    constexpr int kLastSteps = 25;
    double left = 1;
    for (int stage = 1; left > 0; ++stage) {
      const double power = stage < kMostStages ? BearablePower(particles_, logs_, left) : left;
      left -= power;
      power_ += power;
      Select(power);
      for (int step = 0; step < (left > 0 ? kStepsInAStage : kLastSteps); ++step) Wander();
    }
  }

  // The mean squared offset.
  [[nodiscard]] double Strain() const { return offsets_.rowwise().squaredNorm().mean(); }
  void WriteTo(Particles& result) const {
    result.points = PointsAt(offsets_);
    result.log_weights = particles_.log_weights;
  }

 private:
  [[nodiscard]] Matrix PointsAt(const Matrix& offsets) const {
    Matrix points = particles_.points + ProductTransposed(offsets, kernel_);
    Confine(model_, points);
    return points;
  }

  void Select(double power) {
    Vector weighed = particles_.log_weights + power * logs_;
    NormalizeLogs(weighed);
    const std::vector<Index> rows = DrawRows(weighed, weighed.size(), false, random_);
    particles_.points = particles_.points(rows, Eigen::all).eval();
    particles_.log_weights.setConstant(-std::log(static_cast<double>(rows.size())));
    offsets_ = offsets_(rows, Eigen::all).eval();
    logs_ = logs_(rows).eval();
  }

  // A Metropolis step, whose length adapts until about a third are taken.
  void Wander() {
    Matrix tried = offsets_;
    Scatter(stride_ * Matrix::Identity(tried.cols(), tried.cols()), random_, tried);
    const Vector logs = likelihood_.At(PointsAt(tried));
    double taken = 0;
    for (Index i = 0; i < logs.size(); ++i) {
      const double gain = power_ * (logs[i] - logs_[i]) +
                          (offsets_.row(i).squaredNorm() - tried.row(i).squaredNorm()) / 2;
      if (!(std::log(random_.Uniform()) < gain)) continue;
      offsets_.row(i) = tried.row(i);
      logs_[i] = logs[i];
      ++taken;
    }
    stride_ *= std::exp(3 * (taken / static_cast<double>(logs.size()) - 0.35));
  }

  const Model& model_;
  Likelihood& likelihood_;
  Random& random_;
  Matrix kernel_;
  Matrix anchors_;
  Particles particles_;  // A view of those.
  Matrix offsets_;
  Vector logs_;
  double power_ = 0;
  double stride_ = 1;
};

}  // namespace

void SpreadFor(const Model& model, const Reading& reading, Widening states, double growth,
               Random& random, Particles& particles) {
  const Cloud cloud(model, particles);
  const Vector variances = cloud.covariance.diagonal();
  const Vector added = WideningFor(model, reading, cloud.mean, variances, states) +
                       growth * variances.cwiseProduct(Movable(model, reading));
  Scatter(WideningFactor(model, reading, added), random, particles.points);
  Confine(model, particles.points);
}

void CorrectProgressively(const Model& model, const Reading& reading, Likelihood& likelihood,
                          Random& random, Particles& particles) {
  constexpr int kMostSpreadings = 12;
  constexpr double kMostStrain = 25;
  for (int spreadings = 0;
       (likelihood.At(particles.points) + particles.log_weights).maxCoeff() == kImpossible;) {
    if (++spreadings > kMostSpreadings) likelihood.FailImpossible();
    SpreadFor(model, reading, Widening::kAndDrivers, 3, random, particles);
  }
  Matrix spread = LowerFactor(Cloud(model, particles).covariance);
  for (Index j = 0; j < spread.rows(); ++j) {
    if (model.prior_distributions[static_cast<std::size_t>(j)].is_discrete())
      spread.row(j).setZero();
  }
  const auto dimension = static_cast<double>(spread.rows());
  // Scott's rule keeps separate peaks. If the reading lies beyond its reach, the whole cloud's
  // spread says how far to go.
  for (const double width :
       {std::pow(EffectiveSize(particles.log_weights), -1 / (dimension + 4)), 1.0}) {
    Annealer annealer(model, likelihood, random, particles, width * spread);
    annealer.Run();
    if (width < 1 && annealer.Strain() > dimension + kMostStrain) continue;
    annealer.WriteTo(particles);
    return;
  }
}

}  // namespace kalmand
