// Vectors in expressions, and quaternion states.
#include <numbers>

#include "core/expression/derivative.h"
#include "core/expression/parser.h"
#include "core/expression/program.h"
#include "core/expression/rotation.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using std::numbers::pi;
using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;

// The expression, or its slopes, at a vector v.
std::vector<double> VectorAt(const std::string& text, const std::vector<double>& v,
                             bool slopes = false) {
  Graph graph;
  const Scope scope = {
      {"v.x", graph.Variable(0)}, {"v.y", graph.Variable(1)}, {"v.z", graph.Variable(2)}};
  Value roots = ParseValue(text, "e", scope, graph);
  if (slopes) roots = Jacobian(graph, roots, 0, 3);
  std::vector<double> results(roots.size());
  Program(graph, roots, 3).Run(v, results);
  return results;
}

TEST(Vectors, HaveTheirUsualMeanings) {
  for (const auto& [text, expected] : std::vector<std::pair<std::string, std::vector<double>>>{
           {"2 * v - [1, 1, 1] + abs(-v)", {2, 5, 5}},
           {"[dot(v, v), norm(v), normalize(v).y]", {9, 3, 2.0 / 3}},
           {"cross([1, 0, 0], v)", {0, -2, 2}},
           {"rotate(rotation([0, 0, pi / 2]), v)", {-2, 1, 2}},
           {"unrotate(rotation([0, 0, pi / 2]), v)", {2, -1, 2}},
           {"rotate(compose(rotation([0, 0, pi / 2]), rotation([pi / 2, 0, 0])), v)", {2, 1, 2}},
           {"rotation_vector(-rotation(v))", {1, 2, 2}},
           {"rotation_vector(inverse(rotation(v)))", {-1, -2, -2}},
           {"to_euler(from_euler(v / 2))", {0.5, 1, 1}},
           {"align(unrotate(rotation(v), [0, 0, 9]), unrotate(rotation(v), [0, 2, -4]))^2 - "
            "rotation(v)^2",
            {0, 0, 0, 0}}}) {
    EXPECT_THAT(VectorAt(text, {1, 2, 2}), Pointwise(DoubleNear(1e-14), expected)) << text;
  }
}

TEST(Vectors, ARotationHasSlopesAtRest) {
  EXPECT_THAT(VectorAt("rotation_vector(rotation(v))", {0, 0, 0}, true),
              Pointwise(DoubleNear(1e-15), {1., 0., 0., 0., 1., 0., 0., 0., 1.}));
}

TEST(Vectors, MistakesAreNamed) {
  for (const auto& mistake : std::vector<std::pair<std::string, std::string>>{
           {"v + [1, 2]", "column 3: a vector of 2 does not go with a vector of 3"},
           {"v.w", "a vector of 3 has no component 'w'"},
           {"rotate(v, v)", "argument 1 of 'rotate' must be a vector of 4"},
           {"rotation(v) * rotation(v)", "use compose()"}}) {
    EXPECT_THAT(ErrorOf([&] { VectorAt(mistake.first, {0, 0, 0}); }), HasSubstr(mistake.second));
  }
  EXPECT_THAT(
      ErrorOf([] { Tracker("states { name: 'p' size: 3 stddev: 1 } states { name: 'b' }"); }),
      HasSubstr("states[1].stddev: missing"));
}

std::string Spinner(bool continuous, const std::string& filter, const std::string& stddev = "0.2") {
  return "states { name: 'q' quaternion: true stddev: " + stddev +
         R"( } inputs { name: "rate" size: 3 }
    sensors { name: "s" outputs { name: "q" quaternion: true value: "q" stddev: 0.2 } }
    filter { )" +
         filter + " } dynamics { " +
         (continuous ? "equations: 'd(q) = rate'"
                     : "period: 0.05 equations: 'next(q) = compose(q, rotation(rate * dt))'") +
         "}";
}

std::vector<double> AboutAxis(std::size_t axis, double angle) {
  std::vector<double> q = {std::cos(angle / 2), 0, 0, 0};
  q[axis + 1] = std::sin(angle / 2);
  return q;
}

double AngleBetween(const v1::Estimate& estimate, const std::vector<double>& q) {
  const Triple<double> error = ErrorOf(
      Compose<double>({estimate.mean(0), estimate.mean(1), estimate.mean(2), estimate.mean(3)},
                      {q[0], -q[1], -q[2], -q[3]}));
  return std::sqrt(Dot(error, error));
}

const std::array kQuaternionFilters = {
    "extended {}", "extended { form: COVARIANCE_FORM_SQUARE_ROOT }", "unscented {}"};

TEST(Quaternions, TurnManyTimesWithTheirSpreadFixedInTheWorld) {
  for (const char* filter : kQuaternionFilters) {
    for (const bool continuous : {false, true}) {
      SCOPED_TRACE(testing::Message() << filter << continuous);
      Tracker tracker(Spinner(continuous, filter));
      tracker.Accept(events::Reset({-2, 0, 0, 0}, {5, 0.001, 0.002, 0.003}));
      tracker.Accept(events::PredictFor(10, {3, 0, 0}));
      EXPECT_LT(AngleBetween(tracker.estimate(), AboutAxis(0, 30)), 1e-4);
      EXPECT_THAT(tracker.estimate().stddev(),
                  Pointwise(DoubleNear(1e-6), {0., 0.001, 0.002, 0.003}));
    }
  }
}

TEST(Quaternions, AReadingAndItsNegativeAreAlike) {
  for (const char* filter : kQuaternionFilters) {
    Tracker plus(Spinner(true, filter));
    Tracker minus(Spinner(true, filter));
    std::vector<double> reading = AboutAxis(2, 0.1);
    EXPECT_NEAR(plus.Accept(events::Update("s", reading)).nis(), 0.125, 0.002);
    for (double& component : reading) component = -component;
    minus.Accept(events::Update("s", reading));
    EXPECT_TRUE(Near(minus.estimate(), plus.estimate(), 1e-12));
    EXPECT_LT(AngleBetween(plus.estimate(), AboutAxis(2, 0.05)), 1e-3);
    EXPECT_NEAR(plus.covariance(3, 3), 0.02, 1e-3);
    EXPECT_THAT(plus.Apply(events::Reset({0, 0, 0, 0})).reason(), HasSubstr("length above 0"));
  }
}

TEST(Quaternions, TheSmootherTakesALateReadingBackThroughEveryTurn) {
  for (const char* filter : kQuaternionFilters) {
    for (const bool continuous : {false, true}) {
      Tracker tracker(Spinner(continuous, filter, "0.05"));
      tracker.BeginTrace();
      tracker.Accept(0, events::Predict({0, 0, pi}));
      // After 2.5 turns about z, it is 0.17 off about the world's x.
      const Quaternion<double> reading =
          Compose<double>({std::cos(0.085), std::sin(0.085), 0, 0}, {0, 0, 0, 1});
      tracker.Accept(5, events::Update("s", {reading.begin(), reading.end()}));
      const v1::Estimate first = tracker.Smoothed()[0];
      EXPECT_LT(AngleBetween(first, AboutAxis(0, 0.01)), 1e-3) << filter << continuous;
      EXPECT_NEAR(first.stddev(1), tracker.estimate().stddev(1), 1e-3);
    }
  }
}

TEST(WideAttitude, APreciseReadingFarFromAWidePriorIsTakenWhole) {
  for (const std::string filter : {"extended", "unscented"}) {
    for (const double degrees : {20, 90, 170, 179}) {
      Tracker tracker(R"(states { name: "q" quaternion: true stddev: 2 }
        sensors { name: "s" outputs { name: "q" quaternion: true value: "q" stddev: 0.001 } }
        filter { )" + filter +
                      " {} }");
      const double half = degrees * std::numbers::pi / 360;
      tracker.Accept(
          events::Update("s", {std::cos(half), 0, 0.6 * std::sin(half), 0.8 * std::sin(half)}));
      EXPECT_NEAR(tracker.mean(0), std::cos(half), 1e-3) << filter << degrees;
      EXPECT_NEAR(tracker.mean(3), 0.8 * std::sin(half), 1e-3) << filter << degrees;
      EXPECT_NEAR(tracker.estimate().stddev(1), 0.001, 2e-4) << filter << degrees;
    }
  }
}

}  // namespace
}  // namespace kalmand
