#include "tests/bench/timing.h"

#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <map>

namespace kalmand::bench {
namespace {

class Collector final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& /*context*/) override { return true; }
  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs)
      nanoseconds[run.run_name.function_name].push_back(run.GetAdjustedCPUTime());
  }

  std::map<std::string, std::vector<double>> nanoseconds;
};

}  // namespace

void Report(const std::string& name, double ours, double theirs, double target,
            std::vector<Row>& rows) {
  fmt::print("{:<18} {:.0f} ns for a sample, against {:.0f}\n", name, ours, theirs);
  rows.push_back({name, theirs / ours, target});
}

std::vector<double> Time(const Plan& plan, const std::vector<std::function<void()>>& jobs) {
  benchmark::ClearRegisteredBenchmarks();
  for (std::size_t i = 0; i < jobs.size(); ++i) {
    // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the library's registry owns it.
    benchmark::RegisterBenchmark(std::to_string(i).c_str(), [&job =
                                                                 jobs[i]](benchmark::State& state) {
      while (state.KeepRunning()) job();
    })->MinTime(0.05);
  }
  Collector collector;
  for (int round = 0; round < (plan.quick ? 5 : 21); ++round)
    benchmark::RunSpecifiedBenchmarks(&collector);
  std::vector<double> medians;
  medians.reserve(jobs.size());
  for (const auto& entry : collector.nanoseconds) medians.push_back(Quantile(entry.second, 0.5));
  return medians;
}

}  // namespace kalmand::bench
