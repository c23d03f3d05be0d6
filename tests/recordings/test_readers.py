"""Each reader, beside an independent one."""

import datetime
import gzip
import sqlite3
import struct
import subprocess

import gpxpy
import gpxpy.gpx
import numpy as np
import pynmea2
import pytest
import zstandard
from pyulog import ULog
from rosbags.highlevel import AnyReader

from bags import (EPOCH, Message, plain, stamped, typestore, write_mcap, write_ros1, write_ros2,
                  write_ulog, xyz)
from commands import Replay, counts, json_lines, messages_of, refusal, succeeds, written
from processes import KALMANCTL

WRITERS = {
    "ros1": lambda path, mixed: write_ros1(path / "a.bag", mixed, chunk=3000),
    "ros1 bz2": lambda path, mixed: write_ros1(path / "a.bag", mixed, "BZ2", 3000),
    "ros1 lz4": lambda path, mixed: write_ros1(path / "a.bag", mixed, "LZ4", 3000),
    "sqlite": lambda path, mixed: write_ros2(path / "a", mixed),
    "sqlite, the file zstd": lambda path, mixed: write_ros2(path / "a", mixed, compression="FILE"),
    "sqlite, each message zstd":
        lambda path, mixed: write_ros2(path / "a", mixed, compression="MESSAGE"),
    "mcap folder": lambda path, mixed: write_ros2(path / "a", mixed, "MCAP"),
    "mcap zstd": lambda path, mixed: write_mcap(path / "a.mcap", mixed, "ZSTD", chunk_size=3000),
    "mcap lz4": lambda path, mixed: write_mcap(path / "a.mcap", mixed, "LZ4", chunk_size=3000),
    "mcap, no chunks": lambda path, mixed: write_mcap(path / "a.mcap", mixed, use_chunking=False)}


def mixed_messages(count=30):
    random = np.random.default_rng(1)

    def cell():
        return {"a": int(random.integers(-128, 128)), "b": random.normal(),
                "c": "é\"x"[:random.integers(4)], "d": bool(random.integers(2))}

    for i in range(count):
        yield stamped("/imu", "sensor_msgs/Imu", i / 10, "imu"[:i % 4],
                      angular_velocity=xyz(random.normal(size=3)),
                      orientation_covariance=random.normal(size=9))
        yield stamped("/status", "acme/Status", i / 10, mode=200, ticks=-2 ** 40 + i, last=65535,
                      cells=[cell() for _ in range(i % 3)], pair=[cell(), cell()],
                      axes=random.normal(size=3), name=["a", "bcd"][:i % 3], level=[0.5] * (i % 2))


def by_rosbags(path, topic):
    with AnyReader([path], default_typestore=typestore(2)) as bag:
        return [plain(bag.deserialize(data, connection.msgtype))
                for connection, _, data in bag.messages() if connection.topic == topic]


@pytest.mark.parametrize("form", WRITERS)
def test_a_bag_reads_as_rosbags_reads_it(tmp_path, form):
    path = WRITERS[form](tmp_path, mixed_messages())
    assert counts(path) == {"/imu": 30, "/status": 30}
    for topic in ("/imu", "/status"):
        assert messages_of(path, topic) == by_rosbags(path, topic)


def test_inspect_gives_rates_and_a_command_that_runs(tmp_path):
    path = write_ros1(tmp_path / "my run.bag", [
        stamped(topic, "sensor_msgs/Imu", i / 50, linear_acceleration={"z": 9.8})
        for i in range(101) for topic in ("/imu/data", "/imu/data_raw")])
    assert json_lines(path)[0] == {"channel": "/imu/data", "type": "sensor_msgs/Imu", "count": 101,
                                   "rate": 50, "start": EPOCH, "end": EPOCH + 2}
    report = succeeds("inspect", path).stdout
    assert "50 Hz" in report and "It spans 2.0 s" in report
    command = report.split("Try: kalmanctl")[1]
    assert "replay attitude" in command
    subprocess.run(f"{KALMANCTL} {command}", shell=True, check=True, cwd=tmp_path,
                   capture_output=True)
    assert (tmp_path / "replay.html").exists()


def test_inspect_gives_the_range_of_each_field(tmp_path):
    path = write_mcap(tmp_path / "a.mcap", mixed_messages())
    theirs = by_rosbags(path, "/status")
    lines = succeeds("inspect", path, "--topic", "status").stdout.splitlines()
    rows = {line.split()[0]: line.split()[1:] for line in lines}
    assert rows["header.frame_id"] == ["'base_link'"]
    for field, values in (("axes[2]", [one["axes"][2] for one in theirs]),
                          ("cells[].b", [cell["b"] for one in theirs for cell in one["cells"]])):
        assert list(map(float, rows[field])) == pytest.approx(
            [len(values), min(values), np.mean(values), max(values)])


def test_the_format_is_told_by_content_even_in_a_pipe(tmp_path):
    data = write_mcap(tmp_path / "a.csv", mixed_messages()).read_bytes()
    assert counts(tmp_path / "a.csv")["/imu"] == 30
    piped = subprocess.run([KALMANCTL, "inspect", "-", "--json"], input=gzip.compress(data),
                           capture_output=True, check=True)
    assert piped.stdout.count(b'"count":30') == 2


def test_a_split_bag_is_read_in_the_order_of_its_numbers(tmp_path):
    everything = list(mixed_messages(12))
    for part in range(12):
        write_mcap(tmp_path / f"run_{part}.mcap", everything[2 * part:2 * part + 2])
    assert [one["ticks"] + 2 ** 40 for one in messages_of(tmp_path, "/status")] == list(range(12))


def test_an_old_ros2_bag_has_no_definitions_and_needs_none_of_standard_types(tmp_path):
    path = write_ros2(tmp_path / "a", mixed_messages())
    expected = by_rosbags(path, "/imu")
    with sqlite3.connect(path / "a.db3") as database:
        database.execute("DROP TABLE message_definitions")
    assert messages_of(path / "a.db3", "/imu") == expected
    assert "no definition" in refusal("inspect", path, "--topic", "/status")


def test_big_endian_cdr(tmp_path):
    data = b"\0\0\0\0" + struct.pack(">iII2s2xdd", 7, 8, 2, b"a", 101325, 4)
    path = write_mcap(tmp_path / "a.mcap", [Message("/p", "sensor_msgs/FluidPressure", 1, data)])
    assert messages_of(path, "/p") == [{
        "header": {"stamp": {"sec": 7, "nanosec": 8}, "frame_id": "a"},
        "fluid_pressure": 101325, "variance": 4}]


def test_a_ulog_reads_as_pyulog_reads_it(tmp_path):
    random = np.random.default_rng(2)
    formats = {"first": ["uint64_t timestamp", "float[3] axes", "int32_t count", "bool ok"],
               "second": ["double value", "uint64_t timestamp", "uint8_t kind"]}
    path = write_ulog(tmp_path / "a.ulg", formats, [sample for i in range(1, 50) for sample in (
        ("first", [4000 * i, *random.normal(size=3), -i, i % 2]),
        ("second", [random.normal(), 4000 * i + 1, i]))])
    for topic in ULog(str(path)).data_list:
        lines = json_lines(path, "--topic", topic.name)
        assert [round(line["recorded"] * 1e6) for line in lines] == list(topic.data["timestamp"])
        for column, values in topic.data.items():
            name, _, index = column.rstrip("]").partition("[")
            ours = [line["message"][name] for line in lines]
            assert [one[int(index)] if index else one for one in ours] == list(values)
    assert counts(path) == {"first": 49, "second": 49}


def sentence(text):
    return f"${text}*{pynmea2.NMEASentence.checksum(text):02X}\r\n"


def gga(time, quality=1, talker="GP", latitude="3351.1234567,S", hdop=0.9):
    return sentence(f"{talker}GGA,{time},{latitude},07030.7654321,W,{quality},08,{hdop},545.4,M,"
                    "46.9,M,,")


def rmc(time, date, status="A"):
    return sentence(f"GNRMC,{time},{status},3351.1234567,S,07030.7654321,W,10.0,30.0,{date},,,A")


def test_nmea_reads_as_pynmea2_reads_it_across_midnight(tmp_path):
    fixes = [gga("235958.50"), gga("235959.50", talker="GL"),
             gga("000000.50", talker="BD", latitude="0000.5000,N"), gga("000001.50", talker="GN")]
    dated = rmc("000001.50", "010126")
    lines = json_lines(written(tmp_path / "a.txt", "".join(fixes) + dated), "--topic", "fix")
    last = pynmea2.parse(dated).datetime.timestamp()
    assert [line["recorded"] for line in lines] == [last - 3, last - 2, last - 1, last]
    for line, theirs in zip(lines, map(pynmea2.parse, fixes)):
        assert [line["message"][name] for name in ("latitude", "longitude", "height")] == (
            pytest.approx([theirs.latitude, theirs.longitude,
                           theirs.altitude + float(theirs.geo_sep)], abs=1e-11))
    assert messages_of(tmp_path / "a.txt", "velocity") == [
        pytest.approx({"east": 2.5722, "north": 4.4552}, abs=1e-4)]


def test_nmea_accuracy_is_from_gst_or_else_hdop(tmp_path):
    path = written(tmp_path / "a.nmea", gga("120000") + gga("120001", 4) + gga("120002")
                   + sentence("GPGST,120002,1,1,1,0,0.3,0.4,0.5") + gga("120002.2"))
    assert [[fix[f"{axis}_stddev"] for axis in ("north", "east", "up")]
            for fix in messages_of(path, "fix")] == [
        pytest.approx([1.8, 1.8, 3.6]), pytest.approx([0.018, 0.018, 0.036]),
        [0.3, 0.4, 0.5], [0.3, 0.4, 0.5]]


def test_nmea_leaves_out_bad_sentences_and_lost_fixes(tmp_path):
    path = tmp_path / "a.nmea"
    path.write_bytes(b"\xb5b\x01\0\xff" + "".join([
        gga("120000"), gga("120001").replace("3351", "3451"), gga("120002", 0), gga("120003", 6),
        rmc("120004", "010126", "V"), "12:00:05 " + gga("120005"), gga("120006")[:25]]).encode())
    run = Replay("constant_velocity_2d", path)
    assert list(run["time"]) == [43200, 43205]
    for note in ("2 sentences with a wrong or missing checksum", "3 of 5 messages had no fix",
                 "was cut off"):
        assert note in run.notes
    assert "no fix" in refusal("replay", "navigator", written(path, gga("120002", 0) * 3))


def gpx_text(times):
    document = gpxpy.gpx.GPX()
    document.waypoints.append(gpxpy.gpx.GPXWaypoint(1, 2))
    for i, time in enumerate(times):
        if i % 3 == 0:
            document.tracks.append(gpxpy.gpx.GPXTrack("<a> & é"))
            document.tracks[-1].segments.append(gpxpy.gpx.GPXTrackSegment())
        document.tracks[-1].segments[0].points.append(
            gpxpy.gpx.GPXTrackPoint(45 + i * 1e-5, -14.25, 500 + i, time))
    return document.to_xml()


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "windows-1252"])
def test_gpx_reads_as_gpxpy_reads_it(tmp_path, encoding):
    zone = datetime.timezone(datetime.timedelta(hours=2))
    text = gpx_text(datetime.datetime(2026, 3, 1, 1, 0, i, 250000, zone) for i in range(8))
    path = tmp_path / "a.xml"
    path.write_bytes(text.replace("UTF-8", encoding).encode(encoding))
    assert [(line["recorded"], *list(line["message"].values())[:3])
            for line in json_lines(path, "--topic", "track")] == [
        (point.time.timestamp(), point.latitude, point.longitude, point.elevation)
        for point in gpxpy.parse(text).walk(only_points=True)]


@pytest.mark.parametrize("time, cause", [
    (None, "no time"), (datetime.datetime(1901, 12, 13), "before 1970"),
    (datetime.datetime(2026, 1, 1), "the same time")])
def test_gpx_with_useless_times_says_so(tmp_path, time, cause):
    assert cause in refusal("replay", "navigator", written(tmp_path / "a", gpx_text([time] * 4)))


@pytest.mark.parametrize("compress", [gzip.compress, zstandard.compress])
def test_a_compressed_table(tmp_path, compress):
    text = "time,position.x,position.y\n" + "".join(f"{i},{i},2\n" for i in range(50))
    (tmp_path / "packed").write_bytes(compress(text[:100].encode()) + compress(text[100:].encode()))
    assert (Replay("constant_velocity_2d", tmp_path / "packed").text
            == Replay("constant_velocity_2d", written(tmp_path / "a.csv", text)).text)
