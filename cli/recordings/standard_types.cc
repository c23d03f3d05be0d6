#include "cli/recordings/standard_types.h"

#include <algorithm>

#include "cli/recordings/split.h"

namespace kalmand {

const Definitions& StandardDefinitions() {
  static const Definitions kDefinitions = {
      {"builtin_interfaces/Time", "int32 sec\nuint32 nanosec\n"},
      {"std_msgs/Header", "builtin_interfaces/Time stamp\nstring frame_id\n"},
      {"std_msgs/Bool", "bool data\n"},
      {"std_msgs/Int32", "int32 data\n"},
      {"std_msgs/Int64", "int64 data\n"},
      {"std_msgs/Float32", "float32 data\n"},
      {"std_msgs/Float64", "float64 data\n"},
      {"geometry_msgs/Point", "float64 x\nfloat64 y\nfloat64 z\n"},
      {"geometry_msgs/Vector3", "float64 x\nfloat64 y\nfloat64 z\n"},
      {"geometry_msgs/Quaternion", "float64 x\nfloat64 y\nfloat64 z\nfloat64 w\n"},
      {"geometry_msgs/Pose",
       "geometry_msgs/Point position\ngeometry_msgs/Quaternion orientation\n"},
      {"geometry_msgs/Twist", "geometry_msgs/Vector3 linear\ngeometry_msgs/Vector3 angular\n"},
      {"geometry_msgs/Transform",
       "geometry_msgs/Vector3 translation\ngeometry_msgs/Quaternion rotation\n"},
      {"geometry_msgs/PoseWithCovariance", "geometry_msgs/Pose pose\nfloat64[36] covariance\n"},
      {"geometry_msgs/TwistWithCovariance", "geometry_msgs/Twist twist\nfloat64[36] covariance\n"},
      {"geometry_msgs/PointStamped", "std_msgs/Header header\ngeometry_msgs/Point point\n"},
      {"geometry_msgs/Vector3Stamped", "std_msgs/Header header\ngeometry_msgs/Vector3 vector\n"},
      {"geometry_msgs/QuaternionStamped",
       "std_msgs/Header header\ngeometry_msgs/Quaternion quaternion\n"},
      {"geometry_msgs/PoseStamped", "std_msgs/Header header\ngeometry_msgs/Pose pose\n"},
      {"geometry_msgs/TwistStamped", "std_msgs/Header header\ngeometry_msgs/Twist twist\n"},
      {"geometry_msgs/PoseWithCovarianceStamped",
       "std_msgs/Header header\ngeometry_msgs/PoseWithCovariance pose\n"},
      {"geometry_msgs/TwistWithCovarianceStamped",
       "std_msgs/Header header\ngeometry_msgs/TwistWithCovariance twist\n"},
      {"geometry_msgs/TransformStamped",
       "std_msgs/Header header\nstring child_frame_id\ngeometry_msgs/Transform transform\n"},
      {"tf2_msgs/TFMessage", "geometry_msgs/TransformStamped[] transforms\n"},
      {"nav_msgs/Odometry",
       "std_msgs/Header header\nstring child_frame_id\ngeometry_msgs/PoseWithCovariance pose\n"
       "geometry_msgs/TwistWithCovariance twist\n"},
      {"sensor_msgs/Imu",
       "std_msgs/Header header\ngeometry_msgs/Quaternion orientation\n"
       "float64[9] orientation_covariance\ngeometry_msgs/Vector3 angular_velocity\n"
       "float64[9] angular_velocity_covariance\ngeometry_msgs/Vector3 linear_acceleration\n"
       "float64[9] linear_acceleration_covariance\n"},
      {"sensor_msgs/NavSatStatus", "int8 status\nuint16 service\n"},
      {"sensor_msgs/NavSatFix",
       "std_msgs/Header header\nsensor_msgs/NavSatStatus status\nfloat64 latitude\n"
       "float64 longitude\nfloat64 altitude\nfloat64[9] position_covariance\n"
       "uint8 position_covariance_type\n"},
      {"sensor_msgs/MagneticField",
       "std_msgs/Header header\ngeometry_msgs/Vector3 magnetic_field\n"
       "float64[9] magnetic_field_covariance\n"},
      {"sensor_msgs/FluidPressure",
       "std_msgs/Header header\nfloat64 fluid_pressure\nfloat64 variance\n"},
      {"sensor_msgs/Temperature",
       "std_msgs/Header header\nfloat64 temperature\nfloat64 variance\n"},
      {"sensor_msgs/Range",
       "std_msgs/Header header\nuint8 radiation_type\nfloat32 field_of_view\nfloat32 min_range\n"
       "float32 max_range\nfloat32 range\n"},
      {"sensor_msgs/LaserScan",
       "std_msgs/Header header\nfloat32 angle_min\nfloat32 angle_max\nfloat32 angle_increment\n"
       "float32 time_increment\nfloat32 scan_time\nfloat32 range_min\nfloat32 range_max\n"
       "float32[] ranges\nfloat32[] intensities\n"},
      {"sensor_msgs/JointState",
       "std_msgs/Header header\nstring[] name\nfloat64[] position\nfloat64[] velocity\n"
       "float64[] effort\n"},
  };
  return kDefinitions;
}

std::string JoinedDefinition(const std::string& type) {
  std::vector<std::string_view> types = {type};
  std::string text;
  for (std::size_t i = 0; i < types.size(); ++i) {
    if (i > 0) text.append(80, '=').append("\nMSG: ").append(types[i]) += '\n';
    const std::string& lines = StandardDefinitions().find(types[i])->second;
    text += lines;
    for (const std::string_view line : Split(lines, '\n')) {
      const std::string_view used = line.substr(0, line.find_first_of(" ["));
      if (StandardDefinitions().contains(used) && std::ranges::count(types, used) == 0)
        types.push_back(used);
    }
  }
  return text;
}

}  // namespace kalmand
