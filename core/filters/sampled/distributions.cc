#include "core/filters/sampled/distributions.h"

#include <numbers>

namespace kalmand {
namespace {

using std::numbers::pi;
using std::numbers::sqrt2;
using std::numbers::sqrt3;
using Component = Distribution::Component;

constexpr double kNever = -std::numeric_limits<double>::infinity();

// These three are for a mean of 0 and a stddev of 1.

double DrawStandard(const Component& part, Random& random) {
  if (part.kind == Distribution::Kind::kGaussian) return random.Normal();
  const double even = 2 * random.Uniform() - 1;
  if (part.kind == Distribution::Kind::kUniform) return sqrt3 * even;
  if (part.kind == Distribution::Kind::kLaplace)
    return std::copysign(std::log(std::abs(even)), even) / sqrt2;
  // Bailey's polar method.
  const double freedom = part.degrees_of_freedom;
  return std::cos(pi * even) *
         std::sqrt((freedom - 2) * std::expm1(-2 / freedom * std::log(random.Uniform())));
}

double LogHeight(const Component& part) {
  if (part.kind == Distribution::Kind::kGaussian) return -std::log(2 * pi) / 2;
  if (part.kind == Distribution::Kind::kUniform) return -std::log(2 * sqrt3);
  if (part.kind == Distribution::Kind::kLaplace) return -std::log(sqrt2);
  const double freedom = part.degrees_of_freedom;
  int sign = 0;
  return lgamma_r((freedom + 1) / 2, &sign) - lgamma_r(freedom / 2, &sign) -
         std::log(pi * (freedom - 2)) / 2;
}

// The log of the density, less that at the centre.
double LogFall(const Component& part, double z) {
  if (part.kind == Distribution::Kind::kGaussian) return -z * z / 2;
  if (part.kind == Distribution::Kind::kUniform) return std::abs(z) <= sqrt3 ? 0 : kNever;
  if (part.kind == Distribution::Kind::kLaplace) return -sqrt2 * std::abs(z);
  const double freedom = part.degrees_of_freedom;
  return -(freedom + 1) / 2 * std::log1p(z * z / (freedom - 2));
}

// How many stddevs hold all but a trace.
double ExtentOf(const Component& part) {
  if (part.kind == Distribution::Kind::kGaussian) return 7;
  if (part.kind == Distribution::Kind::kUniform) return sqrt3;
  return part.kind == Distribution::Kind::kLaplace ? 14 : 30;
}

}  // namespace

double Draw(const Distribution& distribution, Random& random) {
  const Component* part = distribution.components.data();
  if (distribution.components.size() > 1) {
    for (double left = random.Uniform(); (left -= part->weight) > 0;) {
      if (part == &distribution.components.back()) break;
      ++part;
    }
  }
  return part->mean + part->stddev * DrawStandard(*part, random);
}

void DrawEach(const Distribution& distribution, Random& random, std::span<double> values) {
  const Component& first = distribution.components[0];
  if (distribution.is_gaussian() && first.mean == 0)
    return random.FillNormal(first.stddev, values.data(), values.size());
  for (double& value : values) value = Draw(distribution, random);
}

Density::Density(const Distribution& distribution)
    : distribution_(distribution), log_heights_(distribution.components.size()) {
  for (std::size_t i = 0; const Component& part : distribution.components) {
    log_heights_.span()[i++] =
        std::log(part.weight) + (part.stddev == 0 ? 0 : LogHeight(part) - std::log(part.stddev));
  }
}

double Density::LogAt(double value, double scale) const {
  constexpr double kSamePoint = 1e-9;
  const double z = value / scale;
  const double log_scale = std::log(std::abs(scale));
  if (!std::isfinite(z + log_scale)) return kNaN;
  double total = kNever;
  for (std::size_t i = 0; i < distribution_.components.size(); ++i) {
    const Component& part = distribution_.components[i];
    double own = log_heights_.span()[i];
    if (part.stddev > 0) {
      own += LogFall(part, (z - part.mean) / part.stddev) - log_scale;
    } else if (std::abs(z - part.mean) > kSamePoint) {
      continue;
    }
    total =
        total == kNever ? own : std::max(total, own) + std::log1p(std::exp(-std::abs(total - own)));
  }
  return total;
}

std::vector<WeightedPoint> FinePoints(const Distribution& distribution, double spacing) {
  constexpr double kFewest = 200;
  const double most = 2e6 / static_cast<double>(distribution.components.size());
  std::vector<WeightedPoint> points;
  for (const Component& part : distribution.components) {
    const double extent = ExtentOf(part);
    const auto count = static_cast<std::size_t>(
        part.stddev == 0 ? 1 : std::clamp(2 * extent * part.stddev / spacing, kFewest, most));
    const std::size_t first = points.size();
    double sum = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const double z = extent * (static_cast<double>(2 * i + 1) / static_cast<double>(count) - 1);
      points.push_back({part.mean + part.stddev * z, std::exp(LogFall(part, z))});
      sum += points.back().weight;
    }
    for (std::size_t i = first; i < points.size(); ++i) points[i].weight *= part.weight / sum;
  }
  return points;
}

std::vector<WeightedPoint> CoarsePoints(const Distribution& distribution, std::size_t count) {
  std::vector<WeightedPoint> fine = FinePoints(distribution, 0.01);
  if (fine.size() <= count) return fine;
  // Equal bins, with the tails in the outer two.
  const auto bins = static_cast<double>(count);
  const double reach = std::min(std::sqrt(bins), 5.0);
  std::vector<WeightedPoint> points(count, {0, 0});
  for (const auto [value, weight] : fine) {
    WeightedPoint& bin =
        points[static_cast<std::size_t>(std::clamp((value / reach + 1) / 2 * bins, 0.0, bins - 1))];
    bin.value += weight * value;
    bin.weight += weight;
  }
  std::erase_if(points, [](const WeightedPoint& bin) { return bin.weight == 0; });
  double variance = 0;
  for (WeightedPoint& bin : points) {
    bin.value /= bin.weight;
    variance += bin.weight * bin.value * bin.value;
  }
  for (WeightedPoint& bin : points) bin.value /= variance > 0 ? std::sqrt(variance) : 1;
  return points;
}

const Distribution& PriorDistribution(const Model& model, std::size_t state, double variance) {
  static const Distribution kGaussian;
  const bool is_priors = variance == model.prior.covariance[state * (model.states.size() + 1)];
  return is_priors ? model.prior_distributions[state] : kGaussian;
}

}  // namespace kalmand
