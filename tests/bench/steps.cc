// Filter steps against the baselines, through the Filter interface that sessions call.
#include <fmt/core.h>

#include "core/model/compile.h"
#include "core/timeline/engine.h"
#include "tests/bench/problems.h"
#include "tests/bench/timing.h"

namespace kalmand::bench {
namespace {

Answer Run(const Engine& engine, const Drive& drive) {
  const Model& model = engine.model();
  const Filter& filter = engine.filter();
  Belief belief;
  Innovation innovation;
  filter.Reset(model.prior.mean, model.prior.covariance, belief);
  Motion motion{
      .conditions = {.inputs = {}, .parameters = model.parameter_values}, .noise = {}, .dt = kDt};
  Reading reading{.sensor = model.sensors.data(),
                  .conditions = motion.conditions,
                  .noise = {},
                  .values = {},
                  .arguments = {}};
  for (std::size_t i = 0; i < drive.readings.size(); ++i) {
    reading.conditions.inputs = motion.conditions.inputs = drive.inputs[i];
    reading.values = drive.readings[i];
    filter.Predict(motion, belief);
    filter.Update(reading, belief, innovation);
  }
  Gaussian summary;
  filter.Summarize(belief, summary);
  summary.mean.insert(summary.mean.end(), summary.covariance.begin(), summary.covariance.end());
  return summary.mean;
}

// Two particle filters agree only as far as chance allows: here, to a fifth of a stddev.
void RequireSameAnswer(const std::string& name, const Answer& ours, const Answer& theirs) {
  for (std::size_t i = 0; i < theirs.size(); ++i) {
    const double tolerance = theirs.size() == ours.size()
                                 ? 1e-8 * (1 + std::abs(theirs[i]))
                                 : 0.2 * std::sqrt(ours[theirs.size() + i * (theirs.size() + 1)]);
    if (std::abs(ours[i] - theirs[i]) <= tolerance) continue;
    throw std::runtime_error(
        fmt::format("{}: number {} is {}, but {} in the baseline", name, i, ours[i], theirs[i]));
  }
}

}  // namespace

void MeasureSteps(const Plan& plan, std::vector<Row>& rows) {
  const auto compare = [&](const std::string& name, double target, const Problem& problem,
                           Answer (*baseline)(const Drive&)) {
    if (!plan.Wants(name)) return;
    const Engine engine(CompileModel(problem.model));
    const Drive& drive = problem.drive;
    RequireSameAnswer(name, Run(engine, drive), baseline(drive));
    const std::vector<double> times =
        Time(plan, {[&] { Run(engine, drive); }, [&] { baseline(drive); }});
    const auto steps = static_cast<double>(drive.readings.size());
    fmt::print("{:<18} {:.1f} ns for a predict and an update, against {:.1f}\n", name,
               times[0] / steps, times[1] / steps);
    rows.push_back({name, times[1] / times[0], target});
  };
  const std::string unscented = "unscented { alpha: 1 beta: 2 kappa: 0 }";
  compare("kalman_4x2", 2, Kalman4x2(), HandKalman4x2);
  compare("extended_5x2", 2, Turning5x2("extended {}"), HandExtended5x2);
  compare("extended_15x6", 2, Inertial15x6("extended {}"), HandExtended15x6);
  compare("unscented_5x2", 1.2, Turning5x2(unscented), HandUnscented5x2);
  compare("opencv_4x2", 30, Kalman4x2(), OpenCvKalman4x2);
  compare("particle_10k", 4, Particles3x2(), HandParticles);

  if (!plan.Wants("compile_15")) return;
  constexpr double kMostMilliseconds = 100;
  const auto compile = [](const v1::Model& model) {
    return [model] { Engine{CompileModel(model)}; };
  };
  const std::vector<double> times = Time(
      plan, {compile(Inertial15x6("extended {}").model), compile(Inertial15x6(unscented).model)});
  fmt::print("{:<18} {:.1f} ms extended, {:.1f} ms unscented\n", "compile_15", times[0] / 1e6,
             times[1] / 1e6);
  rows.push_back({"compile_15", kMostMilliseconds * 1e6 / std::max(times[0], times[1]), 1});
}

}  // namespace kalmand::bench
