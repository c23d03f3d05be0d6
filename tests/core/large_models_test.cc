// The steps that skip a large model's zeros, against the square-root form, which shares none of
// them.
#include <fmt/core.h>

#include <random>

#include "core/linear_algebra/sparse.h"
#include "tests/support/compiled.h"

namespace kalmand {
namespace {

std::string Repeated(int count, const std::function<std::string(int)>& line) {
  std::string text;
  for (int i = 0; i < count; ++i) text += line(i) + "\n";
  return text;
}

// It has the states x0 and on, an input u, and a sensor of the first and last states' difference.
std::string ModelWith(int n, const std::string& dynamics, const std::string& stddev = "1") {
  return Repeated(n,
                  [&](int i) {
                    return fmt::format("states {{ name: 'x{}' mean: {} stddev: {} }}", i,
                                       std::sin(i), stddev);
                  }) +
         fmt::format(
             "inputs {{ name: 'u' }} sensors {{ name: 's' gate {{ probability: 0.999 }}"
             "outputs {{ name: 'a' value: 'x{} - x0' stddev: 0.5 }}"
             "outputs {{ name: 'b' value: 'x1 + 0.1 * sin(x2)' stddev: 0.3 }} }}",
             n - 1) +
         "dynamics { noises { name: 'w' stddev: 0.2 } noises { name: 'v' stddev: 0.1 }" + dynamics +
         "}";
}

std::string Equations(int count, const std::function<std::string(int)>& equation) {
  return Repeated(count, [&](int i) { return "equations: '" + equation(i) + "'"; });
}

std::string DenseEquations(int n, const std::string& kind) {
  return Equations(n, [&](int i) {
    std::string sum = fmt::format("{}(x{}) = u + {}", kind, i, i % 2 == 0 ? "w" : "v");
    for (int j = 0; j < n; ++j)
      sum += fmt::format(" + {} * x{}", (i == j ? 0.5 : 0) + std::sin(i * j + i + 1) / (3 * n), j);
    return sum;
  });
}

std::map<std::string, std::string> Shapes() {
  const auto chain = [](const char* form) {
    return Equations(41, [&](int i) {
      return fmt::format(fmt::runtime(form), i, (i + 1) % 41, i % 5 == 0 ? "w" : "0");
    });
  };
  const std::string robot =
      "equations: ['{0}(x0) = {1} (u + w) * cos(x2) / 9', '{0}(x1) = {2} (u + w) * sin(x2) / 9', "
      "'{0}(x2) = {3} v']";
  const std::string stepping = fmt::format(fmt::runtime(robot), "next", "x0 +", "x1 +", "x2 +");
  return {
      {"a robot among landmarks", ModelWith(45, stepping)},
      {"the same with a period", ModelWith(45, stepping + "period: 0.02")},
      {"the same with a vague prior", ModelWith(45, stepping, "300")},
      {"the same in continuous time",
       ModelWith(45, fmt::format(fmt::runtime(robot), "d", "", "", ""))},
      {"a curved chain",
       ModelWith(41, chain("next(x{0}) = 0.8 * x{0} + 0.1 * sin(x{1} + t) + {2}"))},
      {"a straight chain", ModelWith(41, chain("next(x{0}) = 0.8 * x{0} + 0.1 * x{1} + u + {2}"))},
      {"a curved flow", ModelWith(41, chain("d(x{0}) = -x{0} + sin(x{1} + t) + {2}"))},
      {"a straight flow", ModelWith(41, chain("d(x{0}) = -9 * x{0} + 3 * x{1} + u + {2}"))},
      {"pairs that coast",
       ModelWith(38, Equations(38,
                               [](int i) {
                                 return i % 2 == 0 ? fmt::format("d(x{}) = x{}", i, i + 1)
                                                   : fmt::format("d(x{}) = {}", i,
                                                                 i < 9    ? "w"
                                                                 : i < 30 ? "u"
                                                                          : "v");
                               }))},
      {"an attitude",
       "states { name: 'q' quaternion: true stddev: 0.1 }" +
           ModelWith(35, "equations: ['d(q) = [u, w, x3]', 'd(x0) = rotate(q, [1, 0, v]).y']")},
      {"a straight flow that dips past a bound",
       "states { name: 'level' mean: 0.001 stddev: 0.01 min: 0 } states { name: 'rise' mean: -1 "
       "stddev: 0 }" +
           ModelWith(35, "equations: ['d(level) = rise', 'd(rise) = 50', 'd(x0) = w']")},
      {"dense steps", ModelWith(23, DenseEquations(23, "next"))},
      {"a dense flow", ModelWith(21, DenseEquations(21, "d"))},
      {"large and dense", ModelWith(70, DenseEquations(70, "next"))}};
}

TEST(LargeModels, AgreeWithTheSquareRootForm) {
  for (const auto& [name, model] : Shapes()) {
    SCOPED_TRACE(name);
    Tracker sparse(model);
    Tracker reference(model + "filter { extended { form: COVARIANCE_FORM_SQUARE_ROOT } }");
    ASSERT_TRUE(MovesByLoops(sparse.timeline().engine().model()));
    std::mt19937 random(1);
    const auto draw = [&] { return std::normal_distribution()(random); };
    for (int i = 0; i < 14; ++i) {
      v1::Event event = i % 2 == 0 ? events::Predict({draw()})
                                   : events::Update("s", {draw(), i == 5 ? kNaN : draw() / 3});
      if (i == 4) event.mutable_predict()->mutable_noise_stddevs()->Resize(2, 0.5);
      const double time = i == 9 ? 0.31 : 0.06 * i;  // One is late.
      const v1::Outcome expected = reference.Accept(time, event);
      const v1::Outcome outcome = sparse.Accept(time, event);
      ASSERT_EQ(outcome.status(), expected.status());
      ASSERT_NEAR(outcome.log_likelihood(), expected.log_likelihood(), 1e-6);
      ASSERT_LT(StddevsApart(sparse.estimate(), reference.estimate()),
                name.starts_with("a straight") ? 1e-12 : 1e-6)
          << i;
    }
  }
}

TEST(LargeModels, SingularDynamicsAreRefusedByName) {
  Tracker tracker(ModelWith(40, "equations: 'next(x7) = x7 + log(1 - t) + w'"));
  tracker.Accept(0, events::Predict({0}));
  tracker.Accept(2, events::Update("s", {0, 0}));
  const v1::Estimate before = tracker.estimate();
  EXPECT_THAT(tracker.Apply(3, events::Update("s", {0, 0})).reason(), testing::HasSubstr("'x7'"));
  EXPECT_TRUE(Same(tracker.estimate(), before));
}

TEST(LargeModels, AStateThatRunsAwayIsMarkedAsLostAtOnce) {
  Tracker tracker("states { name: 'wild' mean: 1 stddev: 0 }" +
                  ModelWith(40, "equations: 'next(wild) = 1e60 * wild'"));
  for (int i = 0; i < 3; ++i) tracker.Accept(i, events::Predict({0}));
  EXPECT_EQ(tracker.covariance(), kLostVariance);
}

TEST(LargeModels, ProductsAreThoseOfDenseMatricesAndStaySymmetric) {
  std::mt19937 random(1);
  const auto draw = [&](Index rows, Index columns, unsigned one_in) {
    Matrix matrix(rows, columns);
    for (double& entry : matrix.reshaped())
      entry = random() % one_in == 0 ? std::normal_distribution()(random) : 0;
    return matrix;
  };
  for (const Index n : {1, 3, 4, 13, 33, 64, 101}) {
    for (const unsigned one_in : {1, 20}) {
      const Matrix root = draw(n, n, 1);
      Matrix p = ProductTransposed(root, root);
      p = Matrix(p + p.transpose());
      MatrixView view(p.data(), n, n);
      const Matrix a = draw(n, n, one_in);
      const Matrix few = draw(3, n, one_in);
      EXPECT_TRUE(SparseProduct(few, p).isApprox(Product(few, p), 1e-13));

      const Matrix expected = Sandwich(a, p) - Product(few.transpose(), few);
      SandwichInPlace(ChangeOf(a), view);
      SubtractSquare(few, view);
      EXPECT_TRUE(p.isApprox(expected, 1e-13)) << n;
      EXPECT_TRUE(p == p.transpose()) << n;
    }
  }
}

}  // namespace
}  // namespace kalmand
