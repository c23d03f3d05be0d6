// Linear models of 16 to 512 states, through a session.
#include <fmt/format.h>

#include <random>

#include "kalmand/local_session.h"
#include "tests/bench/baselines.h"
#include "tests/bench/timing.h"

namespace kalmand::bench {
namespace {

// Heat along a rod, where each state takes from its two neighbours and each output reads one state.
// In the dense one, every state also takes a little from all the rest, and is in each output.
LinearProblem Rod(std::size_t n, bool is_dense) {
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): every run is the same.
  const auto faint = [&] {
    return is_dense ? std::normal_distribution(0.0, 0.05 / static_cast<double>(n))(random) : 0;
  };
  LinearProblem problem{.states = n};
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j)
      problem.transition.push_back(faint() + (i == j ? 0.8 : i == j + 1 || j == i + 1 ? 0.09 : 0));
  }
  for (const std::size_t read : {n / 4, 3 * n / 4}) {
    for (std::size_t j = 0; j < n; ++j)
      problem.observation.push_back(faint() + (j == read ? 1 : 0));
  }
  for (std::size_t i = 0; i < std::max<std::size_t>(8, 4096 / n); ++i)
    problem.readings.push_back(
        {std::normal_distribution()(random), std::normal_distribution()(random)});
  return problem;
}

v1::Model ModelOf(const LinearProblem& problem) {
  const std::size_t n = problem.states;
  const auto fill = [](v1::Matrix& matrix, std::span<const double> numbers, std::size_t columns) {
    for (; !numbers.empty(); numbers = numbers.subspan(columns))
      matrix.add_rows()->mutable_values()->Add(numbers.data(), numbers.data() + columns);
  };
  v1::Model model;
  std::vector<double> noise(n * n);
  for (std::size_t i = 0; i < n; ++i) {
    v1::State& state = *model.add_states();
    state.set_name(fmt::format("x{}", i));
    state.set_stddev(1);
    noise[i * (n + 1)] = LinearProblem::kProcessVariance;
  }
  v1::LinearDynamics& dynamics = *model.mutable_dynamics()->mutable_linear();
  fill(*dynamics.mutable_transition(), problem.transition, n);
  fill(*dynamics.mutable_process_noise(), noise, n);
  v1::Sensor& sensor = *model.add_sensors();
  sensor.set_name("probes");
  for (const char* name : {"near", "far"}) {
    v1::Output& output = *sensor.add_outputs();
    output.set_name(name);
    output.set_stddev(1);
  }
  fill(*sensor.mutable_observation(), problem.observation, n);
  return model;
}

void Compare(const Plan& plan, const std::string& name, const LinearProblem& problem, double target,
             std::vector<Row>& rows) {
  LocalSession session(ModelOf(problem));
  std::int64_t now = 0;
  session.Predict(now, {});
  const auto run = [&] {
    for (const std::vector<double>& reading : problem.readings) {
      now += 100'000'000;
      if (session.Update(now, "probes", reading) != v1::Outcome::STATUS_APPLIED)
        throw std::runtime_error(session.outcome().reason());
    }
  };
  run();
  Answer ours(session.mean().begin(), session.mean().end());
  ours.insert(ours.end(), session.covariance().begin(), session.covariance().end());
  const auto near = [](double a, double b) { return std::abs(a - b) <= 1e-10; };
  if (!std::ranges::equal(ours, HandDense(problem), near))
    throw std::runtime_error(name + ": the baseline has another answer");

  const std::vector<double> times = Time(plan, {run, [&] { HandDense(problem); }});
  const auto steps = static_cast<double>(problem.readings.size());
  Report(name, times[0] / steps, times[1] / steps, target, rows);
}

}  // namespace

void MeasureLargeModels(const Plan& plan, std::vector<Row>& rows) {
  for (const bool is_dense : {false, true}) {
    for (std::size_t n = 16; n <= 512; n *= 2) {
      const std::string name = fmt::format("{}_{}", is_dense ? "dense" : "sparse", n);
      if (plan.Wants(name)) Compare(plan, name, Rod(n, is_dense), is_dense ? 1 : 5, rows);
    }
  }
}

}  // namespace kalmand::bench
