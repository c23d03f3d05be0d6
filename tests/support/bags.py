"""Writes recordings with other people's libraries, from messages that are plain dictionaries."""

import dataclasses
import struct
from typing import NamedTuple

import numpy as np
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

EPOCH = 1_700_000_000
CUSTOM = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "acme/msg/Cell": "int8 a\nfloat64 b\nstring c\nbool d",
    "acme/msg/Status": "uint8 IDLE=0  # A constant.\nstd_msgs/Header header\nuint8 mode\n"
                       "int64 ticks\nCell[] cells\nCell[2] pair\nfloat32[3] axes\nuint16 last\n"
                       "string[] name\nfloat64[] level",
    "px4_msgs/msg/SensorCombined":
        "uint64 timestamp\nfloat32[3] gyro_rad\nfloat32[3] accelerometer_m_s2"}


class Message(NamedTuple):
    topic: str
    type: str  # As "sensor_msgs/Imu".
    recorded: float
    fields: dict  # What is left out is zero or empty.


def stamp(time):
    return dict(zip(("sec", "nanosec"), divmod(round(time * 1e6) * 1000, 10 ** 9)))


def stamped(topic, kind, time, frame="base_link", recorded=None, **fields):
    """`time` and `recorded` are seconds after EPOCH."""
    return Message(topic, kind, EPOCH + (time if recorded is None else recorded),
                   {"header": {"stamp": stamp(EPOCH + time), "frame_id": frame}, **fields})


def xyz(values):
    return dict(zip("xyzw", map(float, values)))


def diagonal(*variances):
    return np.diag(np.array(variances, float)).ravel()


def transforms(topic, time, *links):
    """Each link is a parent, a child, an offset, and roll, pitch and yaw."""
    return Message(topic, "tf2_msgs/TFMessage", EPOCH + time, {"transforms": [
        {"header": {"frame_id": parent}, "child_frame_id": child, "transform": {
            "translation": xyz(offset), "rotation": xyz(Rotation.from_euler("xyz", rpy).as_quat())}}
        for parent, child, offset, rpy in links]})


def typestore(ros):
    store = get_typestore(Stores.ROS1_NOETIC if ros == 1 else Stores.ROS2_HUMBLE)
    for name, text in CUSTOM.items():
        if name not in store.types:
            store.register(get_types_from_msg(text, name))
    return store


def build(store, kind, detail, value):
    if kind == Nodetype.NAME:
        value = value or {}
        fields = store.fielddefs[detail][1]
        assert set(value) <= {name for name, _ in fields}, (detail, value)
        return store.types[detail](**{name: build(store, *shape, value.get(name))
                                      for name, shape in fields})
    if kind == Nodetype.BASE:
        return value if value is not None else "" if detail[0] == "string" else 0
    (inner, base), size = detail
    if value is None:
        value = [build(store, inner, base, None) if inner == Nodetype.BASE else None] * (
            size if kind == Nodetype.ARRAY else 0)
    if inner == Nodetype.BASE and base[0] != "string":
        return np.asarray(value, base[0])
    return [build(store, inner, base, item) for item in value]


def full_name(kind):
    return kind.replace("/", "/msg/")


def serialized(store, ros, messages):
    """Each with its bytes and its time. Fields that are bytes already stay as they are."""
    serialize = store.serialize_ros1 if ros == 1 else store.serialize_cdr
    for message in messages:
        name = full_name(message.type)
        data = message.fields if isinstance(message.fields, bytes) else serialize(
            build(store, Nodetype.NAME, name, message.fields), name)
        yield message, bytes(data), round(message.recorded * 1e6) * 1000


def write_with(writer, ros, messages):
    store, connections = typestore(ros), {}
    with writer:
        for message, data, time in serialized(store, ros, messages):
            if message.topic not in connections:
                connections[message.topic] = writer.add_connection(
                    message.topic, full_name(message.type), typestore=store)
            writer.write(connections[message.topic], time, data)
    return writer.path


def write_ros1(path, messages, compression=None, chunk=None):
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    writer.chunk_threshold = chunk or writer.chunk_threshold
    return write_with(writer, 1, messages)


def write_ros2(path, messages, storage="SQLITE3", compression=None):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    return write_with(writer, 2, messages)


def write_mcap(path, messages, compression="NONE", **options):
    store, channels = typestore(2), {}
    with open(path, "wb") as file:
        writer = McapWriter(file, compression=CompressionType[compression], **options)
        writer.start("ros2")
        for message, data, time in serialized(store, 2, messages):
            if message.topic not in channels:
                name = full_name(message.type)
                text = store.generate_msgdef(name, ros_version=2)[0]
                channels[message.topic] = writer.register_channel(
                    message.topic, "cdr", writer.register_schema(name, "ros2msg", text.encode()))
            writer.add_message(channels[message.topic], time, data, time)
        writer.finish()
    return path


def plain(value):
    """A message of rosbags as dictionaries and lists."""
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)
                if not field.name.isupper() and not field.name.startswith("__")}
    if isinstance(value, (list, np.ndarray)):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def write_ulog(path, formats, samples, parameters=()):
    """`formats` has each topic's "TYPE NAME" fields. A sample is a topic and their values."""
    codes = {"uint64_t": "Q", "int32_t": "i", "uint8_t": "B", "bool": "?", "float": "f",
             "double": "d"}

    def record(kind, body):
        return struct.pack("<Hc", len(body), kind.encode()) + body

    def code_of(field):
        kind, _, count = field.split()[0].rstrip("]").partition("[")
        return count + codes[kind]

    out = [b"ULog\x01\x12\x35\x01" + bytes(8), record("B", bytes(40))]
    out += [record("F", f"{topic}:{';'.join(fields)};".encode())
            for topic, fields in formats.items()]
    for name, value in dict(parameters).items():
        key = f"float {name}".encode()
        out.append(record("P", bytes([len(key)]) + key + struct.pack("<f", value)))
    ids = {topic: number for number, topic in enumerate(formats)}
    out += [record("A", struct.pack("<BH", 0, ids[topic]) + topic.encode()) for topic in ids]
    out += [record("D", struct.pack("<H" + "".join(map(code_of, formats[topic])), ids[topic],
                                    *values)) for topic, values in samples]
    path.write_bytes(b"".join(out))
    return path
