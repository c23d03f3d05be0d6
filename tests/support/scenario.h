// A session that has every kind of state worth losing.
#pragma once

#include <random>

#include "tests/support/tracker.h"

namespace kalmand {

inline const std::string kCart = R"model(
  name: "cart"
  states { name: "x" stddev: 2 } states { name: "v" stddev: 1 }
  inputs { name: "push" } parameters { name: "drag" value: 0.5 }
  dynamics {
    noises { name: "w" stddev: 0.3 }
    equations: ["d(x) = v", "d(v) = push - drag * tanh(v) - 0.1 * v + 0.01 * sin(t) + w"]
  }
  sensors { name: "gps" outputs { name: "x" value: "x" stddev: 0.5 } gate { probability: 0.99 } }
  sensors {
    name: "radar" arguments: "at" latency: 0.03
    outputs { name: "range" value: "hypot(x - at, 3)" stddev: 20 }
    outputs { name: "speed" value: "v" stddev: 2 }
  })model";

// kCart with every defence against bad data, and a reading of change.
v1::Model DefendedCart();

// Endless events for kCart: late, unstamped, wild and malformed ones, own noises, lock-outs and
// clock jumps.
class Scenario {
 public:
  explicit Scenario(std::uint32_t seed) : random_(seed) {}

  v1::Event Next();
  std::vector<v1::Event> Next(std::size_t count);

 private:
  v1::Event NextAction();
  v1::Event NextRareAction();
  double Uniform(double low, double high);

  std::mt19937 random_;
  Nanos clock_ = 1'700'000'000 * kSecond;
  double offset_ = 0;
};

// The estimate bit for bit, and the counts.
testing::AssertionResult IsSameSession(const v1::Session& session, const Tracker& unbroken);

}  // namespace kalmand
