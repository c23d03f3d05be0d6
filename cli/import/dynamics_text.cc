// robot_localization's omnidirectional model, stepped as its filter steps it.
#include <fmt/format.h>

#include "cli/import/filter_settings.h"

namespace kalmand {
namespace {

std::string StatesOf(const FilterSettings& filter) {
  constexpr std::size_t n = kStateCount;
  constexpr std::array<const char*, 5> kUnits = {"m", "rad", "m/s", "rad/s", "m/s^2"};
  constexpr std::array<const char*, 3> kGeodetic = {"LONGITUDE", "LATITUDE", "HEIGHT"};
  bool is_diagonal = true;
  for (std::size_t i = 0; i < n * n; ++i)
    is_diagonal = is_diagonal && (i % (n + 1) == 0 || filter.initial_covariance[i] == 0);
  std::string text = "# The pose is in the world, and the rest in the body's axes.";
  text += filter.is_planar ? " In two dimensions, those with no stddev stay 0.\n" : "\n";
  for (std::size_t i = 0; i < n; ++i) {
    text += fmt::format(R"(states {{ name: "{}" unit: "{}")", kStateNames[i], kUnits[i / 3]);
    if (i / 3 == kAngles / 3) text += " angle: true";
    if (filter.initial_state[i] != 0 && filter.Moves(i))
      text += fmt::format(" mean: {}", filter.initial_state[i]);
    if (is_diagonal)
      text += fmt::format(" stddev: {:.9g}", std::sqrt(filter.initial_covariance[i * (n + 1)]));
    if (filter.has_gps && i < 3 && filter.Moves(i))
      text += fmt::format(" geodetic: GEODETIC_{}", kGeodetic[i]);
    text += " }\n";
  }
  if (is_diagonal) return text;
  text += "initial_covariance {\n";
  for (std::size_t i = 0; i < n; ++i)
    text += fmt::format(
        "  rows {{ values: [{}] }}\n",
        fmt::join(&filter.initial_covariance[i * n], &filter.initial_covariance[i * n] + n, ", "));
  return text + "}\n";
}

// The noises are independent, so a correlation enters as a share of an earlier state's noise.
std::string NoiseOf(const FilterSettings& filter, std::size_t state) {
  std::vector<std::string> terms;
  for (std::size_t k = 0; k <= state; ++k) {
    const double entry = filter.noise_factor[state * kStateCount + k];
    if (entry == 0) continue;
    terms.push_back((k == state ? ""
                                : fmt::format("{:.9g} * ",
                                              entry / filter.noise_factor[k * (kStateCount + 1)])) +
                    kStateNames[k] + "_noise");
  }
  if (terms.empty()) return "";
  return terms.size() == 1 ? " + " + terms[0] + " * sqrt(dt)"
                           : fmt::format(" + ({}) * sqrt(dt)", fmt::join(terms, " + "));
}

}  // namespace

std::string StatesAndDynamicsOf(const FilterSettings& filter) {
  std::string text = StatesOf(filter) +
                     "\ndynamics {\n  # Each is the error that builds up in a second: the root of "
                     "process_noise_covariance.\n";
  for (std::size_t i = 0; i < kStateCount; ++i) {
    const double stddev = filter.noise_factor[i * (kStateCount + 1)];
    if (stddev == 0) continue;
    text += filter.has_dynamic_noise && i < kVelocity
                ? fmt::format(
                      "  noises {{ name: \"{}_noise\" stddev_expression: \"{:.9g} * hypot(vx, vy, "
                      "vz, vroll, vpitch, vyaw)\" }}\n",
                      kStateNames[i], stddev)
                : fmt::format("  noises {{ name: \"{}_noise\" stddev: {:.9g} }}\n", kStateNames[i],
                              stddev);
  }
  const auto add = [&](const std::string& equation) {
    text += "  equations: \"" + equation + "\"\n";
  };
  if (filter.is_planar) {
    add("way = rotate(from_euler([0, 0, yaw]), [vx, vy, 0] * dt + [ax, ay, 0] * dt^2 / 2)");
  } else {
    add("way = rotate(from_euler([roll, pitch, yaw]), [vx, vy, vz] * dt + [ax, ay, az] * dt^2 / "
        "2)");
    add("yaw_rate = (sin(roll) * vpitch + cos(roll) * vyaw) / cos(pitch)");
  }
  const std::array<const char*, kStateCount> changes = {
      " + way.x",
      " + way.y",
      " + way.z",
      " + (vroll + sin(pitch) * yaw_rate) * dt",
      " + (cos(roll) * vpitch - sin(roll) * vyaw) * dt",
      filter.is_planar ? " + vyaw * dt" : " + yaw_rate * dt",
      " + ax * dt",
      " + ay * dt",
      " + az * dt",
      "",
      "",
      "",
      "",
      "",
      ""};
  for (std::size_t i = 0; i < kStateCount; ++i) {
    if (filter.Moves(i))
      add(fmt::format("next({0}) = {0}{1}{2}", kStateNames[i], changes[i], NoiseOf(filter, i)));
  }
  text += "}\n";
  if (filter.searches_heading)
    text +=
        "\n# Nothing tells the heading from east, so GPS finds it as the robot "
        "moves.\nheading_search { state: \"yaw\" }\n";
  if (!filter.datum.empty())
    text +=
        fmt::format("origin {{ latitude: {} longitude: {} }}\n", filter.datum[0], filter.datum[1]);
  if (filter.history > 1) text += fmt::format("late_window: {}\n", filter.history);
  if (filter.resets_on_time_jump) text += "clock_jumps { policy: POLICY_RESET }\n";
  return text;
}

}  // namespace kalmand
