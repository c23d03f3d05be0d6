// Steps of every filter's update that fill in an Innovation. With r the reading less its
// prediction, S = cov(r), and m outputs measured:
//
//   NIS = r' S^-1 r,   log-likelihood = -(NIS + log det S + m log 2 pi) / 2
//
// Under a correct Gaussian model the NIS is chi-square with m degrees of freedom, which gives the
// gate its limit.
#pragma once

#include <numbers>

#include "core/base/text.h"
#include "core/filters/common/filter.h"
#include "kalmand/error.h"

namespace kalmand {

// A variance this large says "ignore this component", and sums with it would overflow.
inline constexpr double kIgnoredVariance = 1e300;

inline void BeginInnovation(const Reading& reading, std::size_t measured, Innovation& innovation) {
  innovation.residual.assign(reading.values.size(), kNaN);
  innovation.variance.assign(reading.values.size(), kNaN);
  innovation.measured = measured;
  innovation.nis = innovation.log_likelihood = measured == 0 ? 0 : kNaN;
  innovation.gated = false;
}

inline double GaussianLogDensity(double nis, double log_determinant, std::size_t size) {
  return -(nis + log_determinant + static_cast<double>(size) * std::log(2 * std::numbers::pi)) / 2;
}

// The same for Student's t with this scale matrix.
inline double StudentLogDensity(double nis, double log_determinant, std::size_t size,
                                double freedom) {
  const auto m = static_cast<double>(size);
  int sign = 0;
  return lgamma_r((freedom + m) / 2, &sign) - lgamma_r(freedom / 2, &sign) -
         (log_determinant + m * std::log(freedom * std::numbers::pi) +
          (freedom + m) * std::log1p(nis / freedom)) /
             2;
}

// Returns whether the gate rejects a reading with this NIS.
inline bool ApplyGate(const Reading& reading, double nis, Innovation& innovation) {
  if (!std::isfinite(nis)) {
    throw Error(Error::Code::kNumeric, "the reading is so far off that its NIS is not finite");
  }
  const Sensor& sensor = *reading.sensor;
  innovation.nis = nis;
  return innovation.gated = reading.outliers == Outliers::kGate && sensor.has_gate &&
                            nis > sensor.nis_limits[innovation.measured - 1];
}

[[noreturn]] inline void FailSensor(const Reading& reading, const std::string& problem) {
  throw Error(Error::Code::kNumeric,
              "sensor " + Quoted(reading.sensor->name) + " is singular at this state: " + problem);
}

}  // namespace kalmand
