// For tests of generated code against the portable path.
#pragma once

#include "core/codegen/processor.h"
#include "tests/support/tracker.h"

namespace kalmand {

class Compiled : public testing::Test {
 protected:
  void SetUp() override {
    if (!CanRunKernels()) GTEST_SKIP() << "this processor runs no generated code";
  }
  void TearDown() override { UsePortableCode(false); }

  static Tracker Portable(const std::string& model) {
    UsePortableCode(true);
    Tracker tracker(model);
    UsePortableCode(false);
    return tracker;
  }
};

// The largest difference of a mean or a covariance, over the expected stddevs where those are not
// 0.
inline double StddevsApart(const v1::Estimate& actual, const v1::Estimate& expected) {
  const int n = expected.mean_size();
  double worst = 0;
  const auto compare = [&](double a, double b, double scale) {
    const double apart = std::abs(a - b) / (scale > 0 ? scale : 1);
    if (!(apart <= worst)) worst = apart;
  };
  for (int i = 0; i < n && !std::isnan(worst); ++i) {
    compare(actual.mean(i), expected.mean(i), expected.stddev(i));
    for (int j = 0; j < n && !std::isnan(worst); ++j)
      compare(actual.covariance(i * n + j), expected.covariance(i * n + j),
              expected.stddev(i) * expected.stddev(j));
  }
  return worst;
}

}  // namespace kalmand
