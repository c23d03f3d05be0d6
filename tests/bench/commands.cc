// kalmanctl with the ready-made models, by the wall clock, from one file to another.
#include <fmt/format.h>

#include <chrono>

#include "tests/bench/timing.h"
#include "tests/bench/weave.h"
#include "tests/support/system.h"

namespace kalmand::bench {
namespace {

constexpr std::size_t kRows = 60'000;

// With GPS, it has a fix five times a second.
std::string ImuLog(const Weave& weave, bool with_gps) {
  constexpr double kMetresInDegree = 111'000;
  std::string text = "time,gyro.x,gyro.y,gyro.z,accel.x,accel.y,accel.z";
  text += with_gps ? ",gps.latitude,gps.longitude,gps.height\n" : "\n";
  for (std::size_t i = 0; i < kRows; ++i) {
    const double time = static_cast<double>(i) * kSampleTime;
    text += fmt::format("{:.2f},{:.6f}", time, fmt::join(weave.imu[i], ","));
    if (with_gps && i % 20 == 0) {
      text += fmt::format(",{:.8f},{:.8f},{:.2f}",
                          1 + (weave.track[i][1] + weave.fixes[i][1] + time) / kMetresInDegree,
                          1 + (weave.track[i][0] + weave.fixes[i][0] - time) / kMetresInDegree,
                          weave.fixes[i + 1][0] - time);
    } else if (with_gps) {
      text += ",,,";
    }
    text += '\n';
  }
  return text;
}

std::string RoverLog(const Weave& weave) {
  std::string text = "time,speed,turn_rate,gps.x,gps.y\n";
  for (std::size_t i = 0; i < kRows; ++i) {
    const double time = static_cast<double>(i) * kSampleTime;
    text += fmt::format("{:.2f},{:.6f},", time, fmt::join(weave.wheels[i], ","));
    text += i % 20 > 0
                ? ",\n"
                : fmt::format("{:.3f},{:.3f}\n", weave.track[i][0] + (weave.fixes[i][0] - time) / 2,
                              weave.track[i][1] + (weave.fixes[i][1] + time) / 2);
  }
  return text;
}

double NanosecondsOf(const std::function<void()>& job) {
  const auto start = std::chrono::steady_clock::now();
  job();
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count();
}

std::function<void()> Kalmanctl(std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), "kalmanctl");
  return [arguments] {
    Process process(arguments);
    if (process.Wait() != 0) throw std::runtime_error(process.errors());
  };
}

}  // namespace

void MeasureCommands(const Plan& plan, std::vector<Row>& rows) {
  const Weave weave(kRows);
  const ScratchDirectory scratch;
  const std::string imu = scratch.Write("imu.csv", ImuLog(weave, false));
  // Fast enough for the fixes to show the heading, without which nothing is smoothed.
  const std::string gps = scratch.Write("gps.csv", ImuLog(Weave(kRows, 10), true));
  const std::string rover = scratch.Write("rover.csv", RoverLog(weave));
  const auto compare = [&](const std::string& name, double target,
                           const std::function<void()>& ours, const std::function<void()>& theirs) {
    if (!plan.Wants(name)) return;
    std::vector<double> own_times;
    std::vector<double> their_times;
    for (int round = 0; round < (plan.quick ? 3 : 9); ++round) {
      own_times.push_back(NanosecondsOf(ours));
      their_times.push_back(NanosecondsOf(theirs));
    }
    Report(name, Quantile(own_times, 0.5) / kRows, Quantile(their_times, 0.5) / kRows, target,
           rows);
  };

  int outputs = 0;
  const auto by_hand = [&] { HandInertialReplay(imu, scratch.path() / std::to_string(++outputs)); };
  compare("replay_inertial", 1, Kalmanctl({"replay", "inertial_navigator", imu}), by_hand);
  compare("replay_ground", 1, Kalmanctl({"replay", "ground_vehicle", imu}), by_hand);

  for (const auto& [name, model, log] : {std::tuple("smooth_rover", "rover", rover),
                                         {"smooth_inertial", "inertial_navigator", gps},
                                         {"smooth_ground", "ground_vehicle", gps}}) {
    compare(name, 0.333, Kalmanctl({"replay", model, log, "--smooth"}),
            Kalmanctl({"replay", model, log}));
  }

  if (plan.quick || !plan.Wants("tune_inertial")) return;
  constexpr double kMostSeconds = 10;
  const double seconds = NanosecondsOf(Kalmanctl({"tune", "inertial_navigator", gps})) / 1e9;
  fmt::print("{:<18} {:.1f} s\n", "tune_inertial", seconds);
  rows.push_back({"tune_inertial", kMostSeconds / seconds, 1});
}

}  // namespace kalmand::bench
