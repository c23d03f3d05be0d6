// A session that has warmed up takes its events without the heap.
#include "core/codegen/processor.h"
#include "core/model/compile.h"
#include "kalmand/local_session.h"
#include "tests/support/system.h"
#include "tests/support/tracker.h"

namespace {
thread_local long allocations = 0;
}  // namespace

// Eigen and operator new both come here. A sanitizer needs malloc for itself.
#ifndef __SANITIZE_ADDRESS__
extern "C" void* __libc_malloc(std::size_t size);
extern "C" void* malloc(std::size_t size) {
  ++allocations;
  return __libc_malloc(size);
}
#endif

namespace kalmand {
namespace {

const std::string kPeriodic = R"model(
  states { name: "x" stddev: 1 }
  dynamics { period: 0.05 noises { name: "w" stddev: 5 } equations: "next(x) = x + w" }
  sensors { name: "s" outputs { name: "z" value: "x" stddev: 0.01 } })model";

struct Case {
  std::string model;  // Built in, or empty for kPeriodic.
  std::string filter;
  std::vector<std::string> events;
};

TEST(Allocation, ASteadySessionMakesNone) {
  if (!CanRunKernels() || allocations == 0) GTEST_SKIP() << "no generated code, or no count";
  const std::vector<std::string> rover = {
      "predict { inputs: [0.01, 0.1] }", "update { sensor: 'gps' values: [0.1, 0] }",
      "predict { inputs: [-0.01, -0.1] }",
      "update { sensor: 'gps' values: [0, nan] stddevs: [2, 2] }",
      "update { sensor: 'camera' arguments: [5, 0] values: [5, 0] }"};
  const std::vector<Case> cases = {{"constant_velocity_2d", "", {"update { values: [1, 2] }"}},
                                   {"spring_mass", "", {"update { sensor: 'ruler' values: [0] }"}},
                                   {"", "steady_state {}", {"update { values: [1] }"}},
                                   {"rover", "", rover},
                                   {"rover", "unscented {}", rover},
                                   {"rover", "particle { particles: 300 }", rover},
                                   {"constant_velocity_2d",
                                    "particle { particles: 300 }",
                                    {"update { values: [1, 2] stddevs: [50, 50] }"}},
                                   {"inertial_navigator",
                                    "",
                                    {"predict { inputs: [0, 0, 0.01, 0, 0, 9.81] }",
                                     "predict { inputs: [0, 0, -0.01, 0, 0, 9.81] }",
                                     "update { sensor: 'gps' values: [48, 11, 500] }",
                                     "update { sensor: 'orientation' values: [1, 0, 0, 0] }"}}};
  for (const auto& [name, filter, texts] : cases) {
    SCOPED_TRACE(name + " " + filter);
    std::string text =
        name.empty() ? kPeriodic : ReadFile(kSourceDirectory / "models" / (name + ".txtpb"));
    if (!filter.empty()) text += "filter { " + filter + " }";
    Timeline timeline(std::make_shared<Engine>(CompileModel(ParseModel(text))), {});
    std::vector<v1::Event> events;
    std::ranges::transform(texts, std::back_inserter(events), EventFrom);
    Outcome outcome;
    long before = 0;
    for (std::size_t i = 1; i <= 700; ++i) {
      if (i == 500) before = allocations;
      v1::Event& event = events[i % events.size()];
      // Every seventh comes late.
      event.set_time_ns(static_cast<Nanos>(i % 7 == 0 ? i - 3 : i) * kSecond / 20);
      timeline.Apply(event, outcome);
    }
    const long made = allocations - before;
    EXPECT_EQ(made, 0);
    EXPECT_EQ(timeline.counts().applied, 700U);
  }
}

TEST(Allocation, ALocalSessionsCallsWithSpansMakeNone) {
  if (!CanRunKernels() || allocations == 0) GTEST_SKIP() << "no generated code, or no count";
  LocalSession robot(ParseModel(ReadFile(kSourceDirectory / "models/rover.txtpb")));
  long before = 0;
  double x = 0;
  double variance = 0;
  for (int i = 1; i <= 700; ++i) {
    if (i == 500) before = allocations;
    robot.Predict(i * kSecond / 20, std::array{1.0, 0.0});
    robot.Update(i * kSecond / 20, "gps", std::array{i / 20.0, 0.0});
    x = robot.mean()[0];
    variance = robot.covariance()[0];
  }
  const long made = allocations - before;
  EXPECT_EQ(made, 0);
  EXPECT_NEAR(x, 35, 0.1);
  EXPECT_LT(variance, 1);
}

}  // namespace
}  // namespace kalmand
