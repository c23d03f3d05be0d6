"""A real node in its own process, and the rest of a robot in this one."""

import collections
import os
import signal
import subprocess
import sys
import time

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock

from bags import serialized, typestore
from kalmand_ros.message_types import load_type
from processes import ROOT, eventually

NODE = [sys.executable, "-m", "kalmand_ros"]


class NodeProcess:
    def __init__(self, folder, *arguments, command=NODE, path=ROOT / "ros"):
        self.log = folder / f"node-{time.monotonic_ns()}.log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "--ros-args", *arguments], stdout=log, stderr=log, cwd=folder,
                env=os.environ | {"ROS_HOME": str(folder), "PYTHONPATH": str(path)},
                start_new_session=True)

    def await_ready(self):
        eventually(lambda: self.process.poll() is not None or ": ready" in self.log.read_text())
        assert self.process.poll() is None, self.log.read_text()
        return self

    def interrupt(self):
        """As Ctrl-C does. It returns the exit status."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGINT)
        return self.process.wait(60)


class Robot:
    def __init__(self):
        self.node = rclpy.create_node("robot")
        self.heard = collections.defaultdict(list)
        self._publishers = {}
        self._store = typestore(2)

    def listen(self, topic, kind):
        subscription = self.node.create_subscription(load_type(kind), topic,
                                                     self.heard[topic].append, 10_000)
        self.until(subscription.get_publisher_count)

    def advertise(self, topic, kind):
        durability = DurabilityPolicy.TRANSIENT_LOCAL if topic == "/tf_static" else (
            DurabilityPolicy.VOLATILE)
        self._publishers[topic] = self.node.create_publisher(
            load_type(kind), topic, QoSProfile(depth=1000, durability=durability))

    def connect(self, messages, nodes=1):
        """Waits until the nodes have subscribed to all that these are on."""
        topics = {message.topic: message.type for message in messages}
        for topic in topics.keys() - self._publishers.keys():
            self.advertise(topic, topics[topic])
        self.until(lambda: all(self._publishers[topic].get_subscription_count() >= nodes
                               for topic in topics))

    def play(self, messages, speed=4, with_clock=True):
        """As `ros2 bag play --clock` does."""
        if with_clock and "/clock" not in self._publishers:
            self.advertise("/clock", "rosgraph_msgs/Clock")
            self.until(self._publishers["/clock"].get_subscription_count)
        began, clock = time.monotonic(), 0
        for message, data, now in list(serialized(self._store, 2, messages)):
            due = began + (message.recorded - messages[0].recorded) / speed
            while (wait := due - time.monotonic()) > 0:
                rclpy.spin_once(self.node, timeout_sec=wait)
            if with_clock and now > clock + 25_000_000:
                clock = now
                self._publishers["/clock"].publish(Clock(clock=rclpy.time.Time(
                    nanoseconds=now).to_msg()))
            self._publishers[message.topic].publish(data)

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            rclpy.spin_once(self.node, timeout_sec=0.02)
        return value
