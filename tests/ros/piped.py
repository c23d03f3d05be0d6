"""The node's bridge, given messages on a clock of the test's. Nothing here depends on timing."""

import collections

from bags import serialized, typestore
from kalmand_ros import bridge
from kalmand_ros.message_types import definition_of
from kalmand_ros.settings import bridge_arguments
from vectors import nanoseconds, numbers_of

STORE = typestore(2)
TYPES = {bridge.ODOMETRY: "nav_msgs/msg/Odometry", bridge.FIX: "sensor_msgs/msg/NavSatFix",
         bridge.TRANSFORMS: "tf2_msgs/msg/TFMessage",
         bridge.DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray"}


class Piped:
    def __init__(self, vector, folder, server, **parameters):
        name, own = next(iter(vector.sections.items()))
        self.replies = collections.defaultdict(list)
        self.now = 0
        self.clock_set_by = 0  # So much of `now` has not really passed.
        self._topics = {}
        arguments = bridge_arguments("/" + name, own | parameters, vector.sections, folder, print)
        self.bridge = bridge.Bridge(
            [f"--server={server}", f"--backlog={folder / 'backlog'}", *arguments],
            {kind: self.replies[kind].append
             for kind in (*TYPES, bridge.NAMED, bridge.INFO, bridge.WARNING)})
        names = [line.decode().split()[0] for line in self.replies[bridge.NAMED]]
        self._labels = {"/" + name.lstrip("/"): name for name in names}

    def _ask(self, kind, *rest):
        self.bridge.ask(kind, self.now, self.now - self.clock_set_by, *rest)

    def send(self, messages):
        for message, data, self.now in serialized(STORE, 2, messages):
            if message.topic == "/set_pose":
                self._ask(bridge.SET_POSE, 0, data)
                continue
            if message.topic not in self._topics:
                number = self._topics[message.topic] = len(self._topics)
                self._ask(bridge.DECLARE, number, "\n".join([
                    self._labels.get(message.topic, message.topic), message.type,
                    definition_of(message.type)]).encode())
            self._ask(bridge.MESSAGE, self._topics[message.topic], data)
        return self

    def tick(self, seconds):
        self.now += round(seconds * 1e9)
        self._ask(bridge.TICK)

    def published(self, kind):
        return [STORE.deserialize_cdr(data, TYPES[kind]) for data in self.replies[kind]]

    def odometry(self):
        return {nanoseconds(one): numbers_of(one) for one in self.published(bridge.ODOMETRY)}

    def links(self, parent, child):
        return [one for message in self.published(bridge.TRANSFORMS) for one in message.transforms
                if (one.header.frame_id, one.child_frame_id) == (parent, child)]

    def diagnostics(self):
        self._ask(bridge.DIAGNOSE)
        return {status.name.partition(": ")[2]: status
                for status in self.published(bridge.DIAGNOSTICS)[-1].status}

    def said(self):
        return b"\n".join(self.replies[bridge.INFO] + self.replies[bridge.WARNING]).decode()
