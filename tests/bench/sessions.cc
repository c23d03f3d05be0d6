// The ready-made models as they are shipped, through the calls that a program makes.
#include <fmt/format.h>

#include "kalmand/local_session.h"
#include "kalmand/model_file.h"
#include "tests/bench/baselines.h"
#include "tests/bench/timing.h"
#include "tests/bench/weave.h"
#include "tests/support/system.h"

namespace kalmand::bench {
namespace {

constexpr std::size_t kSamples = 2000;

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
}

}  // namespace kalmand::bench
