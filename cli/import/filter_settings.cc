#include "cli/import/filter_settings.h"

#include <algorithm>
#include <cmath>

#include "core/base/text.h"
#include "core/model/covariance.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

using SensorKind = SensorSettings::Kind;

constexpr std::array<const char*, 4> kSensorPrefixes = {"odom", "pose", "twist", "imu"};

// As a whole matrix, whether that or only its diagonal is set.
std::vector<double> CovarianceOf(NodeSettings& node, const std::string& key,
                                 const std::vector<double>& usual, const FilterSettings& filter) {
  constexpr std::size_t n = kStateCount;
  std::vector<double> given = node.Numbers(key, {n, n * n});
  if (given.empty()) given = usual;
  std::vector<double> matrix(n * n);
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j) {
      if (filter.Moves(i) && filter.Moves(j))
        matrix[i * n + j] = given.size() > n ? given[i * n + j] : i == j ? given[i] : 0;
    }
  }
  try {
    CheckCovariance(matrix, n, Definiteness::kSemi, "the matrix");
  } catch (const Error& error) {
    node.Fail(key, error.what());
  }
  return matrix;
}

// Cholesky's, with a column of zeros where the matrix is singular.
std::vector<double> FactorOf(const std::vector<double>& matrix) {
  constexpr std::size_t n = kStateCount;
  std::vector<double> factor(n * n);
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t i = j; i < n; ++i) {
      double rest = matrix[i * n + j];
      for (std::size_t k = 0; k < j; ++k) rest -= factor[i * n + k] * factor[j * n + k];
      if (i == j && rest <= 1e-12 * matrix[j * n + j]) break;
      factor[i * n + j] = i == j ? std::sqrt(rest) : rest / factor[j * n + j];
    }
  }
  return factor;
}

std::optional<double> ThresholdOf(NodeSettings& node, const std::string& key) {
  const double threshold = node.Number(key, HUGE_VAL);
  if (!(threshold >= 1e-6)) node.Fail(key, "must be above 0");
  return threshold < 1e100 ? std::optional(threshold) : std::nullopt;
}

bool CanMeasure(SensorKind kind, std::size_t state) {
  switch (kind) {
    case SensorKind::kOdometry:
      return state < kAcceleration;
    case SensorKind::kPose:
      return state < kVelocity;
    case SensorKind::kTwist:
      return state >= kVelocity && state < kAcceleration;
    case SensorKind::kImu:
      break;
  }
  return (state >= kAngles && state < kVelocity) || state >= kRates;
}

// Only settings that change something are read, so that the rest are named as having no effect.
SensorSettings ReadSensor(NodeSettings& node, SensorKind kind, const std::string& name,
                          FilterSettings& filter) {
  SensorSettings sensor;
  sensor.kind = kind;
  sensor.name = name;
  sensor.topic = node.Text(name, "");
  const std::vector<bool> config = node.Flags(name + "_config", kStateCount);
  std::string idle;
  for (std::size_t i = 0; i < config.size(); ++i) {
    // A rate's axis depends on how its sensor is mounted.
    sensor.fuses[i] = config[i] && CanMeasure(kind, i) && (i >= kVelocity || filter.Moves(i));
    if (config[i] && !sensor.fuses[i])
      idle += (idle.empty() ? "" : ", ") + std::string(kStateNames[i]);
  }
  if (!idle.empty())
    filter.notes.push_back(name + "_config has no effect on " + idle +
                           ", which its message lacks or two_d_mode leaves out");
  if (std::ranges::count(sensor.fuses, true) == 0)
    filter.notes.push_back(name + " has no effect, since its config fuses nothing");
  const bool is_whole = kind == SensorKind::kPose || kind == SensorKind::kTwist;
  if (sensor.FusesAny(kPosition) || sensor.FusesAny(kAngles)) {
    sensor.is_differential = node.Flag(name + "_differential");
    sensor.is_relative = !sensor.is_differential && node.Flag(name + "_relative");
    sensor.is_of_child_frame =
        kind == SensorKind::kImu ||
        (kind == SensorKind::kOdometry && node.Flag(name + "_pose_use_child_frame"));
    sensor.pose_threshold =
        ThresholdOf(node, name + (is_whole ? "" : "_pose") + "_rejection_threshold");
  }
  if (sensor.FusesAny(kVelocity) || sensor.FusesAny(kRates)) {
    const std::string older = name + "_angular_velocity_rejection_threshold";
    sensor.twist_threshold = ThresholdOf(
        node, node.Has(older) ? older : name + (is_whole ? "" : "_twist") + "_rejection_threshold");
  }
  if (sensor.FusesAny(kAcceleration)) {
    sensor.removes_gravity = node.Flag(name + "_remove_gravitational_acceleration");
    sensor.acceleration_threshold =
        ThresholdOf(node, name + "_linear_acceleration_rejection_threshold");
  }
  return sensor;
}

// With GPS the world is east, north and up. Other poses have frames of their own, so only their
// changes count.
void ReadNavsat(NodeSettings& navsat, FilterSettings& filter) {
  const auto is_from_navsat = [](const SensorSettings& sensor) {
    return sensor.kind == SensorKind::kOdometry && sensor.fuses[0] && sensor.fuses[1] &&
           (sensor.topic.find("gps") != std::string::npos ||
            sensor.topic.find("navsat") != std::string::npos ||
            sensor.topic.find("gnss") != std::string::npos);
  };
  // It gives a position and nothing else, which no other odometry does.
  const auto gives_only_position = [](const SensorSettings& sensor) {
    return sensor.kind == SensorKind::kOdometry && sensor.fuses[0] && sensor.fuses[1] &&
           !sensor.is_differential &&
           std::count(sensor.fuses.begin() + kAngles, sensor.fuses.end(), true) == 0;
  };
  auto gps = std::ranges::find_if(filter.sensors, is_from_navsat);
  if (gps == filter.sensors.end() &&
      std::ranges::count_if(filter.sensors, gives_only_position) == 1)
    gps = std::ranges::find_if(filter.sensors, gives_only_position);
  if (gps == filter.sensors.end()) return;
  gps->is_gps = filter.has_gps = filter.searches_heading = true;
  if (gps->fuses[2] && navsat.Flag("zero_altitude")) gps->fuses[2] = false;
  filter.notes.push_back(gps->name +
                         " takes the NavSatFix on gps/fix itself, in place of navsat_transform's " +
                         Printable(gps->topic));
  if (gps->is_differential || gps->is_relative)
    filter.notes.push_back(gps->name + "_differential and _relative have no effect on GPS fixes");
  for (SensorSettings& sensor : filter.sensors) {
    if (sensor.is_gps || sensor.is_differential ||
        !(sensor.FusesAny(kPosition) || sensor.fuses[kAngles + 2]))
      continue;
    if (sensor.kind == SensorKind::kImu && !sensor.is_relative) {
      filter.searches_heading = false;
      filter.yaw_correction =
          navsat.Number("magnetic_declination_radians", 0) + navsat.Number("yaw_offset", 0);
    } else {
      sensor.is_differential = true;
      sensor.is_relative = false;
      filter.notes.push_back(sensor.name +
                             " is made differential, since its frame is not that of GPS");
    }
  }
  if (!navsat.Flag("wait_for_datum") || !navsat.Has("datum")) return;
  filter.datum = navsat.LeadingNumbers("datum");
  if (filter.datum.size() < 2 ||
      !(std::abs(filter.datum[0]) <= 90 && std::abs(filter.datum[1]) <= 360))
    navsat.Fail("datum", "must begin with a latitude and a longitude in degrees");
  if (filter.datum.size() > 2 && filter.datum[2] != 0)
    filter.notes.emplace_back("the datum's heading has no effect: x is east, and y is north");
}

}  // namespace

bool FilterSettings::Moves(std::size_t state) const {
  const bool is_turn = state / 3 % 2 == 1;
  return !is_planar || is_turn == (state % 3 == 2);
}

bool IsFilter(const NodeSettings& node) {
  return std::ranges::any_of(kSensorPrefixes,
                             [&](const std::string& prefix) { return node.Has(prefix + "0"); });
}

FilterSettings ReadFilterSettings(NodeSettings& node, NodeSettings* navsat) {
  FilterSettings filter;
  filter.name =
      node.name.find_first_not_of("/*") == std::string::npos ? "robot_localization" : node.name;
  filter.base_frame = node.Text("base_link_frame", "base_link");
  filter.world_frame =
      node.Has("world_frame") ? node.Text("world_frame", "") : node.Text("odom_frame", "odom");
  filter.is_planar = node.Flag("two_d_mode");
  filter.has_dynamic_noise = node.Flag("dynamic_process_noise_covariance");
  filter.resets_on_time_jump = node.Flag("reset_on_time_jump");
  filter.history = node.Has("history_length") && node.Flag("smooth_lagged_data")
                       ? std::abs(node.Number("history_length", 0))
                       : 0;
  filter.initial_state = node.Numbers("initial_state", {kStateCount});
  filter.initial_state.resize(kStateCount);
  filter.initial_covariance =
      CovarianceOf(node, "initial_estimate_covariance", std::vector(kStateCount, 1e-9), filter);
  filter.noise_factor = FactorOf(CovarianceOf(
      node, "process_noise_covariance",
      {0.05, 0.05, 0.06, 0.03, 0.03, 0.06, 0.025, 0.025, 0.04, 0.01, 0.01, 0.02, 0.01, 0.01, 0.015},
      filter));
  for (std::size_t kind = 0; kind < kSensorPrefixes.size(); ++kind) {
    // As in robot_localization, the first missing number ends the list.
    for (int i = 0; node.Has(kSensorPrefixes[kind] + std::to_string(i)); ++i)
      filter.sensors.push_back(ReadSensor(node, static_cast<SensorKind>(kind),
                                          kSensorPrefixes[kind] + std::to_string(i), filter));
  }
  if (std::ranges::any_of(filter.sensors, &SensorSettings::removes_gravity))
    filter.gravity = node.Number("gravitational_acceleration", 9.80665);
  if (navsat != nullptr) ReadNavsat(*navsat, filter);
  return filter;
}

}  // namespace kalmand
