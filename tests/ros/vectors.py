"""The test vectors that `kalmanctl replay` and the node share: settings, and a robot's messages."""

import functools
import json
from typing import NamedTuple

import numpy as np
import yaml
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

import journeys
from bags import EPOCH, diagonal, stamp, stamped, transforms, write_mcap, xyz
from commands import succeeds, written
from recorded_journeys import ros_messages

STATES = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az".split()


class Vector(NamedTuple):
    sections: dict  # Of a parameter file. The first is the node's.
    messages: list

    def parameter_file(self, folder):
        """With no aliases, which ROS does not read."""
        return written(folder / "settings.yaml", yaml.safe_dump(json.loads(json.dumps(
            {name: {"ros__parameters": values} for name, values in self.sections.items()}))))

    def replayed(self, folder):
        """The odometry of replay's --output, by its stamp."""
        own = next(iter(self.sections.values()))
        flags = [f"--{name[:-1]}={value}" for name in ("parameters", "topics", "constants")
                 for value in own.get(name, [])]
        model = own.get("model") or written(folder / "ekf.txtpb", succeeds(
            "import", self.parameter_file(folder), "--node", next(iter(self.sections))).stdout)
        succeeds("replay", model, write_mcap(folder / "in.mcap", self.messages), *flags,
                 "--output", folder / "out.mcap")
        with AnyReader([folder / "out.mcap"]) as reader:
            return {time: numbers_of(reader.deserialize(data, connection.msgtype))
                    for connection, time, data in reader.messages()
                    if connection.topic == "/odometry/filtered"}


def nanoseconds(message):
    return message.header.stamp.sec * 10 ** 9 + message.header.stamp.nanosec


def triple(vector):
    return [vector.x, vector.y, vector.z]


def numbers_of(odometry):
    pose, twist = odometry.pose, odometry.twist
    return np.concatenate([triple(pose.pose.position), triple(pose.pose.orientation),
                           triple(twist.twist.linear), triple(twist.twist.angular),
                           pose.covariance, twist.covariance])


def config(names):
    return [state in names.split() for state in STATES]


def later(message, seconds):
    time = message.recorded + seconds
    return message._replace(recorded=time, fields=message.fields | {
        "header": message.fields["header"] | {"stamp": stamp(time)}})


def in_order(messages):
    return sorted(messages, key=lambda message: message.recorded)


@functools.cache
def drive(seconds=20, gps_delay=journeys.GPS_DELAY):
    """A ready-made model, which finds its topics and their mountings by itself."""
    # No two topics share a stamp, so each message has an estimate of its own.
    lags = {"/imu/data": 0, "/odom": 0.003, "/fix": 0.007}
    messages = [later(one, lags[one.topic]) if one.topic in lags else one
                for one in ros_messages(journeys.drive(3)) if one.recorded < EPOCH + seconds]
    return Vector({"kalmand": {"model": "ground_vehicle", "parameters": [
        f"gps_delay={gps_delay}", "wheel_offset=-0.4,0,-0.1"]}}, in_order(messages))


def wheels(time, speed=1.0, **pose):
    return stamped("/odom", "nav_msgs/Odometry", time, "odom", child_frame_id="base_link",
                   pose={"pose": pose or {"orientation": {"w": 1}}},
                   twist={"twist": {"linear": {"x": speed}}, "covariance": diagonal(*[0.01] * 6)})


def fix(time, position):
    latitude, longitude, _ = journeys.geodetic(np.array([position], float))[0]
    return stamped("/gps/fix", "sensor_msgs/NavSatFix", time, latitude=latitude,
                   longitude=longitude, position_covariance=diagonal(0.25, 0.25, 1))


HEADING = 2.4


def dual_filter(seconds=15):
    """robot_localization's two filters and navsat_transform, with an IMU whose yaw is 90° off."""
    common = {"two_d_mode": True, "frequency": 20.0, "odom0": "odom", "imu0": "imu",
              "odom0_config": config("vx vy"), "imu0_config": config("yaw vyaw")}
    facing = xyz(Rotation.from_rotvec([0, 0, HEADING - np.pi / 2]).as_quat())
    messages = [one for time in np.arange(0, seconds, 0.05) for one in (
        wheels(time), stamped("/imu", "sensor_msgs/Imu", time + 0.01, orientation=facing))]
    messages += [fix(time, [50 + time * np.cos(HEADING), 20 + time * np.sin(HEADING), 0])
                 for time in np.arange(3.02, seconds, 0.2)]
    return Vector({
        "ekf_map": common | {"world_frame": "map", "odom1": "odometry/gps",
                             "odom1_config": config("x y")},
        "ekf_odom": common | {"world_frame": "odom"},
        "navsat_transform": {"yaw_offset": np.pi / 2, "wait_for_datum": True,
                             "datum": [*journeys.ORIGIN[:2], 0.0]}}, in_order(messages))


def relative_poses():
    """Rules that remember earlier messages."""
    def pose(topic, time):
        return stamped(topic, "geometry_msgs/PoseWithCovarianceStamped", time, "odom", pose={
            "pose": {"position": xyz([5 + time, np.sin(time), 0]),
                     "orientation": xyz(Rotation.from_rotvec([0, 0, time / 9]).as_quat())},
            "covariance": diagonal(*[0.01] * 6)})

    return Vector({"ekf_node": {"pose0": "/a", "pose0_config": config("x y yaw"),
                                "pose0_relative": True, "pose1": "/b",
                                "pose1_config": config("x y yaw"), "pose1_differential": True}},
                  in_order([pose("/a", time) for time in np.arange(0, 12, 0.1)]
                           + [pose("/b", time) for time in np.arange(2.03, 12, 0.1)]))


def unstamped():
    """A driver that leaves its stamps at 0, with fixes for a model in metres."""
    messages = [wheels(time) for time in np.arange(0, 8, 0.05)]
    messages = [one._replace(fields=one.fields | {"header": {}}) for one in messages]
    return Vector({"kalmand": {"model": "rover"}}, in_order(
        messages + [fix(time, [time, 0, 0]) for time in np.arange(0.52, 8, 0.5)]))


def odometry_without_twist():
    """That it has none shows only once the robot moves."""
    return Vector({"kalmand": {"model": "rover"}}, [
        wheels(time, 0, position={"x": max(time - 4, 0)}, orientation={"w": 1})
        for time in np.arange(0, 10, 0.05)])


def foreign_odom(time):
    """As a wheel driver publishes it, for the robot of dual_filter."""
    message = transforms("/tf", time, ("odom", "base_link", [time, 0, 0], [0, 0, 0]))
    message.fields["transforms"][0]["header"]["stamp"] = stamp(EPOCH + time)
    return message


def set_pose(time, frame, position, yaw, variances):
    return stamped(
        "/set_pose", "geometry_msgs/PoseWithCovarianceStamped", time, frame,
        pose={"pose": {"position": xyz(position),
                       "orientation": xyz(Rotation.from_rotvec([0, 0, yaw]).as_quat())},
              "covariance": diagonal(*variances)})


def prompt_drive():
    """With a delay, replay's bag has an estimate that the node could not have had at its stamp."""
    return drive(gps_delay=0)


VECTORS = [prompt_drive, dual_filter, relative_poses, unstamped]
