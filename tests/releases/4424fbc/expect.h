#pragma once

#include <kalmand/error.h>

#include <cmath>
#include <cstdlib>
#include <iostream>

// A reading of 10, with the variances 4 and 1, gives 8.
inline constexpr const char* kModel = R"(
  states { name: "x" stddev: 2 }
  inputs { name: "u" }
  parameters { name: "gain" value: 1 }
  dynamics { period: 1 equations: "next(x) = x + gain * u" }
  sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } }
  sensors { name: "offset" arguments: "by" outputs { name: "z" value: "x + by" stddev: 1 } })";

inline void Expect(bool holds, const char* what) {
  if (holds) return;
  std::cerr << "failed: " << what << '\n';
  std::_Exit(1);
}

inline void ExpectNear(double got, double wanted, const char* what) {
  Expect(std::abs(got - wanted) < 1e-12, what);
}

template <typename Action>
void ExpectError(kalmand::Error::Code code, const char* what, Action action) {
  try {
    action();
  } catch (const kalmand::Error& error) {
    return Expect(error.code() == code, what);
  }
  Expect(false, what);
}
