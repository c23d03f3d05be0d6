#include "core/filters/collapse.h"

#include "core/filters/correction.h"
#include "core/filters/weights.h"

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
        reading.sensor->reads[j] && !model.prior_shapes[j].is_discrete() ? 1 : 0;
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

// Liu and West's kernel: each keeps this share of its distance from the mean.
void Shake(const Model& model, double kept, Random& random, Particles& particles) {
  const Cloud cloud(model, particles);
  Resample(false, random, particles);
  Matrix& points = particles.points;
  const Matrix before = points;
  points -= (1 - kept) * DeviationsFrom(cloud.mean, points, model.is_angle);
  Scatter(std::sqrt(1 - kept * kept) * LowerFactor(cloud.covariance), random, points);
  for (Index j = 0; j < points.cols(); ++j) {
    if (model.prior_shapes[static_cast<std::size_t>(j)].is_discrete())
      points.col(j) = before.col(j);
  }
  Confine(model, points);
}

// A few possible particles cannot show how far the possible region reaches. So the rest try again
// around them, about as widely as their share suggests.
void Gather(const Model& model, const Reading& reading, const Vector& logs, double share,
            Random& random, Particles& particles) {
  const Vector movable = Movable(model, reading);
  const double shrinkage = std::min(0.5, 3 * std::pow(share, 1 / std::max(1.0, movable.sum())));
  const Vector stddevs = Cloud(model, particles).covariance.diagonal().cwiseSqrt();
  particles.log_weights += kLeastPower * logs;
  NormalizeLogs(particles.log_weights);
  Resample(false, random, particles);
  const Matrix survivors = particles.points;
  Scatter(Matrix((shrinkage * stddevs.cwiseProduct(movable)).asDiagonal()), random,
          particles.points);
  for (Index i = 0; i < survivors.rows(); i += 100) particles.points.row(i) = survivors.row(i);
  Confine(model, particles.points);
}

}  // namespace

void SpreadFor(const Model& model, const Reading& reading, double growth, Random& random,
               Particles& particles) {
  const Cloud cloud(model, particles);
  const Vector variances = cloud.covariance.diagonal();
  const Vector added = WideningFor(model, reading, cloud.mean, variances) +
                       growth * variances.cwiseProduct(Movable(model, reading));
  Scatter(Matrix(added.cwiseSqrt().asDiagonal()), random, particles.points);
  Confine(model, particles.points);
}

void RecoverFromCollapse(const Model& model, const Reading& reading, Likelihood& likelihood,
                         Random& random, Particles& particles) {
  constexpr int kMostSpreadings = 12;
  constexpr int kMostGatherings = 6;
  constexpr double kEnoughPossible = 0.03;
  constexpr int kMostStages = 200;
  // After these it is walking out of the cloud, whose thin tail would hold it back.
  constexpr int kStagesInTheCloud = 8;
  int spreadings = 0;
  int gatherings = 0;
  int stages = 0;
  for (double left = 1; left > 0;) {
    const Vector logs = likelihood.At(particles.points);
    if ((logs + particles.log_weights).maxCoeff() == kImpossible) {
      if (++spreadings > kMostSpreadings) likelihood.FailImpossible();
      SpreadFor(model, reading, 3, random, particles);
      continue;
    }
    const double share =
        SizeAt(particles, logs, kLeastPower) / EffectiveSize(particles.log_weights);
    if (share < kEnoughPossible && ++gatherings <= kMostGatherings) {
      Gather(model, reading, logs, share, random, particles);
      continue;
    }
    const double power = ++stages < kMostStages ? BearablePower(particles, logs, left) : left;
    particles.log_weights += power * logs;
    NormalizeLogs(particles.log_weights);
    left -= power;
    if (left > 0) Shake(model, stages < kStagesInTheCloud ? 0.6 : 0, random, particles);
  }
}

}  // namespace kalmand
