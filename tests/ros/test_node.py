"""The node under real rclpy and DDS."""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rclpy

import kalmand
import vectors
from bags import EPOCH
from processes import ROOT, eventually
from robot import NodeProcess, Robot
from vectors import nanoseconds, numbers_of, triple

ODOMETRY = "nav_msgs/Odometry"
SIM_TIME = ("-p", "use_sim_time:=true")


@pytest.fixture
def robot():
    rclpy.init()
    made = Robot()
    yield made
    made.node.destroy_node()
    rclpy.shutdown()


@pytest.fixture
def launch(tmp_path):
    nodes = []

    def start(*arguments, **options):
        nodes.append(NodeProcess(tmp_path, *arguments, **options))
        return nodes[-1]

    yield start
    for node in nodes:
        node.interrupt()
        print(node.log.read_text())


def own_server(node):
    return re.search(r"its own server is at (\S+),", node.log.read_text())[1]


def children_of(node):
    """Its server and its bridge."""
    return Path(f"/proc/{node.process.pid}/task/{node.process.pid}/children").read_text().split()


def links(robot, parent, child):
    return [one.transform for message in robot.heard["/tf"] for one in message.transforms
            if (one.header.frame_id, one.child_frame_id) == (parent, child)]


def with_ending(vector):
    """A last message that comes well after all others, whatever order DDS gives those."""
    return vector._replace(messages=vector.messages + [vectors.later(vector.messages[-1], 0.9)])


def await_estimate_at(robot, time, topic="/odometry/filtered", count=1):
    def found():
        return [one for one in robot.heard[topic] if nanoseconds(one) == time][count - 1:]

    return numbers_of(robot.until(found)[0])


def test_one_command_gives_replays_estimates_on_each_pass_of_a_bag(robot, launch, tmp_path):
    vector = with_ending(vectors.drive(10))
    # With no forecasts, the last message's stamp is sure to be published.
    node = launch("--params-file", vector.parameter_file(tmp_path), *SIM_TIME,
                  "-p", "sensor_timeout:=100.0").await_ready()
    for topic, kind in (("/odometry/filtered", ODOMETRY), ("/tf", "tf2_msgs/TFMessage"),
                        ("/gps/filtered", "sensor_msgs/NavSatFix"),
                        ("/diagnostics", "diagnostic_msgs/DiagnosticArray")):
        robot.listen(topic, kind)
    robot.connect(vector.messages)
    replayed = vector.replayed(tmp_path)
    for count in (1, 2):
        robot.play(vector.messages)
        np.testing.assert_allclose(await_estimate_at(robot, max(replayed), count=count),
                                   replayed[max(replayed)], rtol=1e-9, atol=1e-12)
    assert robot.heard["/gps/filtered"][-1].latitude == pytest.approx(47.4, abs=1e-3)
    # It does not take its own transforms for another node's.
    assert len(links(robot, "odom", "base_link")) == len(links(robot, "map", "odom")) > 400
    statuses = {status.name: status for status in robot.heard["/diagnostics"][-1].status}
    assert statuses["kalmand: transforms"].level == statuses["kalmand: server"].level == b"\0"

    with kalmand.Client(own_server(node)) as client:
        assert eventually(lambda: [session.estimate.time_ns for session in client.list_sessions()]
                          == [max(replayed)] * 2)
    assert node.interrupt() == 0 and "Traceback" not in node.log.read_text()


def test_a_stall_longer_than_the_late_window_loses_nothing(robot, launch, tmp_path):
    vector = with_ending(vectors.drive(6))
    node = launch("--params-file", vector.parameter_file(tmp_path),
                  "-p", "sensor_timeout:=100.0").await_ready()
    robot.listen("/odometry/filtered", ODOMETRY)
    robot.connect(vector.messages)
    robot.play(vector.messages[:120], with_clock=False)
    robot.until(lambda: robot.heard["/odometry/filtered"])
    # ROS goes on receiving while the node waits for its bridge.
    bridge = int(children_of(node)[1])
    os.kill(bridge, signal.SIGSTOP)
    robot.play(vector.messages[120:], with_clock=False)
    os.kill(bridge, signal.SIGCONT)
    replayed = vector.replayed(tmp_path)
    np.testing.assert_allclose(await_estimate_at(robot, max(replayed)), replayed[max(replayed)],
                               rtol=1e-9, atol=1e-12)


def test_robot_localizations_file_runs_two_filters_and_gps(robot, launch, tmp_path, server, client):
    vector = vectors.dual_filter(10)
    common = ("--params-file", vector.parameter_file(tmp_path), *SIM_TIME,
              "-p", f"server:={server.grpc}")
    nodes = [launch(*common, "-r", "__node:=ekf_odom", "-r", "odometry/filtered:=odometry/local"),
             launch(*common, "-r", "__node:=ekf_map", "-r", "gps/fix:=/ublox/fix")]
    for node in nodes:
        node.await_ready()
    messages = [one._replace(topic=one.topic.replace("/gps", "/ublox")) for one in vector.messages]
    robot.listen("/tf", "tf2_msgs/TFMessage")
    robot.listen("/odometry/local", ODOMETRY)
    robot.connect([one for one in messages if one.topic != "/ublox/fix"], 2)
    robot.connect(messages)
    robot.play(messages)
    robot.until(lambda: links(robot, "map", "odom") and triple(
        links(robot, "map", "odom")[-1].translation) == pytest.approx([50, 20, 0], abs=0.1))
    assert np.hypot(*triple(links(robot, "odom", "base_link")[-1].translation)[:2]) < 10.1

    jump = [vectors.set_pose(10, "odom", [-30, 4, 0], 0, [0] * 6)]
    robot.connect(jump, 2)
    robot.play(jump)
    robot.play([vectors.wheels(10.1 + step / 20, 0) for step in range(20)])
    robot.until(lambda: numbers_of(robot.heard["/odometry/local"][-1])[:2] == pytest.approx(
        [-30, 4], abs=0.1))
    assert {session.spec.labels["node"] for session in client.list_sessions()} == {
        "/ekf_odom", "/ekf_map"}


def test_a_robot_in_a_namespace_hears_only_its_own_and_its_server_ends_with_it(robot, launch):
    node = launch("-r", "__ns:=/one", "-p", "model:=rover").await_ready()
    robot.listen("/one/odometry/filtered", ODOMETRY)
    robot.advertise("/two/odom", ODOMETRY)
    own = [vectors.wheels(step / 20)._replace(topic="/one/odom") for step in range(30)]
    others = [vectors.wheels(step / 20, 9)._replace(topic="/two/odom") for step in range(30)]
    robot.connect(own)
    robot.play(vectors.in_order(own + others), speed=1, with_clock=False)
    last = robot.until(lambda: [one for one in robot.heard["/one/odometry/filtered"]
                                if nanoseconds(one) > (EPOCH + 2) * 1e9])[0]
    assert last.pose.pose.position.x == pytest.approx(nanoseconds(last) / 1e9 - EPOCH, abs=0.01)

    children = children_of(node)
    assert len(children) == 2
    node.process.kill()

    def has_ended(child):
        try:
            return ") Z" in Path(f"/proc/{child}/stat").read_text()
        except OSError:
            return True

    assert eventually(lambda: all(map(has_ended, children)))


@pytest.mark.parametrize("arguments, cause", [
    ((), "try -p model:=ground_vehicle"),
    (("-p", "model:=ground_vehicel"), "ground_vehicle"),
    (("-p", "model:=rover", "-p", "frequency:=0.0"), "frequency"),
    (("-p", "odom0:=odom", "-p", "odom0_config:=[true]"), "odom0_config: has 1 value"),
    (("--params-file", "absent.yaml"), "absent.yaml")])
def test_a_bad_setting_is_named(launch, arguments, cause):
    node = launch(*arguments)
    assert node.process.wait(60) == 1
    assert cause in node.log.read_text() and "Traceback" not in node.log.read_text()


def test_it_installs_by_colcon_and_by_pip(launch, tmp_path):
    def run(*command):
        subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True,
                       stdout=subprocess.DEVNULL,
                       env=os.environ | {"COLCON_HOME": str(tmp_path)})

    shutil.copytree(ROOT / "ros", tmp_path / "src")
    run("colcon", "build", "--base-paths", "src")
    prefix = tmp_path / "install/kalmand_ros"
    assert (prefix / "share/ament_index/resource_index/packages/kalmand_ros").exists()
    entry = ElementTree.parse(prefix / "share/kalmand_ros/launch/kalmand.launch.xml").find("node")
    by_colcon = launch("-p", "model:=rover", "-r", "__node:=a",
                       command=[prefix / "lib" / entry.get("pkg") / entry.get("exec")],
                       path=sysconfig.get_path("purelib", "posix_prefix", {"base": prefix}))
    run("pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--use-pep517",
        "--target", "by_pip", "./src")
    by_pip = launch("-p", "model:=rover", command=[tmp_path / "by_pip/bin/kalmand_node"],
                    path=tmp_path / "by_pip")
    for node in (by_colcon, by_pip):
        assert node.await_ready().interrupt() == 0
