// Consistency tests on a sensor's recent innovations r. Under a correct model they are independent
// and Gaussian, so over N readings with M components in all:
//
//   sum(NIS) is chi-square with M degrees of freedom
//   mean(r / stddev) is 0, within 1 / sqrt(N)
//   r is uncorrelated with the one before
//
// They see only what the readings show. An error in an unobserved state leaves no trace here.
#pragma once

#include <cstddef>
#include <vector>

#include "core/timeline/event_statistics.h"

namespace kalmand {

// A sensor's recent innovations against what a correct model would give. Readings far beyond the
// others are left out, so that a few outliers do not look like wrong noise.
struct InnovationStatistics {
  struct Bias {
    double mean = 0;        // In the output's unit.
    double in_stddevs = 0;  // Of the innovation, as predicted.
    bool significant = false;
  };

  std::size_t readings = 0;
  std::size_t outliers = 0;
  std::size_t gated_in_a_row = 0;
  double nis_ratio = 0;  // NIS over its expectation.
  // The ratio of a correct model is inside these 99.9% of the time.
  double ratio_low = 0;
  double ratio_high = 0;
  // Of each innovation with the one before. It is positive if the filter lags the truth.
  double correlation = 0;
  std::vector<Bias> biases;  // For each output.
};

InnovationStatistics AnalyzeInnovations(std::vector<SensorStatistics::Sample> samples,
                                        std::size_t outputs);

}  // namespace kalmand
