#include "core/analysis/innovations.h"

#include <map>

#include "core/model/chi_square.h"

namespace kalmand {
namespace {

using Sample = SensorStatistics::Sample;

// Wilson and Hilferty's chi-square quantile, at this many standard deviations of a normal.
double RoughQuantile(std::size_t degrees, double deviations) {
  const double spread = 2 / (9 * static_cast<double>(degrees));
  return static_cast<double>(degrees) * std::pow(1 - spread + deviations * std::sqrt(spread), 3);
}

// Of a correct model's NIS ratio. A replay may ask at every row, and a quantile is slow.
std::pair<double, double> BandFor(double degrees) {
  thread_local std::map<double, std::pair<double, double>> known;
  const auto [entry, is_new] = known.try_emplace(degrees);
  if (is_new)
    entry->second = {ChiSquareQuantile(0.0005, degrees) / degrees,
                     ChiSquareQuantile(0.9995, degrees) / degrees};
  return entry->second;
}

void DropOutliers(std::vector<Sample>& samples) {
  std::vector<double> scales;
  scales.reserve(samples.size());
  for (const Sample& sample : samples)
    scales.push_back(sample.nis / RoughQuantile(sample.measured, 0));
  std::ranges::sort(scales);
  const double scale = std::max(1.0, scales[scales.size() / 2]);
  std::erase_if(samples, [&](const Sample& sample) {
    return sample.nis > scale * RoughQuantile(sample.measured, 4.5);
  });
}

}  // namespace

InnovationStatistics AnalyzeInnovations(std::vector<Sample> samples, std::size_t outputs) {
  InnovationStatistics result;
  result.readings = samples.size();
  if (samples.empty()) return result;
  for (const Sample& sample : samples)
    result.gated_in_a_row = sample.gated ? result.gated_in_a_row + 1 : 0;
  DropOutliers(samples);
  result.outliers = result.readings - samples.size();

  double degrees = 0;
  for (const Sample& sample : samples) {
    result.nis_ratio += sample.nis;
    degrees += static_cast<double>(sample.measured);
  }
  result.nis_ratio /= degrees;
  std::tie(result.ratio_low, result.ratio_high) = BandFor(degrees);

  double lagged = 0;
  double power = 0;
  for (std::size_t output = 0; output < outputs; ++output) {
    InnovationStatistics::Bias& bias = result.biases.emplace_back();
    double count = 0;
    double squares = 0;
    double previous = 0;
    for (const Sample& sample : samples) {
      const double normalized = sample.residual[output] / sample.stddev[output];
      if (!std::isfinite(normalized)) continue;
      ++count;
      bias.mean += (sample.residual[output] - bias.mean) / count;
      bias.in_stddevs += (normalized - bias.in_stddevs) / count;
      squares += normalized * normalized;
      lagged += normalized * previous;
      previous = normalized;
    }
    if (count == 0) continue;
    power += squares;
    // Four standard errors, by the larger of the seen and the predicted spread.
    const double variance = std::max(1.0, squares / count - bias.in_stddevs * bias.in_stddevs);
    bias.significant = std::abs(bias.in_stddevs) > 4 * std::sqrt(variance / count);
  }
  if (power > 0) result.correlation = lagged / power;
  return result;
}

}  // namespace kalmand
