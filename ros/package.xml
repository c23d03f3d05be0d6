<?xml version="1.0"?>
<package format="3">
  <name>kalmand_ros</name>
  <version>0.1.0</version>
  <description>State estimation by kalmand, in place of robot_localization's nodes.</description>
  <maintainer email="kalmand@example.invalid">The kalmand project</maintainer>
  <license>Unspecified</license>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch_xml</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
