#include "core/model/compile.h"
#include "tests/support/system.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

std::vector<std::string> WarningsFor(const std::string& text) {
  return CompileModel(ParseModel("states { name: 'alt' stddev: 1 } " + text)).warnings;
}

const std::string kDrift = "dynamics { noises { name: 'w' stddev: 1 } equations: 'd(alt) = w' }";

TEST(Warnings, NameEachSilentMistake) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"dynamics { linear { transition { rows { values: 1 } } } }", "process_noise: missing"},
      {"dynamics { equations: 'd(alt) = 1' }", "dynamics.noises: there are none"},
      {"dynamics { noises { name: 'w' stddev: 1 } equations: 'd(alt) = 1' }",
       "no equation uses 'w'"},
      {"dynamics { noises { name: 'w' stddev: 1 } equations: ['alt_dot = 1', 'd(alt) = w'] }",
       "write d(alt) = ..."},
      {kDrift + "sensors { name: 's' noises { name: 'w' stddev: 1 } "
                "outputs { name: 'z' value: 'alt + w' } }",
       "the two are taken as independent"},
      {kDrift + "sensors { name: 's' outputs { name: 'z' value: 'alt' stddev: 1 "
                "distribution: DISTRIBUTION_UNIFORM } }",
       "uses only the mean and variance of 'z'"}};
  for (const auto& [text, warning] : cases)
    EXPECT_THAT(WarningsFor(text), ElementsAre(HasSubstr(warning))) << text;
}

TEST(Warnings, NoReadyMadeModelHasAny) {
  for (const auto& entry : std::filesystem::directory_iterator(kSourceDirectory / "models")) {
    if (entry.is_directory()) continue;
    EXPECT_THAT(CompileModel(LoadModel(entry.path())).warnings, ElementsAre()) << entry.path();
  }
}

TEST(Warnings, ForeignSpellingsGetTheRightSuggestion) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"dynamics { equations: 'd(alt) = pow(alt, 2)' }", "write a ^ b"},
      {"dynamics { equations: 'd(alt) = ln(alt)' }", "write log(x)"},
      {"states { name: 'v' variance: 4 }", "give 'stddev', which is its square root"}};
  for (const auto& one : cases)
    EXPECT_THAT(ErrorOf([&] { WarningsFor(one.first); }), HasSubstr(one.second));
}

TEST(Warnings, AProcessNoiseMayBeSetToZero) {
  Tracker tracker(kRandomWalk);
  tracker.Accept(0, events::SetParameter("drift.stddev", 0));
  tracker.Accept(100, events::Predict());
  EXPECT_EQ(tracker.covariance(), 1);
}

}  // namespace
}  // namespace kalmand
