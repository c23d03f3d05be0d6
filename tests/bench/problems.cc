#include "tests/bench/problems.h"

#include <cmath>
#include <random>

#include "core/base/operation.h"
#include "kalmand/model_file.h"

namespace kalmand::bench {
namespace {

constexpr int kSteps = 1000;

Problem Begin(const std::string& model, std::vector<double> prior_mean) {
  Problem problem{ParseModel(model),
                  {.inputs = {}, .readings = {}, .prior_mean = std::move(prior_mean)}};
  for (std::size_t i = 0; v1::State & state : *problem.model.mutable_states()) {
    state.set_stddev(1);
    if (!state.has_size()) state.set_mean(problem.drive.prior_mean[i++]);
  }
  return problem;
}

double Noise(double stddev) {
  static std::mt19937 random(1);
  return std::normal_distribution<double>(0, stddev)(random);
}

}  // namespace

Problem Kalman4x2() {
  Problem problem = Begin(R"model(
    states [{ name: "x" }, { name: "y" }, { name: "vx" }, { name: "vy" }]
    dynamics {
      noises [{ name: "a" size: 2 stddev: 0.01 }, { name: "b" size: 2 stddev: 0.1 }]
      equations: ["next(x) = x + vx * dt + a.x", "next(y) = y + vy * dt + a.y",
                  "next(vx) = vx + b.x", "next(vy) = vy + b.y"]
    }
    sensors {
      name: "fix"
      outputs [{ name: "x" value: "x" stddev: 0.5 }, { name: "y" value: "y" stddev: 0.5 }]
    })model",
                          {0, 0, 1, 0});
  for (int i = 1; i <= kSteps; ++i) {
    problem.drive.inputs.emplace_back();
    problem.drive.readings.push_back({i * kDt + Noise(0.5), Noise(0.5)});
  }
  return problem;
}

Problem Turning5x2(const std::string& filter) {
  Problem problem = Begin(R"model(
    states [{ name: "x" }, { name: "y" }, { name: "speed" }, { name: "heading" angle: true },
            { name: "rate" }]
    dynamics {
      noises [{ name: "w" size: 2 stddev: 0.01 }, { name: "turn" size: 2 stddev: 0.01 },
              { name: "push" stddev: 0.1 }]
      equations: ["middle = heading + rate * dt / 2",
                  "next(x) = x + speed * dt * cos(middle) + w.x",
                  "next(y) = y + speed * dt * sin(middle) + w.y", "next(speed) = speed + push",
                  "next(heading) = heading + rate * dt + turn.x", "next(rate) = rate + turn.y"]
    }
    sensors {
      name: "radar"
      outputs { name: "range" value: "hypot(x, y)" stddev: 0.3 }
      outputs { name: "bearing" angle: true value: "atan2(y, x)" stddev: 0.03 }
    }
    filter { )model" + filter +
                              "}",
                          {30, -10, 2, 0, 0.2});
  for (int i = 1; i <= kSteps; ++i) {
    const double x = 30 + 10 * std::sin(0.2 * i * kDt);
    const double y = -10 * std::cos(0.2 * i * kDt);
    problem.drive.inputs.emplace_back();
    problem.drive.readings.push_back(
        {std::hypot(x, y) + Noise(0.3), std::atan2(y, x) + Noise(0.03)});
  }
  return problem;
}

Problem Inertial15x6(const std::string& filter) {
  Problem problem = Begin(R"model(
    states [{ name: "p" size: 3 }, { name: "v" size: 3 }, { name: "roll" }, { name: "pitch" },
            { name: "yaw" }, { name: "gyro_bias" size: 3 }, { name: "accel_bias" size: 3 }]
    inputs [{ name: "gyro" size: 3 }, { name: "accel" size: 3 }]
    dynamics {
      noises [{ name: "wp" size: 3 stddev: 0.01 }, { name: "wv" size: 3 stddev: 0.01 },
              { name: "we" size: 3 stddev: 0.001 }, { name: "wg" size: 3 stddev: 0.001 },
              { name: "wa" size: 3 stddev: 0.001 }]
      equations: [
        "w = gyro - gyro_bias", "a = accel - accel_bias",
        "side = cos(roll) * a.y - sin(roll) * a.z", "up = sin(roll) * a.y + cos(roll) * a.z",
        "ahead = cos(pitch) * a.x + sin(pitch) * up",
        "force = [cos(yaw) * ahead - sin(yaw) * side, sin(yaw) * ahead + cos(yaw) * side,"
        "         cos(pitch) * up - sin(pitch) * a.x - 9.81]",
        "swing = (sin(roll) * w.y + cos(roll) * w.z) / cos(pitch)",
        "next(p) = p + v * dt + wp", "next(v) = v + force * dt + wv",
        "next(roll) = roll + (w.x + swing * sin(pitch)) * dt + we.x",
        "next(pitch) = pitch + (cos(roll) * w.y - sin(roll) * w.z) * dt + we.y",
        "next(yaw) = yaw + swing * dt + we.z",
        "next(gyro_bias) = gyro_bias + wg", "next(accel_bias) = accel_bias + wa"]
    }
    sensors {
      name: "fix"
      outputs [{ name: "p" size: 3 value: "p" stddev: 0.5 }, { name: "v" size: 3 value: "v" stddev: 0.1 }]
    }
    filter { )model" + filter +
                              "}",
                          std::vector<double>(15));
  for (int i = 0; i < kSteps; ++i) {
    const double t = i * kDt;
    problem.drive.inputs.push_back({Noise(0.01), Noise(0.01), Noise(0.01), std::cos(t), 0, 9.81});
    problem.drive.readings.push_back({1 - std::cos(t) + Noise(0.5), Noise(0.5), Noise(0.5),
                                      std::sin(t) + Noise(0.1), Noise(0.1), Noise(0.1)});
  }
  return problem;
}

Problem Particles3x2() {
  Problem problem = Begin(R"model(
    states [{ name: "x" }, { name: "y" }, { name: "heading" angle: true }]
    inputs [{ name: "speed" }, { name: "rate" }]
    dynamics {
      noises [{ name: "slip" stddev: 0.1 }, { name: "skid" stddev: 0.1 }, { name: "wobble" stddev: 0.03 }]
      equations: ["forward = speed * dt + slip",
                  "next(x) = x + forward * cos(heading) - skid * sin(heading)",
                  "next(y) = y + forward * sin(heading) + skid * cos(heading)",
                  "next(heading) = heading + rate * dt + wobble"]
    }
    sensors {
      name: "radar"
      outputs { name: "range" value: "hypot(x, y)" stddev: 0.3 }
      outputs { name: "bearing" angle: true value: "atan2(y, x)" stddev: 0.03 }
    }
    filter { particle { particles: 10000 roughening: 0 } })model",
                          {0, -5, 0});
  for (int i = 1; i <= 100; ++i) {
    const double heading = 0.2 * i * kDt;
    const double x = 10 * std::sin(heading);
    const double y = 5 - 10 * std::cos(heading);
    problem.drive.inputs.push_back({2, 0.2});
    problem.drive.readings.push_back(
        {std::hypot(x, y) + Noise(0.3), WrapAngle(std::atan2(y, x) + Noise(0.03))});
  }
  return problem;
}

}  // namespace kalmand::bench
