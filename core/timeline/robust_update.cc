#include "core/timeline/robust_update.h"

#include "core/filters/common/innovation.h"

namespace kalmand {

bool UpdateRobustly(const Engine& engine, const Reading& reading, Belief& belief,
                    Innovation& innovation) {
  const Filter& filter = engine.filter();
  const double freedom = reading.sensor->degrees_of_freedom;
  if (freedom == 0 || engine.model().filter.weighs_points() ||
      reading.outliers >= Outliers::kLimit) {
    return filter.Update(reading, belief, innovation);
  }
  filter.Score(reading, belief, innovation);
  if (innovation.measured == 0 || std::isnan(innovation.nis))
    return filter.Update(reading, belief, innovation);
  const auto measured = static_cast<double>(innovation.measured);
  const double log_determinant =
      2 * (GaussianLogDensity(innovation.nis, 0, innovation.measured) - innovation.log_likelihood);
  innovation.log_likelihood =
      StudentLogDensity(innovation.nis, log_determinant, innovation.measured, freedom);
  if (innovation.gated) return false;

  Reading weighted = reading;
  weighted.noise.scale *= std::sqrt((freedom + innovation.nis) / (freedom + measured));
  weighted.outliers = Outliers::kTrust;
  thread_local Innovation unheard;
  return filter.Update(weighted, belief, unheard);
}

double CappedLogLikelihood(const Sensor& sensor, const Innovation& innovation) {
  if (std::isnan(innovation.nis) || sensor.degrees_of_freedom > 0) return innovation.log_likelihood;
  const double limit = sensor.nis_limits[innovation.measured - 1];
  return innovation.log_likelihood + std::max(innovation.nis - limit, 0.0) / 2;
}

double LogLikelihoodRatio(const Sensor& sensor, const Innovation& a, const Innovation& b) {
  if (a.measured != b.measured || a.measured == 0) return 0;
  const double ratio = CappedLogLikelihood(sensor, a) - CappedLogLikelihood(sensor, b);
  return std::isfinite(ratio) ? ratio : 0;
}

}  // namespace kalmand
