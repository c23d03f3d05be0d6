// Generated code against the portable path, on seeded random models.
#include <fmt/core.h>

#include <random>

#include "core/analysis/model_analysis.h"
#include "core/filters/compiled/compiled_steps.h"
#include "core/model/compile.h"
#include "kalmand/v1/estimator.pb.h"
#include "tests/support/compiled.h"
#include "tests/support/system.h"

namespace kalmand {
namespace {

class RandomModel {
 public:
  explicit RandomModel(unsigned seed) : random_(seed), n_(1 + Below(seed % 4 == 0 ? 17 : 7)) {
    const bool is_sparse = Below(2) == 0;
    const bool continuous = Below(3) == 0;
    curved_ = Below(3) > 0;
    text_ = "inputs { name: 'u' } parameters { name: 'k' value: 0.3 }\n";
    text_ += "dynamics { noises { name: 'w0' stddev: 0.2 } noises { name: 'w1' stddev: 0.1 }\n";
    for (int i = 0; i < n_; ++i) {
      const std::string drive = is_sparse ? fmt::format("0.3 * x{}", (i + 2) % n_) : Sum();
      text_ += fmt::format(
          "noises {{ name: 'v{0}' stddev: 0.05 }} equations: '{1}(x{0}) = {2} * x{0} + 0.2 * ({3}) "
          "+ v{0} + w{4}{5}'\n",
          i, continuous ? "d" : "next", continuous ? -0.3 : 0.7, drive, i % 2,
          curved_ && Below(4) == 0 ? " * cos(x0)" : "");
    }
    text_ += !continuous && Below(2) == 0 ? "period: 0.05 }\n" : "}\n";
    for (int i = 0; i < n_; ++i) {
      text_ += fmt::format("states {{ name: 'x{}' mean: {} stddev: 0.5 {} }}\n", i, Uniform(-1, 1),
                           Below(9) == 0   ? "angle: true"
                           : Below(9) == 0 ? "min: -1 max: 1"
                                           : "");
    }
    for (int sensor = 0; sensor < 2; ++sensor) {
      outputs_.push_back(1 + Below(sensor == 0 ? 2 : 7));
      text_ += fmt::format("sensors {{ name: 's{}' gate {{ probability: 0.99 }}\n", sensor);
      if (!is_sparse) text_ += "noises { name: 'shared' stddev: 0.1 }";
      for (int j = 0; j < outputs_.back(); ++j) {
        text_ += fmt::format("outputs {{ name: 'z{}' value: '{}' stddev: 0.7 angle: {} }}\n", j,
                             is_sparse ? fmt::format("x{}", Below(n_)) : Sum() + " + shared",
                             Below(6) == 0);
      }
      text_ += "}\n";
    }
    if (Below(2) == 0) text_ += "filter { unscented {} }";
  }

  [[nodiscard]] const std::string& text() const { return text_; }

  v1::Event NextEvent() {
    v1::Event event;
    event.set_time_ns(clock_ += Below(3) * kSecond / 20);
    const bool own_noise = Below(4) == 0;
    if (Below(3) == 0) {
      v1::Predict& predict = *event.mutable_predict();
      predict.add_inputs(Uniform(-1, 1));
      if (own_noise && Below(2) == 0) {
        FillCovariance(n_, *predict.mutable_process_noise());
      } else {
        for (int i = 0; own_noise && i < 2 + n_; ++i)
          predict.add_noise_stddevs(OrNaN(Uniform(0, 0.3)));
      }
      return event;
    }
    const int sensor = Below(2);
    const int outputs = outputs_[static_cast<std::size_t>(sensor)];
    v1::Update& update = *event.mutable_update();
    update.set_sensor(fmt::format("s{}", sensor));
    const double reach = Below(12) == 0 ? 20 : 1;
    for (int j = 0; j < outputs; ++j) update.add_values(OrNaN(Uniform(-reach, reach)));
    if (own_noise && Below(2) == 0) {
      FillCovariance(outputs, *update.mutable_measurement_noise());
    } else {
      for (int j = 0; own_noise && j < outputs; ++j) update.add_stddevs(OrNaN(Uniform(0.3, 2)));
    }
    return event;
  }

 private:
  int Below(int end) { return static_cast<int>(random_() % static_cast<unsigned>(end)); }
  double Uniform(double low, double high) { return low + (high - low) * Below(1000) / 1000; }
  double OrNaN(double value) { return Below(8) == 0 ? kNaN : value; }

  void FillCovariance(int size, v1::Matrix& matrix) {
    for (int i = 0; i < size; ++i) {
      auto& row = *matrix.add_rows();
      for (int j = 0; j < size; ++j) row.add_values(i == j ? 0.4 : 0.1);
    }
  }

  std::string Sum() {
    // Between them, these use every operation.
    static const std::vector<std::string> kCurves = {
        "sin(3 * A + t)",       "cos(A * B)",       "tan(0.3 * tanh(A))",
        "atan2(A, 3 + sin(B))", "atan(A - B)",      "hypot(A, 1 + k)",
        "sinc(A * u)",          "exp(-A^2)",        "log(2 + A^2)",
        "sqrt(1 + B^2)",        "asin(sin(A) / 2)", "acos(cos(B) / 2)",
        "(2 + sin(A))^k",       "min(A, u)",        "max(A, B - k)",
        "abs(A + 5)",           "wrap(A / 9 + 7)",  "if(u > 0, A, sin(B))",
        "floor(3 * u) * A / 3", "(u <= k) * A",     "(u == u) * B",
        "(u != k) * A",         "A / (3 + B^2)"};
    std::string sum = "k * u";
    for (int term = 0; term < 3; ++term) {
      const std::string form = curved_ ? kCurves[random_() % kCurves.size()] : "A";
      const std::array states = {fmt::format("x{}", Below(n_)), fmt::format("x{}", Below(n_))};
      sum += fmt::format(" + {} * ", Uniform(-0.6, 0.6));
      for (const char letter : form) {
        letter == 'A' ? sum += states[0] : letter == 'B' ? sum += states[1] : sum += letter;
      }
    }
    return sum;
  }

  std::mt19937 random_;
  int n_;
  bool curved_;
  std::vector<int> outputs_;
  std::string text_;
  Nanos clock_ = 0;
};

TEST_F(Compiled, AgreesWithThePortablePathOnRandomModels) {
  constexpr int kModels = 150;
  int rounded_differently = 0;
  for (unsigned seed = 0; seed < kModels; ++seed) {
    RandomModel model(seed);
    SCOPED_TRACE(model.text());
    Tracker compiled(model.text());
    Tracker portable = Portable(model.text());
    for (int i = 0; i < 60; ++i) {
      const v1::Event event = model.NextEvent();
      const v1::Outcome outcome = compiled.Apply(event);
      const v1::Outcome expected = portable.Apply(event);
      ASSERT_EQ(outcome.status(), expected.status()) << event.DebugString();
      ASSERT_NEAR(outcome.nis(), expected.nis(), 1e-8 * (1 + expected.nis()))
          << event.DebugString();
      ASSERT_NEAR(outcome.log_likelihood(), expected.log_likelihood(), 1e-8 * (1 + expected.nis()));
      ASSERT_THAT(outcome.innovation(),
                  testing::Pointwise(testing::NanSensitiveDoubleNear(1e-8), expected.innovation()));
      ASSERT_TRUE(Near(compiled.estimate(), portable.estimate(), 1e-9)) << event.DebugString();
    }
    rounded_differently += Same(compiled.estimate(), portable.estimate()) ? 0 : 1;
  }
  EXPECT_GT(rounded_differently, 0.9 * kModels) << "the generated code did not run";
}

TEST_F(Compiled, SmoothsRandomModelsAsTheFactoredFormDoes) {
  for (unsigned seed = 0; seed < 60; ++seed) {
    RandomModel model(seed);
    SCOPED_TRACE(model.text());
    Tracker compiled(model.text());
    Tracker portable = Portable(model.text());
    compiled.BeginTrace();
    portable.BeginTrace();
    for (int i = 0; i < 30; ++i) {
      const v1::Event event = model.NextEvent();
      ASSERT_EQ(compiled.Apply(event).status(), portable.Apply(event).status());
    }
    const std::vector<v1::Estimate> expected = portable.Smoothed();
    for (std::size_t i = 0; const v1::Estimate& smoothed : compiled.Smoothed())
      ASSERT_LT(StddevsApart(smoothed, expected[i++]), 1e-6) << i;
  }
}

// Each wave is 0, or the same, at the ends, the middle and the quarters of a step.
TEST_F(Compiled, AStepSeesWhatComesAndGoesWithinIt) {
  for (const std::string term : {"w * sin(100 * pi * t)", "w * cos(50 * pi * t)",
                                 "w * sin(200 * pi * t)", "50 * x1 * sin(200 * pi * t)^2"}) {
    std::string model =
        "sensors { name: 's' outputs { name: 'z' value: 'x0 + x1 + x2 + x3 + x4 + x5' stddev: 1 } }"
        "dynamics { noises { name: 'w' stddev: 1 } equations: 'd(x0) = " +
        term + "' }";
    for (int i = 0; i < 6; ++i) model += fmt::format("states {{ name: 'x{}' stddev: 0.1 }}", i);
    Tracker compiled(model);
    Tracker portable = Portable(model);
    for (Tracker* tracker : {&compiled, &portable}) {
      tracker->BeginTrace();
      for (int i = 0; i < 4; ++i) tracker->Accept(i / 50.0, events::Update("s", {0}));
    }
    EXPECT_LT(StddevsApart(compiled.estimate(), portable.estimate()), 1e-6) << term;
    EXPECT_LT(StddevsApart(compiled.Smoothed()[1], portable.Smoothed()[1]), 1e-6) << term;
  }
}

// The next value of x, as generated code alone computes it.
class CompiledFormula {
 public:
  explicit CompiledFormula(const std::string& text)
      : model_(CompileModel(ParseModel(
            "states { name: 'x' stddev: 1 } inputs { name: 'a' } inputs { name: 'b' } dynamics { "
            "noises { name: 'w' stddev: 1 } equations: 'next(x) = w + " +
            text +
            "' }"
            "sensors { name: 's' outputs { name: 'z' value: 'x' stddev: 1 } }"))) {}

  double operator()(double a, double b = 0) const {
    const std::array inputs = {a, b};
    Belief belief = {0, 1};
    return steps_.PredictQuickly({{inputs, model_.parameter_values}, {}, 1}, 0, belief) ? belief[0]
                                                                                        : kNaN;
  }

 private:
  Model model_;
  CompiledSteps steps_{model_, model_.sensors};
};

TEST_F(Compiled, TrigonometryIsWithinThreeUnitsInTheLastPlace) {
  const CompiledFormula sine("sin(a)");
  const CompiledFormula cosine("cos(a)");
  const CompiledFormula angle("atan2(a, b)");
  const CompiledFormula wrap("wrap(a)");
  const auto units = [](double value, double expected) {
    return std::abs(value - expected) /
           (std::nextafter(std::abs(expected), 9) - std::abs(expected));
  };
  std::mt19937 random(1);
  const auto draw = [&] {
    return std::normal_distribution<>()(random) * std::pow(10, static_cast<int>(random() % 12) - 5);
  };
  for (int i = 0; i < 200'000; ++i) {
    const double a = i < 100 ? (i - 50) * std::numbers::pi / 4 : draw();
    const double b = draw();
    ASSERT_LE(units(sine(a), std::sin(a)), 3) << a;
    ASSERT_LE(units(cosine(a), std::cos(a)), 3) << a;
    ASSERT_LE(units(angle(a, b), std::atan2(a, b)), 3) << a << " " << b;
    if (i >= 100) {
      ASSERT_EQ(wrap(a), WrapAngle(a)) << a;
    }
  }
  for (const double a : {0.0, -0.0, 1.0, -1.0, 1e-320}) {
    for (const double b : {0.0, -0.0, 1.0, -1.0})
      EXPECT_EQ(angle(a, b), std::atan2(a, b)) << a << " " << b;
  }
  EXPECT_TRUE(std::isnan(sine(1e15))) << "so large an angle is for the portable path";
}

TEST_F(Compiled, TheLengthOfAZeroVectorStaysCompiledAndOneThatUnderflowsDoesNot) {
  const CompiledFormula length("hypot(a, b)");
  EXPECT_EQ(length(0, -0.0), 0);
  EXPECT_EQ(length(3, 4), 5);
  EXPECT_TRUE(std::isnan(length(1e-200, 0)));
}

TEST_F(Compiled, AnAnalysisNamesTheStepsThatAreNot) {
  const auto portable_steps = [](const std::string& name, const std::string& more = "") {
    v1::AnalyzeModelRequest request;
    *request.mutable_model() =
        ParseModel(ReadFile(kSourceDirectory / "models" / (name + ".txtpb")) + more);
    v1::Analysis analysis;
    AnalyzeModel(request, analysis);
    std::string text;
    for (const v1::PortableStep& one : analysis.portable_steps()) text += one.ShortDebugString();
    return text;
  };
  for (const auto& file : std::filesystem::directory_iterator(kSourceDirectory / "models")) {
    if (file.is_directory()) continue;
    const v1::Filter filter = LoadModel(file.path()).filter();
    if (filter.has_particle() || filter.has_discrete() || filter.has_histogram()) continue;
    EXPECT_EQ(portable_steps(file.path().stem()), "") << file;
  }
  const std::string iterated = portable_steps("rover", "filter { extended { iterations: 3 } }");
  EXPECT_THAT(iterated, testing::HasSubstr("camera"));
  EXPECT_THAT(iterated, testing::HasSubstr("iterated"));
  EXPECT_THAT(iterated, testing::Not(testing::HasSubstr("dynamics")));
  UsePortableCode(true);
  EXPECT_THAT(portable_steps("rover"), testing::HasSubstr("--portable"));
}

TEST_F(Compiled, StatesThatSwapPlacesDoNotOverwriteEachOther) {
  Tracker tracker(R"model(
    states { name: "a" mean: 1 stddev: 1 } states { name: "b" mean: 2 stddev: 3 }
    dynamics { equations: ["next(a) = b", "next(b) = a"] }
    sensors { name: "s" outputs { name: "z" value: "a + b" stddev: 1 } })model");
  tracker.Accept(events::PredictSteps(1));
  EXPECT_THAT(tracker.estimate().mean(), testing::ElementsAre(2, 1));
  EXPECT_THAT(tracker.estimate().stddev(), testing::ElementsAre(3, 1));
}

TEST_F(Compiled, APriorMayCorrelateStatesThatTheModelKeepsApart) {
  const std::string model = ReadFile(kSourceDirectory / "models/constant_velocity_2d.txtpb");
  Tracker compiled(model);
  Tracker portable = Portable(model);
  for (Tracker* tracker : {&compiled, &portable}) {
    tracker->Accept(
        0, EventFrom(R"(reset { mean: [0, 0, 0, 0] covariance { rows: [{ values: [2, 1, 0, 0] },
        { values: [1, 2, 0, 0] }, { values: [0, 0, 1, 0] }, { values: [0, 0, 0, 1] }] } })"));
    tracker->Accept(1, events::Update("fix", {3, 0}));
  }
  EXPECT_GT(compiled.mean(1), 0.1);
  EXPECT_TRUE(Near(compiled.estimate(), portable.estimate(), 1e-12));
}

TEST_F(Compiled, AgreesWithThePortablePathAtTheEdges) {
  const std::string x = "states { name: 'x' mean: 1 stddev: 1 } inputs { name: 'u' } ";
  const std::string sensor = "sensors { name: 's' outputs { name: 'z' value: 'x' stddev: 1 } } ";
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"states { name: 'x' angle: true mean: 3 stddev: 0.1 } dynamics { period: 1 equations: "
       "'next(x) = 0.9 * x + 0.5' }",
       "predict { steps: 2 }"},
      {x + sensor + "dynamics { period: 1 equations: 'next(x) = 100 * x' }",
       "predict { steps: 60 }"},
      {x + "dynamics { equations: 'next(x) = atan2(sin(-u), -1)' }", "predict { steps: 1 }"},
      {x + "dynamics { equations: 'next(x) = hypot(u, u) * 1e170' }",
       "predict { inputs: 1e-170 steps: 1 }"},
      {"states { name: 'x' stddev: 1e-30 } sensors { name: 's' arguments: 'a' gate { probability: "
       "0.99 } "
       "outputs { name: 'z' value: 'x' stddev: 1e-30 } outputs { name: 'w' value: 'x' "
       "stddev_expression: 'a' } }",
       "update { values: [4e-30, 1] arguments: 1e151 }"}};
  for (const auto& [model, event] : cases) {
    Tracker compiled(model);
    Tracker portable = Portable(model);
    EXPECT_EQ(compiled.Apply(EventFrom(event)).status(), portable.Apply(EventFrom(event)).status())
        << model;
    EXPECT_TRUE(Near(compiled.estimate(), portable.estimate(), 1e-12)) << model;
  }
}

TEST_F(Compiled, NoMemoryIsBothWritableAndExecutable) {
  const auto count = [](const std::string& mode) {
    const std::string maps = ReadFile("/proc/self/maps");
    int found = 0;
    for (std::size_t at = 0; (at = maps.find(mode, at + 1)) != std::string::npos;) ++found;
    return found;
  };
  const int before = count(" r-xp ");
  const Tracker tracker(kRandomWalk);
  EXPECT_GT(count(" r-xp "), before);
  EXPECT_EQ(count(" rwx"), 0);
}

}  // namespace
}  // namespace kalmand
