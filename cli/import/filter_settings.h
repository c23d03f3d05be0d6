// What one of robot_localization's filters is set to do.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "cli/import/node_settings.h"

namespace kalmand {

inline constexpr std::size_t kStateCount = 15;
inline constexpr std::array<const char*, kStateCount> kStateNames = {
    "x",  "y",     "z",      "roll", "pitch", "yaw", "vx", "vy",
    "vz", "vroll", "vpitch", "vyaw", "ax",    "ay",  "az"};
// Where each three begin.
enum StateGroup : std::size_t {
  kPosition = 0,
  kAngles = 3,
  kVelocity = 6,
  kRates = 9,
  kAcceleration = 12
};

// One of odom0, pose0, twist0, imu0 and so on.
struct SensorSettings {
  enum class Kind { kOdometry, kPose, kTwist, kImu };

  Kind kind = Kind::kOdometry;
  std::string name;
  std::string topic;
  std::array<bool, kStateCount> fuses = {};
  bool is_differential = false;
  bool is_relative = false;
  bool is_of_child_frame = false;  // Its pose is the sensor's own, and not the body's.
  bool removes_gravity = false;
  bool is_gps = false;  // It comes from navsat_transform.
  // Mahalanobis distances.
  std::optional<double> pose_threshold, twist_threshold, acceleration_threshold;

  [[nodiscard]] bool FusesAny(StateGroup group) const {
    return fuses[group] || fuses[group + 1] || fuses[group + 2];
  }
};

struct FilterSettings {
  std::string name;
  std::string base_frame;
  std::string world_frame;
  bool is_planar = false;
  bool has_dynamic_noise = false;
  bool resets_on_time_jump = false;
  double gravity = 0;
  double history = 0;                      // Seconds.
  std::vector<double> initial_state;       // 15
  std::vector<double> initial_covariance;  // 15 by 15, as is:
  std::vector<double> noise_factor;        // L, where L L' is the process noise.
  std::vector<SensorSettings> sensors;

  // From navsat_transform:
  bool has_gps = false;
  bool searches_heading = false;
  double yaw_correction = 0;  // It turns the IMU's yaw into one from east.
  std::vector<double> datum;  // Latitude and longitude, or empty.

  std::vector<std::string> notes;

  [[nodiscard]] bool Moves(std::size_t state) const;
};

// `navsat` may be null.
FilterSettings ReadFilterSettings(NodeSettings& node, NodeSettings* navsat);

bool IsFilter(const NodeSettings& node);

// Each of these gives some of the model's text.
std::string StatesAndDynamicsOf(const FilterSettings& filter);
std::string SensorsAndMappingOf(const FilterSettings& filter);

// In quotes, as protobuf's text format has it.
std::string TextLiteral(const std::string& text);

}  // namespace kalmand
