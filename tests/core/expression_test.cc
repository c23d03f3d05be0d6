#include <random>

#include "core/base/text.h"
#include "core/expression/dependence.h"
#include "core/expression/derivative.h"
#include "core/expression/parser.h"
#include "core/expression/program.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::HasSubstr;
constexpr double kPi = std::numbers::pi;

// An expression in x and y.
class Formula {
 public:
  explicit Formula(const std::string& text)
      : root_(ParseExpression(text, "f", {{"x", graph_.Variable(0)}, {"y", graph_.Variable(1)}},
                              graph_)) {}

  double Value(double x = 0, double y = 0) { return Run(root_, x, y); }
  double Slope(std::size_t variable, double x, double y = 0) {
    return Run(Jacobian(graph_, {&root_, 1}, variable, 1)[0], x, y);
  }
  Degree DegreeInX() {
    return Dependence(graph_, [](std::size_t variable) { return variable == 0; }).Of(root_);
  }

 private:
  double Run(NodeId node, double x, double y) {
    double result = 0;
    Program(graph_, {&node, 1}, 2).Run(std::array{x, y}, {&result, 1});
    return result;
  }

  Graph graph_;
  NodeId root_;
};

TEST(Expression, FollowsPrecedenceAndDefinitions) {
  const std::vector<std::pair<std::string, double>> cases = {{"1 + x * y", 7},
                                                             {"-x^2", -4},
                                                             {"x^y^2", 512},
                                                             {"x^-1", 0.5},
                                                             {"12 / x / y", 2},
                                                             {"y - x - 1", 0},
                                                             {"(1 + x) * y", 9},
                                                             {"1.5e1 + .5", 15.5},
                                                             {"x + 1 >= y", 1},
                                                             {"x > y", 0},
                                                             {"x < y", 1},
                                                             {"x == 2", 1},
                                                             {"x != 2", 0},
                                                             {"y <= x", 0},
                                                             {"if(x < y, 10, 20)", 10},
                                                             {"min(y, x, 5)", 2},
                                                             {"max(x, y)", 3},
                                                             {"hypot(y, 4)", 5},
                                                             {"hypot(x, y, 6)", 7},
                                                             {"floor(-x / y)", -1},
                                                             {"wrap(-pi)", kPi},
                                                             {"wrap(x + y)", 5 - 2 * kPi},
                                                             {"sinc(x - 2)", 1},
                                                             {"atan2(x, -x)", 0.75 * kPi},
                                                             {"log(exp(y))", 3},
                                                             {"abs(x - y)", 1}};
  for (const auto& [text, expected] : cases)
    EXPECT_DOUBLE_EQ(Formula(text).Value(2, 3), expected) << text;
}

TEST(Expression, ErrorsGiveFieldColumnAndNearestName) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"1 + xx", "f: column 5: unknown name 'xx'; the nearest is 'x'"},
      {"sine(x)", "f: column 1: unknown function 'sine'; the nearest is 'sin'"},
      {"atan2(x)", "'atan2' takes 2 arguments, not 1"},
      {"(x + y", "column 7: expected ')', found the end"},
      {"2 x", "column 3: expected an operator"},
      {"x(2)", "is '*' missing?"},
      {"x ** 2", "a power is written with '^'"},
      {"0 < x < 1", "column 7"},
      {"1e999", "out of range"},
      {"", "column 1: expected a number"},
      {std::string(100'000, '('), "nested deeper"},
      {std::string(100'000, '-'), "nested deeper"}};
  for (const auto& test : cases)
    EXPECT_THAT(ErrorOf([&] { Formula{test.first}; }), HasSubstr(test.second));
}

TEST(Expression, ALongSumNeedsNoStack) {
  std::string sum = "x";
  for (int i = 1; i < 100'000; ++i) sum += "+x";
  EXPECT_EQ(Formula(sum).Slope(0, 1), 100'000);
}

TEST(Expression, NaNIsHiddenOnlyByABranchNotTaken) {
  for (const char* text : {"min(1, log(x))", "max(log(x), 1)", "log(x) < 1", "if(log(x), 1, 2)"}) {
    EXPECT_TRUE(std::isnan(Formula(text).Value(-1))) << text;
  }
  EXPECT_EQ(Formula("if(x > 0, sqrt(x), 3 * x)").Slope(0, -1), 3);
}

TEST(Expression, DegreeComesFromTheFormNotTheSlope) {
  EXPECT_EQ(Formula("sin(y)").DegreeInX(), Degree::kFree);
  EXPECT_EQ(Formula("if(y > 0, x / y, -x * sin(y)) + 1").DegreeInX(), Degree::kAffine);
  EXPECT_EQ(Formula("wrap(x)").DegreeInX(), Degree::kCurved);
  EXPECT_EQ(Formula("y / x").DegreeInX(), Degree::kCurved);
  EXPECT_EQ(Formula("x + floor(x)").DegreeInX(), Degree::kStepwise);
}

TEST(Derivative, IsRightAtRemovableSingularities) {
  EXPECT_EQ(Formula("sinc(x)").Slope(0, 0), 0);
  EXPECT_DOUBLE_EQ(Formula("sinc(x)").Slope(0, 1e-8), -1e-8 / 3);
  EXPECT_NEAR(Formula("sinc(x)").Slope(0, 0.2499999999999), Formula("sinc(x)").Slope(0, 0.25),
              1e-13);
  EXPECT_EQ(Formula("x * hypot(x, y)").Slope(0, 0, 0), 0);
  EXPECT_EQ(Formula("x * sqrt(x^2 + y^2)").Slope(1, 0, 0), 0);
  EXPECT_EQ(Formula("sqrt(2 * y * max(x, 0))").Slope(0, -1, 1), 0);
  EXPECT_EQ(Formula("min(0, x)^0.5").Slope(0, 1), 0);
  EXPECT_EQ(Formula("x^3").Slope(0, -2), 12);
  EXPECT_EQ(Formula("x^y").Slope(1, 0, 2), 0);
  EXPECT_TRUE(std::isnan(Formula("hypot(x, y)").Slope(0, 0, 0)));
}

// Each # becomes a subexpression. The forms keep every function inside its domain.
std::string RandomExpression(std::mt19937& random, int depth) {
  static const std::vector<std::string> kForms = {"(# + #)",
                                                  "(# - #)",
                                                  "(# * #)",
                                                  "(# / (2 + sin(#)))",
                                                  "(-#)",
                                                  "(#)^2",
                                                  "tanh(#)^3",
                                                  "(2 + cos(#))^sin(#)",
                                                  "tan(tanh(#))",
                                                  "asin(0.9 * sin(#))",
                                                  "acos(0.9 * cos(#))",
                                                  "atan(#)",
                                                  "atan2(#, 2 + sin(#))",
                                                  "sinc(#)",
                                                  "sqrt(1 + (#)^2)",
                                                  "exp(sin(#))",
                                                  "log(2 + cos(#))",
                                                  "abs(#)",
                                                  "min(#, #)",
                                                  "max(#, #)",
                                                  "hypot(#, 2 + sin(#))",
                                                  "floor(#)",
                                                  "wrap(3 * #)",
                                                  "if(# < #, #, #)"};
  if (depth == 0) {
    const auto pick = random() % 5;
    return pick < 2   ? "x"
           : pick < 4 ? "y"
                      : Exact(std::uniform_real_distribution(0.1, 2.0)(random));
  }
  std::string text;
  for (const char c : kForms[random() % kForms.size()]) {
    text += c == '#' ? RandomExpression(random, depth - 1) : std::string(1, c);
  }
  return text;
}

TEST(Derivative, EqualsTheNumericOneOnRandomExpressions) {
  std::mt19937 random(1);
  std::uniform_real_distribution anywhere(-2.0, 2.0);
  int compared = 0;
  for (int trial = 0; trial < 2000; ++trial) {
    const std::string text = RandomExpression(random, 1 + trial % 4);
    Formula formula(text);
    const double x = anywhere(random);
    const double y = anywhere(random);
    for (const std::size_t variable : {0, 1}) {
      const auto central = [&](double h) {
        const double dx = variable == 0 ? h : 0;
        const double dy = h - dx;
        return (formula.Value(x + dx, y + dy) - formula.Value(x - dx, y - dy)) / (2 * h);
      };
      const double numeric = central(1e-6);
      const double tolerance = 1e-6 * (1 + std::abs(numeric));
      if (std::abs(central(2e-6) - numeric) > tolerance) continue;  // Across a kink or a jump.
      ASSERT_NEAR(formula.Slope(variable, x, y), numeric, tolerance)
          << text << " at " << x << ", " << y;
      ++compared;
    }
  }
  EXPECT_GT(compared, 3980);
}

}  // namespace
}  // namespace kalmand
