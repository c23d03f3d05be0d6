// Model analysis, and the steady-state filter.
#include <random>

#include "core/analysis/model_analysis.h"
#include "core/base/text.h"
#include "core/linear_algebra/decompositions.h"
#include "core/linear_algebra/matrix.h"
#include "kalmand/v1/estimator.pb.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

v1::Analysis AnalysisOf(const v1::Model& model, const std::string& input = "") {
  v1::AnalyzeModelRequest request;
  *request.mutable_model() = model;
  if (!input.empty()) (*request.mutable_inputs())[input] = 1;
  v1::Analysis analysis;
  AnalyzeModel(request, analysis);
  return analysis;
}

std::string ThreeStates(const std::string& dynamics, const std::string& reading) {
  return "states { name: 'a' stddev: 1 } states { name: 'b' stddev: 1 } states { name: 'c' stddev: "
         "1 }"
         "dynamics { noises { name: 'w' stddev: 1 } noises { name: 'n' stddev: 1 }" +
         dynamics + "} sensors { name: 's' outputs { name: 'z' stddev: 1 value: '" + reading +
         "' } }";
}

// "rank, unobservable states, detectable, stabilizable"
std::string Verdicts(const std::string& dynamics, const std::string& reading) {
  const v1::Analysis analysis = AnalysisOf(ParseModel(ThreeStates(dynamics, reading)));
  std::string text = std::to_string(analysis.observability_rank()) + " ";
  for (const std::string& name : analysis.unobservable_states()) text += name;
  EXPECT_EQ(analysis.has_steady_state(), analysis.detectable() && analysis.stabilizable());
  return text + (analysis.detectable() ? " D" : " -") + (analysis.stabilizable() ? "S" : "-");
}

TEST(Analysis, FindsWhatIsHiddenAndWhetherItDecays) {
  const std::string chain = "equations: ['d(a) = b', 'd(b) = c', 'd(c) = w']";
  EXPECT_EQ(Verdicts(chain, "a"), "3  DS");
  EXPECT_EQ(Verdicts(chain, "b"), "2 a -S");
  EXPECT_EQ(Verdicts(chain, "c"), "1 ab -S");
  EXPECT_EQ(Verdicts("equations: ['d(a) = w', 'd(b) = n - b', 'd(c) = -c']", "a"), "1 bc DS");
  EXPECT_EQ(Verdicts("equations: ['d(a) = w', 'd(b) = n', 'd(c) = -c']", "a + b + c"), "2 ab -S");
  EXPECT_EQ(Verdicts("equations: ['d(a) = b + w', 'd(c) = -c']", "a + c"), "3  D-");
  EXPECT_EQ(Verdicts("equations: ['d(a) = w', 'd(b) = c', 'd(c) = n - b']", "a"), "1 bc -S");
  EXPECT_EQ(Verdicts("equations: ['next(a) = a + w', 'next(b) = -b + n', 'next(c) = c / 2']", "a"),
            "1 bc -S");
  EXPECT_EQ(Verdicts("equations: ['next(a) = a + w', 'next(b) = 0.999 * b', 'next(c) = 0']", "a"),
            "1 bc DS");
}

TEST(Analysis, DoesNotDependOnUnitsOrOnAShortPeriod) {
  EXPECT_EQ(Verdicts("equations: ['d(a) = 1e-9 * b', 'd(b) = 1e7 * c', 'd(c) = w']", "a"), "3  DS");
  EXPECT_EQ(Verdicts("period: 1e-5 equations: ['next(a) = a + b * dt + c * dt^2 / 2', "
                     "'next(b) = b + c * dt', 'next(c) = c + w']",
                     "a"),
            "3  DS");
}

TEST(Analysis, OfANonlinearModelHoldsAtThePriorAndTheGivenInputs) {
  const v1::Model model = ParseModel(R"model(
    states { name: "x" stddev: 1 } states { name: "y" stddev: 1 } states { name: "h" stddev: 1 }
    inputs { name: "speed" } dynamics { equations: ["d(x) = speed * cos(h)", "d(y) = speed * sin(h)"] }
    sensors { name: "gps" outputs { name: "x" value: "x" stddev: 1 } outputs { name: "y" value: "y" stddev: 1 } })model");
  EXPECT_THAT(AnalysisOf(model).unobservable_states(), ElementsAre("h"));
  EXPECT_EQ(AnalysisOf(model, "speed").observability_rank(), 3);
  EXPECT_THAT(ErrorOf([&] { AnalysisOf(model, "sped"); }), HasSubstr("the nearest is 'speed'"));
}

TEST(Analysis, TriesASensorAtManyArguments) {
  EXPECT_EQ(AnalysisOf(ParseModel(R"(
    states { name: "a" stddev: 1 } states { name: "b" stddev: 1 }
    sensors { name: "s" arguments: "at" outputs { name: "y" value: "a + b * at" stddev: 1 } })"))
                .observability_rank(),
            2);
}

TEST(Analysis, SaysWhenTheIntervalHidesAnOscillation) {
  const v1::Analysis analysis = AnalysisOf(ParseModel(
      ThreeStates("equations: ['d(a) = b', 'd(b) = w - (2 * pi)^2 * a', 'd(c) = -c']", "a + c")));
  EXPECT_FALSE(analysis.has_steady_state());
  EXPECT_THAT(analysis.notes(), ElementsAre(HasSubstr("in the same phase")));
}

Matrix MatrixOf(const v1::Matrix& message) {
  Matrix matrix(message.rows_size(), message.rows(0).values_size());
  for (int i = 0; i < message.rows_size(); ++i) {
    for (int j = 0; j < matrix.cols(); ++j) matrix(i, j) = message.rows(i).values(j);
  }
  return matrix;
}

TEST(SteadyState, SolvesItsEquationAndIsWhereTheOrdinaryFilterSettles) {
  for (unsigned seed = 0; seed < 20; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    std::normal_distribution<double> normal;
    const auto draw = [&](Index rows, Index columns) {
      return Matrix(Matrix::NullaryExpr(rows, columns, [&] { return normal(random); }));
    };
    const Index n = 1 + seed % 4;
    const Matrix f = draw(n, n) * 0.7;
    const Matrix g = draw(n, 1);
    const Matrix h = draw(2, n);
    const auto sum = [](const Matrix& matrix, Index row) {
      std::string text = "0";
      for (Index j = 0; j < matrix.cols(); ++j)
        text += " + " + Exact(matrix(row, j)) + " * x" + std::to_string(j);
      return text;
    };
    std::string text = "dynamics { period: 1 noises { name: 'w' stddev: 1 }";
    for (Index i = 0; i < n; ++i) {
      text += " equations: 'next(x" + std::to_string(i) + ") = " + sum(f, i) + " + w * " +
              Exact(g(i)) + "'";
    }
    text += "}";
    for (Index i = 0; i < n; ++i) text += "states { name: 'x" + std::to_string(i) + "' stddev: 3 }";
    for (const Index i : {0, 1}) {
      text += "sensors { name: 's" + std::to_string(i) +
              "' outputs { name: 'z' stddev: 1 value: '" + sum(h, i) + "' } }";
    }

    const v1::SteadyState steady = AnalysisOf(ParseModel(text)).steady_state();
    const Matrix p = MatrixOf(steady.predicted_covariance());
    const Matrix gain = Solve(Sandwich(h, p) + Matrix::Identity(2, 2), Product(h, p)).transpose();
    const Matrix after = p - Product(gain, Product(h, p));
    EXPECT_LT((Sandwich(f, after) + ProductTransposed(g, g) - p).norm(), 1e-10 * p.norm());
    EXPECT_LT((MatrixOf(steady.gain()) - gain).norm(), 1e-10 * gain.norm());

    Tracker ordinary(text);
    Tracker constant(text + "filter { steady_state {} }");
    for (int step = 0; step < 1000; ++step) {
      for (const char* sensor : {"s0", "s1"}) {
        const v1::Event event = events::Update(sensor, {normal(random)});
        ordinary.Accept(step, event);
        constant.Accept(step, event);
      }
      ASSERT_LT(
          (ViewOf(std::span(constant.timeline().state().belief)).tail(n * n) - after.reshaped())
              .norm(),
          1e-9 * p.norm());
    }
    EXPECT_TRUE(Near(constant.estimate(), ordinary.estimate(), 1e-8));
  }
}

TEST(SteadyState, IsRefusedWithTheReason) {
  const auto error = [](const std::string& equations, const std::string& reading) {
    return ErrorOf([&] {
      Tracker(ThreeStates("period: 1 equations: " + equations, reading) +
              "filter { steady_state {} }");
    });
  };
  EXPECT_THAT(error("['next(a) = a + w', 'next(b) = 2 * b + n', 'next(c) = 0']", "a + c"),
              HasSubstr("not detectable: no sensor observes 'b', and the eigenvalue 2 there"));
  EXPECT_THAT(
      error("['next(a) = a + b + w', 'next(c) = a']", "a + c"),
      HasSubstr("not stabilizable: no process noise stirs 'b', and the eigenvalue 1 there"));
  EXPECT_THAT(error("'next(a) = sin(a)'", "a"), HasSubstr("dynamics is not linear"));
  EXPECT_THAT(error("'next(a) = a'", "a * t"),
              HasSubstr("sensors[0] has a coefficient or noise that varies"));
}

}  // namespace
}  // namespace kalmand
