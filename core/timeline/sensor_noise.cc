#include "core/timeline/sensor_noise.h"

#include "core/timeline/at_mean.h"

namespace kalmand {
namespace {

// The chance that the noise changes between two pairs, and that it then becomes other than as
// stated.
constexpr double kChange = 1e-3;
constexpr double kUnusual = 0.1;
// A pair may hold an outlier, so it says at most this much against any level.
constexpr double kLeastRatio = 0.01;

int LevelsBelowOne(const Adaptation& bounds) {
  return static_cast<int>(std::ceil(-2 * std::log2(bounds.min_scale)));
}

double ScaleAt(const Adaptation& bounds, std::size_t place) {
  const int level = static_cast<int>(place) - LevelsBelowOne(bounds);
  return std::clamp(std::exp2(level / 2.0), bounds.min_scale, bounds.max_scale);
}

}  // namespace

std::size_t SensorNoise::CountLevels(const Adaptation& bounds) {
  return static_cast<std::size_t>(LevelsBelowOne(bounds) + 1 +
                                  std::ceil(2 * std::log2(bounds.max_scale)));
}

void SensorNoise::Learn(const Engine& engine, const Reading& reading, const Belief& belief,
                        const Innovation& innovation) {
  if (innovation.measured == 0 || std::isnan(innovation.nis)) return;
  const std::size_t outputs = innovation.residual.size();
  const Buffer noises = NoiseVariancesAtMean(engine, reading, belief);
  Buffer sample(kEach * outputs);
  for (std::size_t i = 0; i < outputs; ++i) {
    const double noise = noises.span()[i];
    sample.span()[kEach * i] = innovation.residual[i];
    sample.span()[kEach * i + 1] = std::max(innovation.variance[i] - noise, 0.0);
    sample.span()[kEach * i + 2] = noise / (scale_ * scale_);
  }
  if (waiting_.empty()) return waiting_.assign(sample.span().begin(), sample.span().end());
  Weigh(*reading.sensor, sample.span());
  waiting_.clear();
  ChooseScale(*reading.sensor->adaptation);
}

void SensorNoise::Weigh(const Sensor& sensor, std::span<const double> second) {
  const Adaptation& bounds = *sensor.adaptation;
  const std::size_t levels = CountLevels(bounds);
  const auto prior = [&](std::size_t level) {
    return kUnusual / static_cast<double>(levels) +
           (static_cast<int>(level) == LevelsBelowOne(bounds) ? 1 - kUnusual : 0);
  };
  while (probabilities_.size() < levels) probabilities_.push_back(prior(probabilities_.size()));

  Buffer storage(levels);
  const std::span<double> logs = storage.span();
  std::ranges::fill(logs, 0.0);
  for (std::size_t i = 0; i < second.size(); i += kEach) {
    double difference = second[i] - waiting_[i];
    if (sensor.function.is_angle[i / kEach]) difference = WrapAngle(difference);
    const double of_state = second[i + 1] + waiting_[i + 1];
    const double of_noise = second[i + 2] + waiting_[i + 2];
    if (!std::isfinite(difference * difference / of_noise + of_state + of_noise)) continue;
    for (std::size_t level = 0; level < levels; ++level) {
      const double variance = of_state + std::pow(ScaleAt(bounds, level), 2) * of_noise;
      logs[level] -= (difference * difference / variance + std::log(variance)) / 2;
    }
  }
  const double best = std::ranges::max(logs);
  if (!std::isfinite(best)) return;
  double sum = 0;
  for (std::size_t level = 0; level < levels; ++level) {
    double& probability = probabilities_[level];
    probability = ((1 - kChange) * probability + kChange * prior(level)) *
                  (std::exp(logs[level] - best) + kLeastRatio);
    sum += probability;
  }
  for (double& probability : probabilities_) probability /= sum;
}

void SensorNoise::ChooseScale(const Adaptation& bounds) {
  if (probabilities_.empty()) return;
  scale_ = ScaleAt(bounds, static_cast<std::size_t>(std::ranges::max_element(probabilities_) -
                                                    probabilities_.begin()));
}

}  // namespace kalmand
