// The generated steps of the ready-made models with an attitude.
#include <random>

#include "core/filters/compiled/compiled_smoother.h"
#include "core/filters/compiled/step_circuits.h"
#include "core/model/compile.h"
#include "tests/support/compiled.h"
#include "tests/support/system.h"

namespace kalmand {
namespace {

std::string TextOf(const std::string& model) {
  return ReadFile(kSourceDirectory / "models" / (model + ".txtpb"));
}

// Three seconds of a level robot that turns on the spot, ever faster, with every kind of reading.
std::vector<v1::Event> Spin(const std::string& model) {
  std::mt19937 random(1);
  const auto noise = [&](double stddev) { return std::normal_distribution(0.0, stddev)(random); };
  const auto with_stddevs = [](v1::Event event, double stddev) {
    event.mutable_update()->mutable_stddevs()->Resize(event.update().values_size(), stddev);
    return event;
  };
  std::vector<v1::Event> all;
  if (model != "attitude") {
    std::vector<double> start = {0, 0, 0, 0, 0, 0, 1, 0, 0, 0};
    start.resize(CompileModel(ParseModel(TextOf(model))).states.size(), kNaN);
    all.push_back(events::At(0, events::Reset(start)));
  }
  double heading = 0;
  for (int i = 0; i < 300; ++i) {
    const auto add = [&](const v1::Event& event) {
      all.push_back(events::At(i * kSecond / 100, event));
    };
    const double turn = i < 20 ? 0 : (i - 20) * 0.02;
    // Exact zeros at first, where a rotation's angle has a kink.
    const double shake = i < 10 ? 0 : 1;
    add(events::Predict(
        {shake * noise(0.002), shake * noise(0.002), turn, noise(0.02), noise(0.02), 9.81}));
    if (model == "attitude") {
      add(events::Update("compass", {},
                         {20 * std::sin(heading) + noise(0.1), 20 * std::cos(heading), -40}));
    } else if (i % 20 == 5) {
      const v1::Event fix =
          events::Update("gps", {48 + noise(1e-5), 11 + noise(1e-5), i % 3 == 0 ? kNaN : 500});
      add(i % 40 == 5 ? fix : with_stddevs(fix, 2));
    }
    if (model == "ground_vehicle" && i % 5 == 0) add(events::Update("twist", {noise(0.01), turn}));
    if (model == "ground_vehicle" && i % 25 == 0)
      add(events::Update(
          "motion", {noise(0.01), noise(0.01), 0, std::cos(turn / 8), 0, 0, std::sin(turn / 8)}));
    heading += turn / 100;
  }
  return all;
}

TEST_F(Compiled, TheReadyMadeModelsFilterAndSmoothAsOnThePortablePath) {
  for (const std::string name : {"attitude", "inertial_navigator", "ground_vehicle", "navigator"}) {
    SCOPED_TRACE(name);
    Tracker compiled(TextOf(name));
    Tracker portable = Portable(TextOf(name));
    compiled.BeginTrace();
    portable.BeginTrace();
    for (const v1::Event& event : Spin(name)) {
      ASSERT_EQ(compiled.Accept(event).status(), portable.Accept(event).status());
      ASSERT_LT(StddevsApart(compiled.estimate(), portable.estimate()), 1e-7)
          << event.DebugString();
    }
    // The portable smoother filters again in factors, which keep fewer digits of a singular noise.
    const double tolerance = name == "ground_vehicle" ? 1e-2 : 1e-5;
    const std::vector<v1::Estimate> expected = portable.Smoothed();
    for (std::size_t i = 0; const v1::Estimate& smoothed : compiled.Smoothed())
      ASSERT_LT(StddevsApart(smoothed, expected[i++]), tolerance) << i;
  }
}

TEST_F(Compiled, TheReadyMadeModelsUsualStepsAreQuickOnes) {
  for (const std::string name : {"attitude", "inertial_navigator", "ground_vehicle", "navigator"}) {
    Tracker tracker(TextOf(name));
    const Engine& engine = tracker.timeline().engine();
    const CompiledSteps steps(engine.model(), engine.model().sensors);
    int moves = 0;
    int quick_moves = 0;
    int quick_steps_back = 0;
    for (const v1::Event& event : Spin(name)) {
      tracker.Accept(event);
      if (!event.has_predict()) continue;
      const FoldState& state = tracker.timeline().state();
      const Motion motion = MotionTo(engine.model(), state.clock + kSecond / 100, false, state);
      Belief later = state.belief;
      Belief earlier = state.belief;
      ++moves;
      quick_moves += steps.PredictQuickly(motion, motion.conditions.t, later) ? 1 : 0;
      quick_steps_back += engine.compiled_smoother()->Smooth(motion, later, earlier) ? 1 : 0;
    }
    EXPECT_GT(quick_moves, 0.97 * moves) << name;
    EXPECT_GT(quick_steps_back, 0.97 * moves) << name;
  }
}

// The reference is the portable path in sixteen steps.
TEST_F(Compiled, TheTransitionStepIsWithinTheToleranceOrGivesUp) {
  const Tracker portable = Portable(TextOf("inertial_navigator"));
  const Model& model = portable.timeline().engine().model();
  const Filter& reference = portable.timeline().engine().filter();
  const StepVariant variant{.quick = true, .groups = std::vector<std::size_t>(model.states.size())};
  std::size_t gates = SIZE_MAX;
  const Kernel kernel =
      CompileKernel([&](Circuit& circuit) { BuildTransitionStep(model, variant, circuit); },
                    Circuit::Semantics::kRelaxed, gates);
  const auto estimate_of = [](const Belief& belief) {
    v1::Estimate estimate;
    estimate.mutable_mean()->Add(belief.begin(), belief.begin() + 16);
    estimate.mutable_covariance()->Add(belief.begin() + 16, belief.end());
    for (int i = 0; i < 16; ++i) estimate.add_stddev(std::sqrt(estimate.covariance(i * 17)));
    return estimate;
  };

  std::mt19937 random(1);
  const auto draw = [&](double stddev) { return std::normal_distribution(0.0, stddev)(random); };
  std::map<double, int> taken;
  for (const double rate : {0.1, 1.0, 3.0, 30.0}) {
    for (int trial = 0; trial < 20; ++trial) {
      Gaussian prior = model.prior;
      for (std::size_t i = 0; i < 16; ++i) {
        prior.mean[i] = draw(i < 10 ? 1 : 0.01);
        prior.covariance[i * 17] *= std::pow(10, -std::abs(draw(1.5)) - 1);
      }
      const std::vector inputs = {draw(rate), draw(rate), draw(rate), draw(3), draw(3), 9.81};
      Belief stepped;
      reference.Reset(prior.mean, prior.covariance, stepped);
      Belief expected = stepped;
      Motion motion{{inputs, model.parameter_values}, {}, 0.005};
      Frame frame;
      if (!CompiledSteps::Move(kernel, motion, 0, stepped.data(), frame.data())) continue;
      ++taken[rate];
      motion.dt /= 16;
      for (int step = 0; step < 16; ++step) reference.Predict(motion, expected);
      EXPECT_LT(StddevsApart(estimate_of(stepped), estimate_of(expected)), 1e-8) << rate;
    }
  }
  EXPECT_GE(taken[0.1], 18);
  EXPECT_EQ(taken[30], 0);
}

}  // namespace
}  // namespace kalmand
