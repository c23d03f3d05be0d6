// Maximum likelihood, in two phases.
//
// The first takes each innovation to be Cauchy, which has one optimum from far away, whatever the
// outliers. The second takes it to be Gaussian with a floor under its density, so that an outlier
// has no say at all and the rest give the ordinary answer.
//
// NLopt's L-BFGS does the search, in short runs. Before each, the variables are scaled and turned
// by the sum of the readings' squared scores, which near the optimum is the curvature.
#pragma once

#include <functional>
#include <string>

#include "cli/tune/trial_replay.h"

namespace kalmand {

// A parameter to fit.
struct FreeParameter {
  std::size_t place = 0;   // Among the model's parameters.
  bool is_stddev = false;  // It is fitted by its logarithm.
  double before = 0;
  double after = 0;
  // The standard error: of the logarithm, for a stddev. Infinite if it makes no difference.
  double error = 0;
};

struct Score {
  std::size_t readings = 0;
  std::size_t outliers = 0;   // Beyond the 99.9% limit.
  double log_likelihood = 0;  // For each reading, with the floor.
  double nis_ratio = kNaN;    // The median, over its expectation.
};

struct FitResult {
  Score before;
  Score after;
  bool settled = false;
};

// Both are called on the caller's thread.
struct FitProgress {
  std::function<void(double share, const std::string& run)> during_run;
  std::function<void(const std::string& line)> after_run;
};

// Sets each free_parameter's `after` and `error`. `parameters` has the values of the others.
FitResult Fit(const TrialReplay& replay, const std::vector<double>& parameters,
              std::vector<FreeParameter>& free_parameters, const FitProgress& progress);

}  // namespace kalmand
