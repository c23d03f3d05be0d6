// Filters as a careful engineer would write them for one model each. They are built with
// -O3 -march=native, in a library of their own. They make no checks and report no innovation.
#pragma once

#include <string>
#include <vector>

namespace kalmand::bench {

inline constexpr double kDt = 0.1;
inline constexpr double kSampleTime = 0.01;  // Of odometry and IMUs.
inline constexpr int kParticles = 10'000;

// A predict and an update for each row.
struct Drive {
  std::vector<std::vector<double>> inputs;
  std::vector<std::vector<double>> readings;
  std::vector<double> prior_mean;  // Each state's variance is 1.
};

// Each state starts at 0 with a variance of 1. Two outputs have a variance of 1 each.
struct LinearProblem {
  static constexpr double kProcessVariance = 0.01;

  std::size_t states = 0;
  std::vector<double> transition = {};  // Row after row, as is the next.
  std::vector<double> observation = {};
  std::vector<std::vector<double>> readings = {};
};

// The last mean, and then the covariance.
using Answer = std::vector<double>;

#pragma GCC visibility push(default)
// problems.cc has each one's model.
Answer HandKalman4x2(const Drive& drive);
Answer HandExtended5x2(const Drive& drive);
Answer HandUnscented5x2(const Drive& drive);
Answer HandExtended15x6(const Drive& drive);
Answer OpenCvKalman4x2(const Drive& drive);
// The mean alone.
Answer HandParticles(const Drive& drive);

// With Eigen's dense matrices, and the update that costs least: P -= K H P.
Answer HandDense(const LinearProblem& problem);

// The ready-made models of these names. Their rows are kSampleTime apart, or kDt for the first.
// Those that are nonlinear take first-order steps. Each answer begins with the mean.
Answer HandConstantVelocity(const Drive& drive);
Answer HandRover(const Drive& drive);
// It begins with the position and the velocity. A row may have a reading of the speed ahead and the
// turn rate.
Answer HandInertial(const Drive& drive);
// From a CSV file of IMU samples to one of each state's mean and stddev.
void HandInertialReplay(const std::string& log, const std::string& output);
#pragma GCC visibility pop

}  // namespace kalmand::bench
