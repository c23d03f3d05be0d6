<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The one type of /tf, for tests, since tf2_msgs has no wheel.</description>
  <maintainer email="kalmand@example.invalid">The kalmand project</maintainer>
  <license>Unspecified</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
