// The samples that the ready-made models are timed on.
#pragma once

#include <random>

#include "tests/bench/baselines.h"

namespace kalmand::bench {

// A level vehicle that speeds up from rest, and weaves. Its sensors have some noise.
struct Weave {
  explicit Weave(std::size_t samples, double top_speed = 1) {
    std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): every run is the same.
    const auto noisy = [&](double value, double stddev) {
      return std::normal_distribution(value, stddev)(random);
    };
    double heading = 0;
    double east = 0;
    double north = 0;
    for (std::size_t i = 0; i < samples; ++i) {
      const double time = static_cast<double>(i) * kSampleTime;
      const double speed = top_speed * (1 - std::exp(-time));
      const double turn = 0.3 * std::sin(time);
      heading += turn * kSampleTime;
      east += speed * std::cos(heading) * kSampleTime;
      north += speed * std::sin(heading) * kSampleTime;
      track.push_back({east, north});
      wheels.push_back({noisy(speed, 0.01), noisy(turn, 0.01)});
      imu.push_back({noisy(0, 0.002), noisy(0, 0.002), noisy(turn, 0.002),
                     noisy(top_speed - speed, 0.02), noisy(speed * turn, 0.02), noisy(9.81, 0.02)});
      field.push_back({noisy(20 * std::sin(heading), 0.3), noisy(20 * std::cos(heading), 0.3),
                       noisy(-40, 0.3)});
      fixes.push_back({noisy(time, 1), noisy(-time, 1)});
    }
  }

  std::vector<std::vector<double>> wheels, imu, field, fixes;
  std::vector<std::vector<double>> track;  // East and north, with no noise.
};

}  // namespace kalmand::bench
