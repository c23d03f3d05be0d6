#!/usr/bin/env python3
"""A ROS 2 node that forwards Odometry, Imu and NavSatFix to kalmand.

Its conversions are tested against a server. It has not been run under ROS 2.

    python3 ros2_bridge.py --ros-args -p session:=robot-1 -p server:=127.0.0.1:50051
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import kalmand
from kalmand.v1.event_pb2 import Event

# In ROS's frames: x is forward, y is left, and yaw runs anticlockwise from east.
MODEL = kalmand.parse_model("""
name: "ros2_planar"
states { name: "east" unit: "m" stddev: 100 geodetic: GEODETIC_LONGITUDE }
states { name: "north" unit: "m" stddev: 100 geodetic: GEODETIC_LATITUDE }
states { name: "yaw" unit: "rad" angle: true stddev: 1 }
states { name: "speed" unit: "m/s" stddev: 2 }
states { name: "yaw_rate" unit: "rad/s" stddev: 1 }
dynamics {
  noises [{ name: "slip" size: 2 stddev: 0.05 }, { name: "push" stddev: 0.5 },
          { name: "steer" stddev: 0.5 }]
  equations: ["d(east) = speed * cos(yaw) + slip.x", "d(north) = speed * sin(yaw) + slip.y",
              "d(yaw) = yaw_rate", "d(speed) = push", "d(yaw_rate) = steer"]
}
sensors {
  name: "odometry"
  outputs { name: "speed" value: "speed" stddev: 0.05 }
  outputs { name: "yaw_rate" value: "yaw_rate" stddev: 0.05 }
}
sensors {
  name: "imu"
  outputs { name: "yaw" angle: true value: "yaw" stddev: 0.1 }
  outputs { name: "yaw_rate" value: "yaw_rate" stddev: 0.01 }
}
sensors {
  name: "gps"
  outputs { name: "latitude" geodetic: GEODETIC_LATITUDE value: "north" stddev: 2 }
  outputs { name: "longitude" geodetic: GEODETIC_LONGITUDE value: "east" stddev: 2 }
  gate { probability: 0.9999 }
}
""")


def _update(sensor: str, message: Any, values: Sequence[float],
            variances: Sequence[float]) -> Event:
    # A variance of 0 means unknown, and NaN then keeps the model's.
    stddevs = [math.sqrt(variance) if variance > 0 else math.nan for variance in variances]
    stamp = message.header.stamp
    return kalmand.events.update(values, sensor, stddevs=stddevs,
                                 time_ns=stamp.sec * 1_000_000_000 + stamp.nanosec)


def from_odometry(message: Any) -> Event:
    """The twist alone: the pose is its integral, and would count the same errors twice."""
    twist, covariance = message.twist.twist, message.twist.covariance
    return _update("odometry", message, [twist.linear.x, twist.angular.z],
                   [covariance[0], covariance[35]])


def from_imu(message: Any) -> Event:
    """For an IMU that is mounted level. A covariance that begins with -1 marks a missing part."""
    q = message.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
    has_yaw = message.orientation_covariance[0] != -1 and any((q.w, q.x, q.y, q.z))
    has_rate = message.angular_velocity_covariance[0] != -1
    return _update("imu", message,
                   [yaw if has_yaw else math.nan,
                    message.angular_velocity.z if has_rate else math.nan],
                   [message.orientation_covariance[8], message.angular_velocity_covariance[8]])


def from_fix(message: Any) -> Event | None:
    """None if there is no fix. The covariance has east first, and the reading has north."""
    if message.status.status < 0 or math.isnan(message.latitude + message.longitude):
        return None
    covariance = message.position_covariance if message.position_covariance_type else [0.0] * 9
    return _update("gps", message, [message.latitude, message.longitude],
                   [covariance[4], covariance[0]])


def main() -> None:
    import rclpy
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import Imu, NavSatFix

    rclpy.init()
    node = rclpy.create_node("kalmand_bridge")
    client = kalmand.Client(node.declare_parameter("server", "127.0.0.1:50051").value)
    session = client.open(node.declare_parameter("session", "robot-1").value, MODEL)

    def warn(text: str) -> None:
        node.get_logger().warning(text, throttle_duration_sec=5)

    def report(answer: Future[kalmand.Outcome]) -> None:
        if not answer.exception() and answer.result().status == "refused":
            warn(answer.result().reason)

    def forward(convert: Callable[[Any], Event | None]) -> Callable[[Any], None]:
        def on_message(message: Any) -> None:
            event = convert(message)
            try:
                if event is not None:
                    session.send(event).add_done_callback(report)
            except kalmand.Error as error:
                warn(str(error))
        return on_message

    for kind, topic, convert in ((Odometry, "odom", from_odometry), (Imu, "imu/data", from_imu),
                                 (NavSatFix, "fix", from_fix)):
        node.create_subscription(kind, topic, forward(convert), qos_profile_sensor_data)
    with client:
        rclpy.spin(node)


if __name__ == "__main__":
    main()
