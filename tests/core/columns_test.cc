// The vector loops, for this processor and for any.
#include "core/simd/columns.h"

#include <gtest/gtest.h>

#include <random>

#include "core/codegen/processor.h"
#include "core/filters/sampled/random.h"

namespace kalmand {
namespace {

class Columns : public testing::TestWithParam<bool> {
 protected:
  Columns() { UsePortableCode(GetParam()); }
  ~Columns() override { UsePortableCode(false); }
};

TEST_P(Columns, EveryOperationMatchesTheScalarOne) {
  const std::vector<double> values = {
      0,      1,     -1,       0.3,       -2.5, 7, std::numbers::pi, -std::numbers::pi,
      1e-200, 1e200, HUGE_VAL, -HUGE_VAL, kNaN};
  std::vector<double> a;
  std::vector<double> b;
  for (const double first : values) {
    a.insert(a.end(), values.size(), first);
    b.insert(b.end(), values.begin(), values.end());
  }
  const std::vector<double> c(a.size(), 9);
  for (auto number = static_cast<int>(Op::kNegate); number <= static_cast<int>(Op::kIf); ++number) {
    const auto op = static_cast<Op>(number);
    std::vector<double> results(a.size());
    simd::loops().apply(op, a.data(), b.data(), c.data(), results.data(), a.size());
    for (std::size_t i = 0; i < a.size(); ++i) {
      const double expected = Apply(op, a[i], b[i], c[i]);
      EXPECT_TRUE(results[i] == expected || (std::isnan(results[i]) && std::isnan(expected)) ||
                  std::abs(results[i] / expected - 1) < 1e-15)
          << "operation " << number << " of " << a[i] << " and " << b[i] << " gave " << results[i];
    }
  }
}

TEST_P(Columns, NormalNumbersHaveTheRightShapeAndAreIndependent) {
  constexpr std::size_t kCount = 1'000'003;
  std::vector<double> x(kCount);
  Random(1, 2).FillNormal(1, x.data(), kCount);
  const double chance = 4.5 / std::sqrt(kCount);
  for (const double limit : {-3.0, -1.5, -0.2, 0.0, 0.7, 2.0, 3.5}) {
    const double expected = std::erfc(-limit / std::sqrt(2)) / 2;
    const auto below =
        static_cast<double>(std::ranges::count_if(x, [&](double one) { return one < limit; }));
    EXPECT_NEAR(below / kCount, expected, chance * std::sqrt(expected * (1 - expected))) << limit;
  }
  for (const std::size_t lag : {1U, 4U, 8U, 16U}) {
    double products = 0;
    double squares = 0;
    for (std::size_t i = lag; i < kCount; ++i) {
      products += x[i] * x[i - lag];
      squares += (x[i] * x[i] - 1) * (x[i - lag] * x[i - lag] - 1);
    }
    EXPECT_NEAR(products / kCount, 0, chance) << lag;
    EXPECT_NEAR(squares / kCount, 0, 2 * chance) << lag;
  }
}

INSTANTIATE_TEST_SUITE_P(Portable, Columns, testing::Bool());

TEST(NormalNumbers, AreTheSameOnEveryProcessor) {
  std::array<std::array<double, 101>, 2> drawn{};
  for (const bool portable : {true, false}) {
    UsePortableCode(portable);
    Random(7, 8).FillNormal(2, drawn[portable ? 1 : 0].data(), drawn[0].size());
  }
  for (std::size_t i = 0; i < drawn[0].size(); ++i) EXPECT_NEAR(drawn[0][i], drawn[1][i], 1e-11);
}

}  // namespace
}  // namespace kalmand
