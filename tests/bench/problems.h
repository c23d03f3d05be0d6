// The models that the benchmarks step.
#pragma once

#include <string>

#include "kalmand/v1/model.pb.h"
#include "tests/bench/baselines.h"

namespace kalmand::bench {

// A model, and a simulated drive to run it on.
struct Problem {
  v1::Model model;
  Drive drive;
};

Problem Kalman4x2();
Problem Turning5x2(const std::string& filter);
Problem Inertial15x6(const std::string& filter);
Problem Particles3x2();

}  // namespace kalmand::bench
