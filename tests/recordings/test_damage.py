"""Recordings that were cut off, or are damaged or hostile."""

import gzip
import io
import struct
import subprocess

import numpy as np
import pytest
import zstandard
from mcap.writer import CompressionType, Writer

from bags import Message, stamped, write_mcap, write_ros1, write_ros2, write_ulog
from commands import Replay, counts, messages_of, refusal, succeeds, written
from processes import KALMANCTL

MAGIC = b"\x89MCAP0\r\n"
MEMORY_LIMIT = 256 << 20


def pressures(count):
    return [stamped("/p", "sensor_msgs/FluidPressure", i, fluid_pressure=1e5 + i + 0.123456789)
            for i in range(count)]


def within_limit(*arguments, limit=MEMORY_LIMIT):
    return subprocess.run(["prlimit", f"--data={limit}", KALMANCTL, *arguments],
                          capture_output=True, text=True, timeout=120)


def end_of(data, number):
    """Where the message of this number ends. Its variance follows its pressure."""
    return data.index(struct.pack("<d", 1e5 + number + 0.123456789)) + 16


@pytest.mark.parametrize("write", [write_ros1, write_mcap])
def test_every_whole_message_before_a_cut_is_read(tmp_path, write):
    data = write(tmp_path / "whole", pressures(50)).read_bytes()
    for cut, whole in ((end_of(data, 20) - 1, 20), (end_of(data, 20), 21),
                       (end_of(data, 20) + 7, 21), (len(data) - 50, 50)):
        (tmp_path / "cut").write_bytes(data[:cut])
        assert len(messages_of(tmp_path / "cut", "/p")) == whole
        assert "was cut off" in succeeds("inspect", tmp_path / "cut").stderr


def test_a_cut_may_be_followed_by_zeros_that_the_disk_never_filled(tmp_path):
    data = write_mcap(tmp_path / "whole", pressures(50), use_chunking=False).read_bytes()
    (tmp_path / "cut").write_bytes(data[:end_of(data, 20)] + bytes(5000))
    assert counts(tmp_path / "cut") == {"/p": 21}


@pytest.mark.parametrize("write", [
    lambda path, some: write_ros1(path, some, "BZ2", 2000),
    lambda path, some: write_ros1(path, some, "LZ4", 2000),
    lambda path, some: write_mcap(path, some, "ZSTD", chunk_size=2000),
    lambda path, some: write_ros2(path, some) / "whole.db3"])
def test_a_cut_in_compressed_data_or_a_database_keeps_the_first_part(tmp_path, write):
    whole = write(tmp_path / "whole", pressures(2000))
    data = whole.read_bytes()
    (tmp_path / "cut").write_bytes(data[:len(data) * 3 // 4 + 1])
    kept = messages_of(tmp_path / "cut", "/p")
    assert 1000 < len(kept) < 2000
    assert kept == messages_of(whole, "/p")[:len(kept)]
    assert "was cut off" in succeeds("inspect", tmp_path / "cut").stderr


def test_a_cut_ulog_gpx_and_compressed_table(tmp_path):
    ulog = write_ulog(tmp_path / "a", {"t": ["uint64_t timestamp"]},
                      [("t", [i]) for i in range(9)])
    ulog.write_bytes(ulog.read_bytes()[:-3])
    assert counts(ulog) == {"t": 8}
    point = '<trkpt lat="1" lon="2"><time>2026-01-01T00:00:0{}Z</time></trkpt>'
    gpx = written(tmp_path / "b", "<gpx><trk>" + "".join(map(point.format, range(4)))[:-9])
    assert counts(gpx) == {"track": 3}
    rows = "".join(f"{i},{np.sin(i)}\n" for i in range(2000))
    (tmp_path / "c").write_bytes(gzip.compress(f"time,position.x\n{rows}".encode())[:-2000])
    run = Replay("constant_velocity_2d", tmp_path / "c")
    assert 1500 < len(run.rows) < 2000
    for notes in (succeeds("inspect", ulog).stderr, succeeds("inspect", gpx).stderr, run.notes):
        assert "was cut off" in notes


def mcap_of(definition, data):
    out = io.BytesIO()
    writer = Writer(out, compression=CompressionType.NONE)
    writer.start()
    schema = writer.register_schema("a/msg/T0", "ros2msg", definition.encode())
    writer.add_message(writer.register_channel("/t", "cdr", schema), 1, b"\0\1\0\0" + data, 1)
    writer.finish()
    return out.getvalue()


def nested(depth, fields):
    return "".join(f"{fields.format(i + 1)}\n===\nMSG: a/T{i + 1}\n" for i in range(depth))


def zeros(count):
    packer = zstandard.ZstdCompressor().compressobj()
    return b"".join(packer.compress(bytes(1 << 20)) for _ in range(count >> 20)) + packer.flush()


def chunk_of(packed, claimed):
    body = struct.pack("<QQQII4sQ", 0, 0, claimed, 0, 4, b"zstd", len(packed)) + packed
    return MAGIC + struct.pack("<BQ", 6, len(body)) + body + MAGIC


HOSTILE = {
    "a false record": (lambda: MAGIC + struct.pack("<BQ", 1, 2 ** 62) + MAGIC, "length is false"),
    "a false header": (lambda: b"#ROSBAG V2.0\n" + b"\xff" * 40, "more than the limit"),
    "a false array": (lambda: mcap_of("float64[] x", b"\xff" * 20), "runs past the end"),
    "many empty parts": (lambda: mcap_of("string[] x", b"\xff" * 20), "more parts"),
    "a vast chunk": (lambda: chunk_of(zeros(1 << 20), 2 ** 40), "more than the limit"),
    "a bomb in a chunk": (lambda: chunk_of(zeros(1 << 29), 1 << 29), "is damaged"),
    "a bomb of text": (lambda: zstandard.compress(b"time,x\n" + b"\n" * (1 << 26)), "bomb"),
    "deep types": (lambda: mcap_of(nested(5000, "T{} x"), bytes(8)), "nested more than 32"),
    "doubling types": (lambda: mcap_of(nested(30, "T{0} x\nT{0} y"), bytes(64)), "'x'|'y'"),
    "a type in itself": (lambda: mcap_of("T0 x", bytes(8)), "contains itself"),
    "deep elements": (lambda: b"<gpx>" + b"<a>" * 10 ** 6, "nested more than 32"),
    "entities": (lambda: b'<!DOCTYPE gpx [<!ENTITY a "aa">]><gpx>&a;</gpx>', "entities")}


@pytest.mark.parametrize("name", HOSTILE)
def test_a_hostile_file_is_refused_within_the_memory_limit(tmp_path, name):
    make, causes = HOSTILE[name]
    (tmp_path / "a").write_bytes(make())
    is_text = name == "a bomb of text"
    result = within_limit("inspect", tmp_path / "a", *([] if is_text else ["--topic", "/t"]))
    assert result.returncode == 1
    assert any(cause in result.stderr for cause in causes.split("|")), result.stderr


def test_a_chunk_that_fails_its_checksum_is_refused(tmp_path):
    data = bytearray(write_mcap(tmp_path / "a", pressures(5)).read_bytes())
    data[end_of(data, 2) - 12] ^= 1
    (tmp_path / "a").write_bytes(data)
    assert "fails its checksum" in refusal("inspect", tmp_path / "a")


@pytest.mark.parametrize("write", [write_ros1, write_mcap, write_ros2])
def test_unused_topics_take_no_memory_and_are_not_decoded(tmp_path, write):
    def messages():
        for i in range(100):
            yield Message("/camera", "sensor_msgs/Image", i, b"\xff" * (2 << 20))
            yield Message("/scan", "sensor_msgs/LaserScan", i, b"\xff" * 3)
            yield stamped("/imu", "sensor_msgs/Imu", i / 100, linear_acceleration={"z": 9.8})

    path = write(tmp_path / "a", messages())
    result = within_limit("replay", "attitude", path, limit=64 << 20)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("\n") == 101
    for file in tmp_path.rglob("*"):
        if file.is_file():
            file.unlink()
