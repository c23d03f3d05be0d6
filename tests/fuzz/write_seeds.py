"""Writes the binary seeds: PYTHONPATH=tests/support scripts/python tests/fuzz/write_seeds.py"""

import shutil
import sqlite3
import tempfile
from pathlib import Path

from PIL import Image

from bags import diagonal, stamped, transforms, write_mcap, write_ros1, write_ros2, write_ulog

SAMPLES = [one for time in (0, 1) for one in (
    transforms("/tf", time, ("base_link", "imu", [0, 0, time], [1, 0, 0])),
    stamped("/imu", "sensor_msgs/Imu", time, "imu", orientation={"w": 1}),
    stamped("/fix", "sensor_msgs/NavSatFix", time, latitude=47, longitude=8,
            position_covariance=[4, 1, 0, 1, 4, 0, 0, 0, 9]),
    stamped("/odom", "nav_msgs/Odometry", time, pose={
        "pose": {"position": {"x": time}, "orientation": {"w": 1}},
        "covariance": diagonal(1, 1, 1, 1, -1, 1)}),
    stamped("/joints", "sensor_msgs/JointState", time, name=["left_wheel", "right_wheel"],
            position=[time, time]),
    stamped("/status", "acme/Status", time, ticks=time + 1, cells=[{"c": "text"}], name=["a"],
            level=[1]))]


def write_all(folder):
    write_ros1(folder / "plain.bag", SAMPLES)
    for codec in ("BZ2", "LZ4"):
        write_ros1(folder / f"{codec.lower()}.bag", SAMPLES[2:3], codec)
    write_mcap(folder / "plain.mcap", SAMPLES, enable_crcs=False, repeat_schemas=False)
    write_mcap(folder / "zstd.mcap", SAMPLES[2:3], "ZSTD", repeat_schemas=False)
    database = sqlite3.connect(write_ros2(folder / "bag", SAMPLES) / "bag.db3")
    database.execute("PRAGMA page_size = 512")
    database.execute("VACUUM INTO ?", [str(folder / "plain.db3")])
    write_ulog(folder / "plain.ulg", {
        "sensor_combined": ["uint64_t timestamp", "float[3] gyro_rad",
                            "float[3] accelerometer_m_s2"],
        "vehicle_air_data": ["float baro_alt_meter", "uint64_t timestamp"]},
        [sample for time in (1, 2) for sample in (
            ("sensor_combined", [time, 0, 0, 0, 0, 0, -9.8]), ("vehicle_air_data", [5, time]))],
        {"EKF2_GPS_DELAY": 110})
    for form, kind in (("L", "PPM"), ("P", "PNG"), ("RGBA", "PNG")):
        Image.new(form, (3, 2)).save(folder / f"{form.lower()}.image", kind)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_all(Path(scratch))
        for path in filter(Path.is_file, Path(scratch).iterdir()):
            shutil.copy(path, Path(__file__).with_name("seeds"))
