"""The simulated journeys, as a robot's drivers would publish them."""

import numpy as np

from bags import stamped, transforms, xyz
from journeys import OFFSETS, ROTATIONS


def readings(journey, sensor):
    cells = np.column_stack(list(journey.sensors[sensor].values()))
    return [(time, row) for time, row in zip(journey.time, cells) if not np.isnan(row[0])]


def ros_messages(journey):
    """In the order of their stamps, with the truth as /truth."""
    found = [transforms("/tf_static", 0, ("base_link", "imu", OFFSETS["imu"], ROTATIONS["imu"]),
                        ("base_link", "gps", OFFSETS["gps"], [0, 0, 0]))]
    found += [stamped("/imu/data", "sensor_msgs/Imu", time, "imu", angular_velocity=xyz(row[:3]),
                      linear_acceleration=xyz(row[3:])) for time, row in readings(journey, "imu")]
    found += [stamped("/fix", "sensor_msgs/NavSatFix", time, "gps",
                      **dict(zip(("latitude", "longitude", "altitude"), row)))
              for time, row in readings(journey, "gps")]
    if "twist" in journey.sensors:
        found += [stamped("/odom", "nav_msgs/Odometry", time, "odom", child_frame_id="base_link",
                          twist={"twist": {"linear": {"x": row[0]}, "angular": {"z": row[1]}}})
                  for time, row in readings(journey, "twist")]
    found += [stamped("/truth", "geometry_msgs/PoseStamped", journey.time[i], "map",
                      pose={"position": xyz(journey.position[i]),
                            "orientation": xyz(journey.attitude[i].as_quat())})
              for i in range(1500, len(journey.time), 10)]
    return sorted(found, key=lambda message: message.recorded)


def px4_topics(journey, is_old):
    """A ULog's formats and samples, of a journey in aerospace axes with nothing mounted askew."""
    fix = (["int32_t lat", "int32_t lon", "int32_t alt"] if is_old else
           ["double latitude_deg", "double longitude_deg", "double altitude_msl_m",
            "double altitude_ellipsoid_m"])
    formats = {
        "sensor_combined": ["float[3] gyro_rad", "float[3] accelerometer_m_s2"],
        "vehicle_gps_position": fix + [f"float {name}" for name in (
            "eph", "epv", "s_variance_m_s", "vel_n_m_s", "vel_e_m_s", "vel_d_m_s")] + [
            "uint8_t fix_type", "bool vel_ned_valid"],
        "vehicle_air_data": ["float baro_alt_meter"],
        "vehicle_magnetometer": ["float[3] magnetometer_ga"]}
    samples = [(time, "sensor_combined", row) for time, row in readings(journey, "imu")]
    samples += [(time, "vehicle_air_data", row) for time, row in readings(journey, "barometer")]
    samples += [(time, "vehicle_magnetometer", row / 100)
                for time, row in readings(journey, "magnetometer")]
    for (time, place), (_, velocity) in zip(readings(journey, "gps"),
                                            readings(journey, "gps_velocity")):
        # A receiver that has lost its fix repeats something stale.
        is_lost = 40 < time < 42
        place = place + is_lost
        numbers = np.round(place * [1e7, 1e7, 1e3]).astype(int) if is_old else [*place, place[2]]
        samples.append((time, "vehicle_gps_position",
                        [*numbers, 1.5, 3, 0.2, *velocity, 1 if is_lost else 3, True]))
    return ({topic: ["uint64_t timestamp"] + fields for topic, fields in formats.items()},
            [(topic, [round((time + 1) * 1e6), *row])
             for time, topic, row in sorted(samples, key=lambda sample: sample[0])])
