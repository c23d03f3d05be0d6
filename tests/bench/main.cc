#include <fmt/core.h>

#include "common/process/settings.h"
#include "core/codegen/processor.h"
#include "tests/bench/echo.h"
#include "tests/bench/rows.h"

int main(int argc, char** argv) try {
  using namespace kalmand::bench;
  kalmand::RaiseDescriptorLimit();
  kalmand::SkipDeadlockDetection();
  (void)std::setvbuf(stdout, nullptr, _IOLBF, 0);
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  // The benchmark starts itself in these two roles.
  if (argc == 2 && arguments[0] == "--echo") ServeEcho();
  if (argc == 3 && arguments[0] == "--company") {
    KeepCompany(arguments[1]);
    return 0;
  }
  Plan plan;
  for (const std::string& argument : arguments) {
    if (argument == "--quick") {
      plan.quick = true;
    } else if (argument == "--portable") {
      kalmand::UsePortableCode(true);
    } else if (argument.starts_with('-')) {
      throw std::runtime_error(
          "usage: scripts/bench [--quick] [--portable] [PART OF A ROW'S NAME]");
    } else {
      plan.only = argument;
    }
  }
  std::vector<Row> rows;
  MeasureSessions(plan, rows);
  MeasureCommands(plan, rows);
  MeasureLargeModels(plan, rows);
  MeasureGroups(plan, rows);
  MeasureSteps(plan, rows);
  MeasureService(plan, rows);
  if (rows.empty()) throw std::runtime_error("no row of this run has that in its name");
  for (const auto& [name, ratio, target] : rows) {
    fmt::print("{{\"name\": \"{}\", \"ratio\": {:.3f}, \"target\": {}}}\n", name, ratio, target);
  }
  return 0;
} catch (const std::exception& failure) {
  (void)std::fprintf(stderr, "%s\n", failure.what());
  return 1;
}
