"""The node. It carries serialised messages between ROS and the bridge, and decodes none."""

import array
import contextlib
import functools
import os
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from kalmand_ros import bridge
from kalmand_ros.message_types import definition_of, load_type
from kalmand_ros.own_server import OwnServer
from kalmand_ros.programs import without_settings
from kalmand_ros.settings import Parameters, bridge_arguments

# Sensor QoS, which suits any publisher. Its usual depth of 5 would drop samples at any stall.
_SENSOR = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_TRANSFORMS = "tf2_msgs/TFMessage"
_OUTPUTS = {
    bridge.ODOMETRY: ("odometry/filtered", "nav_msgs/Odometry"),
    bridge.FIX: ("gps/filtered", "sensor_msgs/NavSatFix"),
    bridge.TRANSFORMS: ("/tf", _TRANSFORMS),
    bridge.DIAGNOSTICS: ("/diagnostics", "diagnostic_msgs/DiagnosticArray"),
}
_DISCOVERY_SECONDS = 0.25
_DIAGNOSTICS_SECONDS = 1


class EstimatorNode:
    """`stack` ends what it starts."""

    def __init__(self, name: str, sections: Mapping[str, Parameters],
                 stack: contextlib.ExitStack) -> None:
        self.node = rclpy.create_node(name, automatically_declare_parameters_from_overrides=True)
        stack.callback(self.node.destroy_node)
        self._clock = self.node.get_clock()
        self._log = self.node.get_logger()
        self._named: dict[str, str] = {}  # The mapping's names, by those that ROS resolves them to.
        self._considered: set[str] = set()
        self._subscriptions: dict[int, Any] = {}
        self._declarations = 0
        self._is_wanted = False

        parameters = self._parameters()
        named: list[bytes] = []
        handlers = {
            bridge.NAMED: named.append,
            bridge.WANTED: self._want,
            bridge.INFO: lambda text: self._log.info(text.decode(errors="replace")),
            bridge.WARNING: lambda text: self._log.warning(text.decode(errors="replace")),
            **self._publishers()}
        with tempfile.TemporaryDirectory() as scratch:
            arguments = bridge_arguments(self.node.get_fully_qualified_name(), parameters, sections,
                                         Path(scratch), self._log.warning)
            destination, environment = self._destination(parameters, stack)
            self._bridge = bridge.Bridge(destination + arguments, handlers, environment)
        stack.callback(self._bridge.close)

        for topic, kind in dict(line.decode().split("\n") for line in named).items():
            if kind:
                self._subscribe(topic, kind)
            else:
                self._named[self.node.resolve_topic_name(topic)] = topic
        if load_type(_TRANSFORMS):
            self._subscribe("/tf", _TRANSFORMS)
            self._subscribe("/tf_static", _TRANSFORMS, _LATCHED)
        self.node.create_subscription(load_type("geometry_msgs/PoseWithCovarianceStamped"),
                                      "set_pose", functools.partial(self._ask, bridge.SET_POSE, 0),
                                      10, raw=True)
        self._considered.add(self.node.resolve_topic_name("set_pose"))
        self._discover()
        # These run while a bag is paused too.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        for seconds, action in ((_DISCOVERY_SECONDS, self._discover),
                                (1 / float(parameters.get("frequency", 30)), self._tick),
                                (_DIAGNOSTICS_SECONDS, lambda: self._ask(bridge.DIAGNOSE))):
            self.node.create_timer(seconds, action, clock=steady)
        self._log.info("ready")

    def _parameters(self) -> dict[str, Any]:
        values = {name: one.value for name, one in self.node.get_parameters_by_prefix("").items()}
        return {name: list(value) if isinstance(value, (array.array, tuple)) else value
                for name, value in values.items() if value is not None}

    def _publishers(self) -> dict[bytes, Any]:
        publishers = {}
        for reply, (topic, kind) in _OUTPUTS.items():
            if message_type := load_type(kind):
                publishers[reply] = self.node.create_publisher(message_type, topic, 100).publish
                self._considered.add(self.node.resolve_topic_name(topic))
            else:
                self._log.error(f"{kind} is not installed, so {topic} is left out")
        return publishers

    def _destination(self, parameters: Parameters,
                     stack: contextlib.ExitStack) -> tuple[list[str], dict[str, str] | None]:
        """The bridge's arguments that say where its events go, and its environment."""
        home = Path(os.environ.get("ROS_HOME") or "~/.ros")
        usual = home / "kalmand" / self.node.get_fully_qualified_name()[1:]
        directory = Path(parameters.get("directory") or usual).expanduser()
        if server := parameters.get("server") or os.environ.get("KALMAND_SERVER"):
            return [f"--server={server}", f"--backlog={directory / 'backlog'}"], None
        own = OwnServer([f"--store={directory / 'store'}",
                         f"--retention-mb={parameters.get('backlog_mb', 1000)}",
                         f"--listen={parameters.get('listen', '127.0.0.1:0')}",
                         f"--http={parameters.get('http', '127.0.0.1:0')}"], self._log.warning)
        stack.callback(own.close)
        self._log.info(f"its own server is at {own.address}, with the live page at "
                       f"http://{own.http_address}")
        return [f"--server={own.address}"], without_settings()

    def _ask(self, kind: bytes, topic: int = 0, payload: bytes = b"") -> None:
        self._bridge.ask(kind, self._clock.now().nanoseconds, time.monotonic_ns(), topic, payload)

    def _want(self, _: bytes) -> None:
        self._is_wanted = True

    def _declare(self, topic: str, kind: str, definition: str = "") -> bool:
        self._declarations += 1
        self._is_wanted = False
        self._ask(bridge.DECLARE, self._declarations, f"{topic}\n{kind}\n{definition}".encode())
        return self._is_wanted

    def _subscribe(self, topic: str, kind: str, quality: QoSProfile = _SENSOR) -> None:
        self._considered.add(self.node.resolve_topic_name(topic))
        if not self._declare(topic, kind):
            return
        if (message_type := load_type(kind)) is None:
            self._log.error(f"{topic} cannot be read, since its type {kind} is not installed")
        elif self._declare(topic, kind, definition_of(kind)):
            number = self._declarations
            self._subscriptions[number] = self.node.create_subscription(
                message_type, topic, lambda data: self._receive([(number, data)]), quality,
                raw=True)

    def _receive(self, messages: list[tuple[int, bytes]]) -> None:
        """With all that are waiting. An executor takes one of each topic in turn, so after a stall
        a slow topic would run far ahead of a busy one."""
        for number, subscription in self._subscriptions.items():
            with subscription.handle:
                for _ in range(_SENSOR.depth):
                    if not (taken := subscription.handle.take_message(subscription.msg_type, True)):
                        break
                    messages.append((number, taken[0]))
        for place, (number, data) in enumerate(messages, 1):
            self._ask(bridge.MESSAGE if place == len(messages) else bridge.QUEUED, number, data)

    def _tick(self) -> None:
        self._receive([])
        self._ask(bridge.TICK)

    def _discover(self) -> None:
        """Other robots' topics are in other namespaces."""
        namespace = self.node.get_namespace().rstrip("/") + "/"
        for topic, kinds in self.node.get_topic_names_and_types():
            if topic in self._named:
                self._subscribe(self._named.pop(topic), kinds[0])
            elif topic.startswith(namespace) and topic not in self._considered:
                self._considered.add(topic)
                if kinds[0] != "tf2_msgs/msg/TFMessage" and "/_" not in topic:
                    self._subscribe(topic, kinds[0])
