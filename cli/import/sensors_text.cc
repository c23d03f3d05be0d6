// Each of robot_localization's inputs as up to three sensors, and the rules that feed them.
#include <fmt/format.h>

#include "cli/import/filter_settings.h"

namespace kalmand {
namespace {

using InputKind = SensorSettings::Kind;

// One sensor and its rule.
class SensorText {
 public:
  SensorText(const FilterSettings& filter, const SensorSettings& input, const std::string& part)
      : filter_(filter),
        input_(input),
        name_(input.name + (input.kind == InputKind::kPose || input.kind == InputKind::kTwist
                                ? ""
                                : "_" + part)) {}

  void Rule(const char* field, const std::string& value) {
    rule_ += fmt::format("    {}: {}\n", field, TextLiteral(value));
  }
  void Sensor(const std::string& line) { sensor_ += "  " + line + "\n"; }

  // The states of `group` are measured by `vector`, as far as the config has those of `chosen`. If
  // `turns`, the config is in the sensor's axes.
  void Measure(StateGroup group, StateGroup chosen, const std::string& vector, bool turns,
               const std::string& more = "") {
    std::vector<std::string> axes;
    for (std::size_t i = 0; i < 3; ++i) {
      if (input_.fuses[chosen + i])
        axes.push_back(
            fmt::format("rotate(mount_rotation, [{:d}, {:d}, {:d}])^2", i == 0, i == 1, i == 2));
    }
    const bool is_masked = turns && !axes.empty() && axes.size() < 3;
    if (is_masked)
      Rule("definitions", fmt::format("has_{} = {} > 1e-4", vector, fmt::join(axes, " + ")));
    for (std::size_t i = 0; i < 3; ++i) {
      const bool is_used = filter_.Moves(group + i) && (is_masked || input_.fuses[chosen + i]);
      const char* const state = kStateNames[group + i];
      columns_.push_back(is_used ? TextLiteral(state) : "\"\"");
      if (!is_used) continue;
      const char axis = "xyz"[i];
      const std::string value = more.empty() ? state : fmt::format("{} + {}.{}", state, more, axis);
      // Where a message gives no covariance, robot_localization all but trusts it too.
      Sensor(fmt::format(R"(outputs {{ name: "{}" value: "{}"{} stddev: 0.001 }})", state, value,
                         group == kAngles ? " angle: true" : ""));
      Rule("fields", fmt::format(fmt::runtime(is_masked ? "{0} = if(has_{1}.{2}, {1}.{2}, nan)"
                                                        : "{0} = {1}.{2}"),
                                 state, vector, axis));
      if (input_.fuses[chosen + i] && group != kAcceleration)
        starts_.push_back(TextLiteral(fmt::format("{0} = if(t < 1, measured_{0}, none)", state)));
      has_outputs_ = true;
    }
  }

  // Gives the equations `swing`: how much faster than the body's origin the sensor moves.
  void AddArm() {
    parameters_ = fmt::format("parameters {{ name: \"{}_offset\" values: [0, 0, 0] }}\n", name_);
    Rule("fields", name_ + "_offset = if(has_mount, mount_offset, nan)");
    Sensor(fmt::format(R"x(equations: "swing = cross([vroll, vpitch, vyaw], {}_offset)")x", name_));
  }

  void Covariance(const std::string& field, const std::string& rotation,
                  const std::string& scale = "") {
    rule_ += fmt::format("    covariances {{\n      field: \"{}\" columns: [{}]{}{}\n    }}\n",
                         field, fmt::join(columns_, ", "),
                         rotation.empty() ? "" : " rotation: " + TextLiteral(rotation),
                         scale.empty() ? "" : " scale: " + TextLiteral(scale));
  }

  void AppendTo(std::optional<double> threshold, std::string& sensors, std::string& rules) {
    constexpr std::array<const char*, 4> kTypes = {
        "nav_msgs/Odometry", "geometry_msgs/PoseWithCovarianceStamped",
        "geometry_msgs/TwistWithCovarianceStamped", "sensor_msgs/Imu"};
    if (!has_outputs_) return;
    if (!starts_.empty())
      sensor_ +=
          fmt::format("  starts: {}\n  start_stddev: 1000\n", fmt::join(starts_, "\n  starts: "));
    if (input_.kind == InputKind::kOdometry) Rule("frame", "child_frame_id");
    sensors += fmt::format("\n{}sensors {{\n  name: \"{}\"\n{}{}  loose: true\n}}\n", parameters_,
                           name_, sensor_, GateOf(threshold));
    rules += fmt::format("  topics {{\n    name: {} types: \"{}\" sensor: \"{}\"\n{}  }}\n",
                         TextLiteral(input_.topic),
                         kTypes.at(static_cast<std::size_t>(input_.kind)), name_, rule_);
  }

  static std::string GateOf(std::optional<double> threshold) {
    return threshold ? fmt::format("  gate {{ mahalanobis: {} recover_after: 0 }}\n", *threshold)
                     : "";
  }

 private:
  const FilterSettings& filter_;
  const SensorSettings& input_;
  std::string name_;
  std::string parameters_;
  std::string sensor_;
  std::string rule_;
  std::vector<std::string> columns_;
  std::vector<std::string> starts_;
  bool has_outputs_ = false;
};

// Defines NAME_facing and NAME_place, of the body, from this message or from first() or previous().
void DefinePose(SensorText& text, const SensorSettings& input, const std::string& name,
                const std::string& which) {
  const bool is_imu = input.kind == InputKind::kImu;
  const auto field = [&](const std::string& path) {
    return which.empty() ? path : which + "(" + path + ")";
  };
  const std::string q = field(is_imu ? "orientation" : "pose.pose.orientation");
  const std::string unit = is_imu ? "normalize(" + q + ")"
                                  : fmt::format("if(norm({0}), normalize({0}), [1, 0, 0, 0])", q);
  text.Rule(
      "definitions",
      name + "_facing = " +
          (input.is_of_child_frame ? "compose(" + unit + ", inverse(mount_rotation))" : unit));
  if (is_imu) return;
  text.Rule("definitions",
            name + "_place = " + field("pose.pose.position") +
                (input.is_of_child_frame ? " - rotate(" + name + "_facing, mount_offset)" : ""));
}

void AddPose(const FilterSettings& filter, const SensorSettings& input, SensorText& text) {
  const bool is_imu = input.kind == InputKind::kImu;
  const std::string covariance = is_imu ? "orientation_covariance" : "pose.covariance";
  DefinePose(text, input, "now", "");
  std::string place = "world_offset + rotate(world_rotation, now_place)";
  std::string facing = is_imu ? "now_facing" : "compose(world_rotation, now_facing)";
  std::string rotation = is_imu ? "" : "world_rotation";
  if (input.is_differential || input.is_relative) {
    DefinePose(text, input, "then", input.is_differential ? "previous" : "first");
    place = "unrotate(then_facing, now_place - then_place)";
    facing = "compose(inverse(then_facing), now_facing)";
    rotation = is_imu ? "" : "inverse(then_facing)";
  }
  const std::string is_valid = "(orientation_covariance[0] != -1) * (norm(orientation) > 0.5)";
  if (is_imu || input.is_differential)
    text.Rule("when", !input.is_differential ? is_valid
                      : is_imu               ? is_valid + " * (dt > 0)"
                                             : "dt > 0");
  const std::string per_second = input.is_differential ? " / dt" : "";
  const bool is_corrected = is_imu && !input.is_differential && filter.yaw_correction != 0;
  if (!is_imu) text.Rule("definitions", "linear = " + place + per_second);
  text.Rule("definitions",
            "angular = to_euler(" + facing + ")" + per_second +
                (is_corrected ? fmt::format(" + [0, 0, {}]", filter.yaw_correction) : ""));
  if (!is_imu)
    text.Measure(input.is_differential ? kVelocity : kPosition, kPosition, "linear", false);
  text.Measure(input.is_differential ? kRates : kAngles, kAngles, "angular", false);
  // That is robot_localization's rule: the sum of both poses' covariances, times the step.
  text.Covariance(covariance, rotation, input.is_differential ? "2 * dt" : "");
}

void AddTwist(const SensorSettings& input, SensorText& text) {
  const bool is_imu = input.kind == InputKind::kImu;
  text.Rule("definitions", fmt::format("angular = rotate(mount_rotation, {})",
                                       is_imu ? "angular_velocity" : "twist.twist.angular"));
  if (!is_imu) {
    if (input.FusesAny(kVelocity)) text.AddArm();
    text.Rule("definitions", "linear = rotate(mount_rotation, twist.twist.linear)");
    text.Measure(kVelocity, kVelocity, "linear", true, "swing");
  }
  text.Measure(kRates, kRates, "angular", true);
  text.Covariance(is_imu ? "angular_velocity_covariance" : "twist.covariance", "mount_rotation");
}

// Gravity is taken out by the IMU's own orientation, or else by the estimate's.
void AddAcceleration(const FilterSettings& filter, const SensorSettings& input, SensorText& text) {
  text.AddArm();
  text.Sensor(fmt::format(R"x(equations: "more = cross([vroll, vpitch, vyaw], swing){}")x",
                          input.removes_gravity
                              ? " + unrotate(from_euler([roll, pitch, 0]), [0, 0, gravity_left])"
                              : ""));
  if (input.removes_gravity) {
    text.Sensor(R"(arguments: "gravity_left")");
    text.Rule("definitions",
              "has_attitude = (orientation_covariance[0] != -1) * (norm(orientation) > 0.5)");
    text.Rule(
        "definitions",
        fmt::format("weight = if(has_attitude, unrotate(normalize(orientation), [0, 0, {}]), 0)",
                    filter.gravity));
    text.Rule("fields", fmt::format("gravity_left = if(has_attitude, 0, {})", filter.gravity));
  }
  text.Rule("definitions", fmt::format("linear = rotate(mount_rotation, linear_acceleration{})",
                                       input.removes_gravity ? " - weight" : ""));
  text.Measure(kAcceleration, kAcceleration, "linear", true, "more");
  text.Covariance("linear_acceleration_covariance", "mount_rotation");
}

std::string GpsSensorOf(const FilterSettings& filter, const SensorSettings& input) {
  const bool has_height = input.fuses[2];
  return fmt::format(R"x(
parameters {{ name: "gps_offset" values: [0, 0, 0] }}  # Of the antenna.
sensors {{
  name: "gps"
  equations: "arm = rotate(from_euler([roll, pitch, yaw]), gps_offset)"
  outputs {{ name: "latitude" geodetic: GEODETIC_LATITUDE value: "y + arm.y" stddev: 1.5 }}
  outputs {{ name: "longitude" geodetic: GEODETIC_LONGITUDE value: "x + arm.x" stddev: 1.5 }}
{}  starts: ["x = measured_longitude", "y = measured_latitude"{}]
  start_stddev: 1000
{}{}  loose: true
}}
)x",
                     has_height ? "  outputs { name: \"height\" geodetic: GEODETIC_HEIGHT value: "
                                  "\"z + arm.z\" stddev: 3 }\n"
                                : "",
                     has_height ? ", \"z = measured_height\"" : "",
                     filter.searches_heading ? "  finds_heading: true\n" : "",
                     SensorText::GateOf(input.pose_threshold));
}

}  // namespace

std::string SensorsAndMappingOf(const FilterSettings& filter) {
  std::string sensors =
      "\n# A sensor sets its states if it reports within a second. A start that is NaN sets "
      "nothing.\n"
      "definitions: \"none = sqrt(-1 - t)\"\n";
  std::string rules;
  for (const SensorSettings& input : filter.sensors) {
    if (input.is_gps) {
      sensors += GpsSensorOf(filter, input);
      rules += R"(  topics { name: "gps/fix" types: "sensor_msgs/NavSatFix" sensor: "gps" })"
               "\n";
      continue;
    }
    SensorText pose(filter, input, "pose");
    AddPose(filter, input, pose);
    pose.AppendTo(input.pose_threshold, sensors, rules);
    SensorText twist(filter, input, "twist");
    AddTwist(input, twist);
    twist.AppendTo(input.twist_threshold, sensors, rules);
    SensorText acceleration(filter, input, "acceleration");
    AddAcceleration(filter, input, acceleration);
    acceleration.AppendTo(input.acceleration_threshold, sensors, rules);
  }
  return fmt::format("{}\nmapping {{\n  base_frame: {} world_frame: {} exclusive: true\n{}}}\n",
                     sensors, TextLiteral(filter.base_frame), TextLiteral(filter.world_frame),
                     rules);
}

}  // namespace kalmand
