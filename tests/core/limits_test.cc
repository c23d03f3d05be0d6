// Both sides of each limit on a model and on an event.
#include <fmt/format.h>

#include "core/base/work.h"
#include "core/model/compile.h"
#include "core/model/occupancy.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

// Copies of the pattern, each with its number for every #.
std::string Copies(std::size_t count, const std::string& pattern) {
  std::string text;
  for (std::size_t i = 0; i < count; ++i) {
    for (const char c : pattern) text += c == '#' ? std::to_string(i) : std::string(1, c);
  }
  return text;
}

std::string Reading(const std::string& value) {
  return "sensors { name: 's#' outputs { name: 'z' stddev: 1 value: '" + value + "' } }";
}

std::string WithOneState(const std::string& rest) {
  return "states { name: 'x' stddev: 1 }" + rest;
}

std::string CompileErrorOf(const std::string& model) {
  return ErrorOf([&] { CompileModel(ParseModel(model)); });
}

struct Boundary {
  const char* name;
  std::size_t most;
  std::function<std::string(std::size_t)> model;
};

class ModelLimit : public testing::TestWithParam<Boundary> {};

TEST_P(ModelLimit, HoldsTheMostAndNamesItselfAtOneMore) {
  const Boundary& limit = GetParam();
  EXPECT_EQ(CompileErrorOf(limit.model(limit.most)), "no error");
  EXPECT_THAT(CompileErrorOf(limit.model(limit.most + 1)), testing::ContainsRegex(limit.name));
}

std::function<std::string(std::size_t)> List(const std::string& pattern,
                                             const std::string& before = "",
                                             const std::string& after = "") {
  return [=](std::size_t n) { return WithOneState(before + Copies(n, pattern) + after); };
}

std::string GridOf(std::size_t x, std::size_t y) {
  return fmt::format(
      "states {{ name: 'x' grid {{ max: 1 cells: {} }} }} states {{ name: 'y' grid {{ max: 1 "
      "cells: {} }} }} filter {{ histogram {{}} }}",
      x, y);
}

std::string ScanOf(std::size_t beams, std::size_t used) {
  return WithOneState(
      fmt::format("sensors {{ name: 's' scan {{ beams: {} used: {} }} outputs {{ name: 'z' }} "
                  "log_likelihood: '-(measured_z - x)^2' }} filter {{ particle {{}} }}",
                  beams, used));
}

// Each mode switches to the next.
std::string RingOfModes(std::size_t count) {
  std::string rows;
  for (std::size_t from = 0; from < count; ++from) {
    const std::size_t to = (from + 1) % count;
    rows += "rows { " + Copies(to, "values: 0 ") + "values: 1 " +
            Copies(count - to - 1, "values: 0 ") + "}";
  }
  return WithOneState(Copies(count, "modes { name: 'm#' dynamics { equations: 'd(x) = -x' } }") +
                      "mode_transition { " + rows + "}");
}

INSTANTIATE_TEST_SUITE_P(
    Each, ModelLimit,
    testing::Values(
        Boundary{"states.*limit is 512", 511, List("states { name: 'y#' stddev: 1 }")},
        Boundary{"inputs.*limit is 512", 512, List("inputs { name: 'u#' }")},
        Boundary{"parameters.*limit is 512", 512, List("parameters { name: 'p#' }")},
        Boundary{"sensors.*limit is 512", 512, List(Reading("x"))},
        Boundary{"outputs.*limit is 512", 512,
                 List("outputs { name: 'z#' value: 'x' stddev: 1 }", "sensors { name: 's' ", "}")},
        Boundary{
            "noises.*limit is 512", 512,
            List("noises { name: 'w#' stddev: 1 }", "dynamics { equations: 'd(x) = w0' ", "}")},
        Boundary{"arguments.*limit is 512", 512,
                 List("arguments: 'a#' ", "sensors { name: 's' ",
                      "outputs { name: 'z' value: 'x' stddev: 1 } }")},
        Boundary{"mixture.*limit is 1000", 1000,
                 List("mixture { weight: 1 mean: # stddev: 1 }", "states { name: 'y' ",
                      "} filter { particle {} }")},
        Boundary{"modes.*limit is 32", 32, RingOfModes},
        Boundary{"beams.*limit is 4096", 4096, [](std::size_t n) { return ScanOf(n, 30); }},
        Boundary{"used.*limit is 256", 256, [](std::size_t n) { return ScanOf(4096, n); }},
        Boundary{"at most three states", 3,
                 [](std::size_t n) {
                   return Copies(n, "states { name: 'y#' grid { max: 1 cells: 2 } }") +
                          "filter { histogram {} }";
                 }},
        Boundary{"tables.*limit is 512", 512,
                 List("tables { name: 'k#' rows { key: 1 values: 1 } }")},
        Boundary{"maps.*limit is 8", 8, List("maps { name: 'm#' resolution: 1 rows: '..' }")},
        Boundary{
            "limit of 1000000 bytes", 1'000'000,
            [](std::size_t n) { return WithOneState(Reading("x" + std::string(n - 1, ' '))); }},
        Boundary{"deeper than 200", 199,
                 [](std::size_t n) {
                   return WithOneState(Reading(std::string(n, '(') + "x" + std::string(n, ')')));
                 }},
        Boundary{"particles.*limit is 5000000", 5'000'000,
                 [](std::size_t n) {
                   return WithOneState(fmt::format("filter {{ particle {{ particles: {} }} }}", n));
                 }},
        Boundary{"cells.*limit is 100000", 100'000, [](std::size_t n) { return GridOf(n, 2); }},
        Boundary{"limit is 2000000", 2000, [](std::size_t n) { return GridOf(n, 1000); }}));

TEST(Limits, TheCellsOfAMap) {
  v1::Model model = ParseModel(WithOneState("maps { name: 'm' resolution: 1 }"));
  Occupancy::Pack(std::vector<std::uint8_t>(Occupancy::kMostCells), 5000, *model.mutable_maps(0));
  EXPECT_EQ(ErrorOf([&] { CompileModel(model); }), "no error");
  model.mutable_maps(0)->set_height(5001);
  EXPECT_THAT(ErrorOf([&] { CompileModel(model); }), HasSubstr("the limit is 25000000"));
}

TEST(Limits, TheSizeOfADerivative) {
  EXPECT_EQ(CompileErrorOf(WithOneState(Reading("x" + Copies(100'000, "/x")))), "no error");
  EXPECT_THAT(CompileErrorOf(WithOneState(Reading("x" + Copies(400'000, "/x")))),
              HasSubstr("derivatives need more than the limit of 1000000 operations"));
}

TEST(Limits, AllOfAModelsDerivativesTogether) {
  const auto model = [](std::size_t sensors) {
    const std::string outputs = Copies(512, "outputs { name: 'z#' value: 'y#' stddev: 1 }");
    return Copies(512, "states { name: 'y#' stddev: 1 }") +
           Copies(sensors, "sensors { name: 's#' " + outputs + "}");
  };
  EXPECT_EQ(CompileErrorOf(model(8)), "no error");
  EXPECT_THAT(CompileErrorOf(model(50)), HasSubstr("more work than the limit of 5e+09 operations"));
}

TEST(Limits, TheStepsOfOneEvent) {
  Tracker small(WithOneState("max_gap: 1e9 dynamics { period: 1 equations: 'next(x) = sin(x)' }"));
  small.Accept(EventFrom("predict { steps: 1000000 }"));
  EXPECT_THAT(small.Apply(EventFrom("predict { steps: 1000001 }")).reason(),
              HasSubstr("one event may take 1000000"));
}

TEST(Limits, AMoveThatWouldTakeHoursIsRefusedBeforeItBegins) {
  Tracker large(Copies(200, "states { name: 'y#' stddev: 1 }") +
                "max_gap: 1e9 dynamics { period: 1 " +
                Copies(200, "equations: 'next(y#) = sin(y#)' ") + "}");
  large.Accept(EventFrom("predict { steps: 10 }"));
  const v1::Estimate before = large.estimate();
  const v1::Outcome outcome = large.Apply(EventFrom("predict { steps: 1000000 }"));
  EXPECT_EQ(outcome.cause(), v1::Outcome::CAUSE_TOO_FAR_AHEAD);
  EXPECT_EQ(outcome.reason(), "it needs more work than the limit of 3e+10 operations");
  EXPECT_TRUE(Same(large.estimate(), before));
}

TEST(Limits, AHistogramsBlurCountsAsWork) {
  const auto outcome_with = [](const std::string& stddev) {
    Tracker tracker(
        "states { name: 'x' stddev: 3 grid { min: -5 max: 5 cells: 3000 } } filter { histogram {} }"
        "dynamics { period: 1 equations: 'next(x) = x + w' noises { name: 'w' stddev: " +
        stddev + " } }");
    const WorkLimit limit(3e7);
    return tracker.Apply(EventFrom("predict { steps: 1 }"));
  };
  EXPECT_EQ(outcome_with("0.01").status(), v1::Outcome::STATUS_APPLIED);
  EXPECT_THAT(outcome_with("1").reason(), HasSubstr("more work than the limit"));
}

// Under a smaller limit, which stops it in the middle.
TEST(Limits, ALateEventWithTooMuchToRedoChangesNothing) {
  for (const std::string filter : {"extended {}", "unscented {}", "particle { particles: 100 }"}) {
    const std::string model = kRandomWalk + "late_window: 1e4 filter { " + filter + " }";
    Tracker tracker(model);
    Tracker unbothered(model);
    const auto both = [&](double time) {
      for (Tracker* one : {&tracker, &unbothered}) one->Accept(time, events::Update("s", {time}));
    };
    for (int i = 0; i < 2000; ++i) both(i * 0.1);
    {
      const WorkLimit limit(1e5);
      EXPECT_EQ(tracker.Apply(0.05, events::Update("s", {9})).cause(), v1::Outcome::CAUSE_TOO_LATE);
    }
    both(0.15);
    EXPECT_TRUE(Same(tracker.estimate(), unbothered.estimate()));
  }
}

}  // namespace
}  // namespace kalmand
