// The ready-made models as they are shipped, through the calls that a program makes.
#include <fmt/format.h>

#include <chrono>
#include <optional>
#include <random>

#include "kalmand/local_session.h"
#include "kalmand/model_file.h"
#include "tests/bench/baselines.h"
#include "tests/bench/timing.h"
#include "tests/support/system.h"

namespace kalmand::bench {
namespace {

constexpr std::size_t kSamples = 2000;

// A level vehicle that speeds up from rest to 1 m/s, and weaves. Its sensors have some noise.
struct Weave {
  explicit Weave(std::size_t samples) {
    std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): every run is the same.
    const auto noisy = [&](double value, double stddev) {
      return std::normal_distribution(value, stddev)(random);
    };
    double heading = 0;
    for (std::size_t i = 0; i < samples; ++i) {
      const double time = static_cast<double>(i) * kSampleTime;
      const double speed = 1 - std::exp(-time);
      const double turn = 0.3 * std::sin(time);
      heading += turn * kSampleTime;
      wheels.push_back({noisy(speed, 0.01), noisy(turn, 0.01)});
      imu.push_back({noisy(0, 0.002), noisy(0, 0.002), noisy(turn, 0.002), noisy(1 - speed, 0.02),
                     noisy(speed * turn, 0.02), noisy(9.81, 0.02)});
      field.push_back({noisy(20 * std::sin(heading), 0.3), noisy(20 * std::cos(heading), 0.3),
                       noisy(-40, 0.3)});
      fixes.push_back({noisy(time, 1), noisy(-time, 1)});
    }
  }

  std::vector<std::vector<double>> wheels, imu, field, fixes;
};

// One session, which starts again from the same mean for each pass over its samples.
class Passes {
 public:
  // It is given each sample's number and time.
  using Sample = std::function<v1::Outcome::Status(LocalSession&, std::size_t, std::int64_t)>;

  Passes(const std::string& model, double period, std::vector<double> start, Sample sample)
      : session_(LoadModel(kSourceDirectory / "models" / (model + ".txtpb"))),
        period_(std::llround(period * 1e9)),
        start_(std::move(start)),
        sample_(std::move(sample)) {
    if (!start_.empty()) start_.resize(session_.mean().size(), NAN);
  }

  // It reads the estimate after each sample, as a controller would.
  std::span<const double> Run() {
    session_.Apply(events::At(now_ + period_, events::Reset(start_)));
    std::span<const double> mean;
    for (std::size_t i = 0; i < kSamples; ++i) {
      now_ += period_;
      if (sample_(session_, i, now_) == v1::Outcome::STATUS_REFUSED)
        throw std::runtime_error(session_.outcome().reason());
      mean = session_.mean();
    }
    return mean;
  }

 private:
  LocalSession session_;
  std::int64_t period_;
  std::int64_t now_ = 0;
  std::vector<double> start_;
  Sample sample_;
};

// The baselines are of first order, so they agree only so far.
void RequireNear(const std::string& name, std::span<const double> ours, const Answer& theirs,
                 double tolerance) {
  for (std::size_t i = 0; i < ours.size(); ++i) {
    if (!(std::abs(ours[i] - theirs[i]) <= tolerance))
      throw std::runtime_error(
          fmt::format("{}: state {} is {}, but {} in the baseline", name, i, ours[i], theirs[i]));
  }
}

std::string OutputOf(std::vector<std::string> command) {
  Process process(std::move(command));
  if (process.Wait() != 0) throw std::runtime_error(process.errors());
  return process.output();
}

void Report(const std::string& name, double ours, double theirs, double target,
            std::vector<Row>& rows) {
  fmt::print("{:<18} {:.0f} ns for a sample, against {:.0f}\n", name, ours, theirs);
  rows.push_back({name, theirs / ours, target});
}

void MeasureAttitude(const Plan& plan, const Weave& weave, std::vector<Row>& rows) {
  Passes passes("attitude", kSampleTime, {},
                [&](LocalSession& session, std::size_t i, std::int64_t now) {
                  const v1::Outcome::Status status = session.Predict(now, weave.imu[i]);
                  return std::max(status, session.Update(now, "compass", {}, weave.field[i]));
                });
  std::string text;
  for (std::size_t i = 0; i < kSamples; ++i)
    text += fmt::format("{},{}\n", fmt::join(weave.imu[i], ","), fmt::join(weave.field[i], ","));
  const ScratchDirectory scratch;
  const double theirs = std::stod(
      OutputOf({kSourceDirectory / "scripts/python", kSourceDirectory / "tests/bench/time_vqf.py",
                scratch.Write("imu.csv", text)}));
  Report("session_attitude", Time(plan, {[&] { passes.Run(); }})[0] / kSamples, theirs, 0.2, rows);
}

// By the wall clock, from one file to another.
void MeasureReplay(const Plan& plan, const std::string& name, const std::string& model,
                   std::vector<Row>& rows) {
  constexpr std::size_t kRows = 60'000;
  const Weave weave(kRows);
  std::string text = "time,gyro.x,gyro.y,gyro.z,accel.x,accel.y,accel.z\n";
  for (std::size_t i = 0; i < kRows; ++i)
    text += fmt::format("{:.2f},{:.6f}\n", static_cast<double>(i) * kSampleTime,
                        fmt::join(weave.imu[i], ","));
  const ScratchDirectory scratch;
  const std::string log = scratch.Write("log.csv", text);
  std::array<std::vector<double>, 2> times;
  const auto time = [&](std::size_t side, const std::function<void()>& job) {
    const auto start = std::chrono::steady_clock::now();
    job();
    times.at(side).push_back(
        std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count());
  };
  for (int round = 0; round < (plan.quick ? 3 : 9); ++round) {
    std::optional<Process> replay;
    time(0, [&] {
      replay.emplace(std::vector<std::string>{"kalmanctl", "replay", model, log}).Wait();
    });
    if (!replay || replay->Wait() != 0) throw std::runtime_error(name + " failed");
    time(1, [&] { HandInertialReplay(log, scratch.path() / ("out" + std::to_string(round))); });
  }
  Report(name, Quantile(times[0], 0.5) / kRows, Quantile(times[1], 0.5) / kRows, 1, rows);
}

}  // namespace

void MeasureSessions(const Plan& plan, std::vector<Row>& rows) {
  const Weave weave(kSamples);
  struct Check {
    std::size_t first;
    std::size_t count;
    double tolerance;
  };
  const auto compare = [&](const std::string& name, double target, Passes passes,
                           Answer (*baseline)(const Drive&), const Drive& drive, Check check) {
    if (!plan.Wants(name)) return;
    const Answer answer = baseline(drive);
    const auto first = answer.begin() + static_cast<std::ptrdiff_t>(check.first);
    RequireNear(name, passes.Run().subspan(check.first, check.count), {first, answer.end()},
                check.tolerance);
    const std::vector<double> times = Time(plan, {[&] { passes.Run(); }, [&] { baseline(drive); }});
    Report(name, times[0] / kSamples, times[1] / kSamples, target, rows);
  };
  const auto inputs = [](const std::vector<std::vector<double>>& all) {
    return [&all](LocalSession& session, std::size_t i, std::int64_t now) {
      return session.Predict(now, all[i]);
    };
  };
  const std::vector<double> level_at_rest = {0, 0, 0, 0, 0, 0, 1, 0, 0, 0};

  compare("session_cv2d", 0.5,
          {"constant_velocity_2d",
           kDt,
           {0, 0, 0, 0},
           [&](LocalSession& session, std::size_t i, std::int64_t now) {
             return session.Update(now, "fix", weave.fixes[i]);
           }},
          HandConstantVelocity, {{}, weave.fixes, std::vector<double>(4)}, {0, 4, 1e-9});
  compare("session_rover", 0.4, {"rover", kSampleTime, {0, 0, 0}, inputs(weave.wheels)}, HandRover,
          {weave.wheels, {}, std::vector<double>(3)}, {0, 3, 0.05});
  Drive inertial{weave.imu, std::vector<std::vector<double>>(kSamples), std::vector<double>(15)};
  compare("session_inertial", 2,
          {"inertial_navigator", kSampleTime, level_at_rest, inputs(weave.imu)}, HandInertial,
          inertial, {3, 3, 0.02});
  // Wheels report with every fifth sample of the IMU.
  for (std::size_t i = 0; i < kSamples; i += 5) inertial.readings[i] = weave.wheels[i];
  compare("session_ground", 2,
          {"ground_vehicle", kSampleTime, level_at_rest,
           [&](LocalSession& session, std::size_t i, std::int64_t now) {
             const v1::Outcome::Status status = session.Predict(now, weave.imu[i]);
             return i % 5 > 0 ? status
                              : std::max(status, session.Update(now, "twist", weave.wheels[i]));
           }},
          HandInertial, inertial, {0, 2, 0.5});
  if (plan.Wants("session_attitude")) MeasureAttitude(plan, weave, rows);
  if (plan.Wants("replay_inertial"))
    MeasureReplay(plan, "replay_inertial", "inertial_navigator", rows);
  if (plan.Wants("replay_ground")) MeasureReplay(plan, "replay_ground", "ground_vehicle", rows);
}

}  // namespace kalmand::bench
