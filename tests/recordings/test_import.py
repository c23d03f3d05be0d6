"""robot_localization's settings, imported and run."""

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from bags import diagonal, stamped, write_mcap, xyz
from commands import Replay, refusal, succeeds, written
from journeys import ORIGIN, geodetic

STATES = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az".split()
TIMES = np.arange(0, 5.001, 0.05)


def config(names):
    return [state in names.split() for state in STATES]


@pytest.fixture
def run(tmp_path):
    def imported(settings, messages, *flags):
        result = succeeds("import", written(tmp_path / "ekf.yaml", yaml.safe_dump(settings)))
        replay = Replay(written(tmp_path / "ekf.txtpb", result.stdout),
                        write_mcap(tmp_path / "a.mcap", messages), *flags)
        replay.import_notes = result.stderr
        return replay

    return imported


def pose_of(position, rpy):
    return {"pose": {"position": xyz(position),
                     "orientation": xyz(Rotation.from_euler("xyz", rpy).as_quat())},
            "covariance": diagonal(*[1e-4] * 6)}


def odometry(time, position=(0, 0, 0), rpy=(0, 0, 0), linear=(0, 0, 0), angular=(0, 0, 0)):
    return stamped("/odom", "nav_msgs/Odometry", time, "odom", child_frame_id="base_link",
                   pose=pose_of(position, rpy), twist={
                       "twist": {"linear": xyz(linear), "angular": xyz(angular)},
                       "covariance": diagonal(*[0.01] * 6)})


def reference_filter(readings, process_noise, first):
    """An extended filter with robot_localization's equations, and numerical Jacobians."""
    def step(x, dt):
        roll, pitch = x[3:5]
        turn = np.array([[1, np.sin(roll) * np.tan(pitch), np.cos(roll) * np.tan(pitch)],
                         [0, np.cos(roll), -np.sin(roll)],
                         [0, np.sin(roll) / np.cos(pitch), np.cos(roll) / np.cos(pitch)]])
        way = Rotation.from_euler("xyz", x[3:6]).apply(x[6:9] * dt + x[12:] * dt ** 2 / 2)
        return x + np.concatenate([way, turn @ x[9:12] * dt, x[12:] * dt, np.zeros(6)])

    x, p = np.zeros(15), np.diag(first)
    x[6:12], p[6:12, 6:12] = readings[0], 0.01 * np.eye(6)
    h = np.eye(15)[6:12]
    for reading in readings[1:]:
        f = np.column_stack([(step(x + d, 0.05) - step(x - d, 0.05)) / 2e-6
                             for d in 1e-6 * np.eye(15)])
        x, p = step(x, 0.05), f @ p @ f.T + process_noise * 0.05
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + 0.01 * np.eye(6))
        x, p = x + gain @ (reading - h @ x), p - gain @ h @ p
    return x, np.sqrt(np.diag(p))


def test_the_model_is_robot_localizations_with_both_covariances(run):
    random = np.random.default_rng(4)
    readings = random.normal([1, 0.2, 0.1, 0.05, -0.1, 0.3], 0.1, (len(TIMES), 6))
    root = random.normal(0, 0.04, (15, 15))
    first = random.uniform(0.001, 0.01, 15)
    replay = run({"odom0": "odom", "odom0_config": config("vx vy vz vroll vpitch vyaw"),
                  "process_noise_covariance": (root @ root.T).ravel().tolist(),
                  "initial_estimate_covariance": first.tolist()},
                 [odometry(time, linear=row[:3], angular=row[3:])
                  for time, row in zip(TIMES, readings)])
    assert list(replay.rows[0])[1:31:2] == STATES
    mean, stddev = reference_filter(readings, root @ root.T, first)
    assert replay.last(*STATES) == pytest.approx(mean, abs=1e-4)
    assert replay.last(*(f"{state}.stddev" for state in STATES)) == pytest.approx(stddev, rel=1e-4)


@pytest.mark.parametrize("mode, expected", [
    ({}, [10, 25, np.pi / 2]), ({"odom0_relative": True}, [5, 0, 0]),
    ({"odom0_differential": True, "odom0_relative": True}, [5, 0, 0])])
def test_absolute_relative_and_differential_poses_in_two_dimensions(run, mode, expected):
    settings = {"odom0": "/odom", "odom0_config": config("x y z roll yaw"), "two_d_mode": True}
    replay = run({"/**": {"ros__parameters": settings | mode}},
                 [odometry(time, [10, 20 + time, 3], [0, 0, np.pi / 2]) for time in TIMES])
    assert replay.last("x", "y", "yaw", "z", "roll") == pytest.approx(expected + [0, 0], abs=0.06)
    assert (replay.last("x.stddev")[0] > 0.3) == ("odom0_differential" in mode)
    assert "odom0_config has no effect on z, roll" in replay.import_notes


def test_pose_and_twist_inputs_and_a_threshold(run):
    messages = [one for time in TIMES for one in (
        stamped("/pose", "geometry_msgs/PoseWithCovarianceStamped", time, "map",
                pose=pose_of([time + 30 * (2 < time < 4), 7, 0], [0, 0, 0])),
        stamped("/twist", "geometry_msgs/TwistWithCovarianceStamped", time,
                twist={"twist": {"linear": {"x": 1, "y": 9}}}))]
    settings = {"pose0": "pose", "pose0_config": config("x y"), "twist0": "twist",
                "twist0_config": config("vx")}
    assert max(run(settings, messages)["x"]) > 30
    gated = run(settings | {"pose0_rejection_threshold": 5}, messages)
    assert max(gated["x"]) == pytest.approx(5, abs=0.01)
    assert gated.last("y", "vy") == pytest.approx([7, 0], abs=0.01)


@pytest.mark.parametrize("has_orientation", [True, False])
def test_gravity_is_removed_and_the_config_turns_with_the_imu(run, has_orientation):
    mount = Rotation.from_euler("xyz", [np.pi / 2, 0, -np.pi / 2])
    body = Rotation.from_euler("xyz", [0, 0.2 * has_orientation, 0])
    force = mount.inv().apply([0.5, 0, 0] + body.inv().apply([0, 0, 9.7]))
    messages = [one for time in TIMES for one in (
        odometry(time, rpy=body.as_euler("xyz")),
        stamped("/imu/data", "sensor_msgs/Imu", time, "imu", linear_acceleration=xyz(force),
                orientation=xyz((body * mount).as_quat()), angular_velocity=xyz([7, 0.01, 7]),
                orientation_covariance=diagonal(0 if has_orientation else -1, 0, 0)))]
    replay = run({"imu0": "imu/data", "imu0_config": config("vpitch ax ay az"),
                  "imu0_remove_gravitational_acceleration": True, "gravitational_acceleration": 9.7,
                  "odom0": "odom", "odom0_config": config("roll pitch")},
                 messages, f"--mount=imu=0,0,0,{np.pi / 2},0,-1.5708")
    assert replay.last("ax", "ay", "az", "vyaw", "vroll") == pytest.approx(
        [0.5, 0, 0, 0.01, 0], abs=0.005)


def test_a_sensor_away_from_the_bodys_origin_swings_round_it(run):
    messages = [one for time in TIMES for one in (
        stamped("/imu", "sensor_msgs/Imu", time, "nose", angular_velocity={"z": 1},
                linear_acceleration={"x": -0.5}),
        stamped("/flow", "geometry_msgs/TwistWithCovarianceStamped", time + 0.01, "nose",
                twist={"twist": {"linear": {"y": 0.5}}}))]
    replay = run({"imu0": "imu", "imu0_config": config("vyaw ax ay"), "two_d_mode": True,
                  "twist0": "flow", "twist0_config": config("vx vy")},
                 messages, "--mount=nose=0.5,0,0,0,0,0")
    assert replay.last("x", "y", "vy", "ax") == pytest.approx([0] * 4, abs=0.02)


def test_a_sensor_that_starts_late_is_only_fused(run):
    vague = stamped("/tag", "geometry_msgs/PoseWithCovarianceStamped", 4, "map",
                    pose={"pose": {"position": {"x": 15}}, "covariance": diagonal(*[25] * 6)})
    replay = run({"odom0": "odom", "odom0_config": config("vx vy vyaw"), "two_d_mode": True,
                  "pose0": "tag", "pose0_config": config("x y")},
                 [odometry(time, linear=[1, 0, 0]) for time in TIMES] + [vague])
    assert replay.last("x") == pytest.approx([5.1], abs=0.05)


def test_no_topic_stands_in_twice_nor_does_the_filters_own_output(run):
    settings = {"odom0": "odom", "odom0_config": config("vx"),
                "odom1": "vo/odom", "odom1_config": config("vx")}
    messages = [odometry(0)._replace(topic=name) for name in ("/vo/odom", "/odometry/filtered")]
    assert run(settings, messages).notes.count("->") == 1
    messages += [odometry(0)._replace(topic=name) for name in ("/left", "/right")]
    notes = run(settings, messages, "--topic=/right").notes
    assert notes.count("->") == 2 and "/right (nav_msgs/Odometry) -> odom0_twist" in notes


def dual(imu_config):
    common = {"two_d_mode": True, "odom0": "odom", "odom0_config": config("vx vy vyaw"),
              "imu0": "imu", "imu0_config": config(imu_config), "frequency": 30.0,
              "process_noise_covariance": [1e-4] * 15}
    return {name: {"ros__parameters": settings} for name, settings in {
        "ekf_odom": common | {"world_frame": "odom"},
        "ekf_map": common | {"world_frame": "map", "odom1": "odometry/gps", "use_control": False,
                             "odom1_config": config("x y"), "odom3": "stray", "imu0_confg": 1},
        "navsat_transform": {"yaw_offset": 0.3, "magnetic_declination_radians": 0.1, "delay": 3.0,
                             "wait_for_datum": True, "datum": [*ORIGIN[:2], 0.0]}}.items()}


@pytest.mark.parametrize("imu_config", ["yaw", "vyaw"])
def test_the_dual_filter_takes_fixes_in_place_of_navsat_transform(run, imu_config):
    times = np.arange(0, 30.01, 0.1)
    track = np.outer(times, [np.cos(2.4), np.sin(2.4), 0]) + [50, 20, 0]
    messages = [one for time, place in zip(times, geodetic(track)) for one in (
        odometry(time, linear=[1, 0, 0]),
        stamped("/imu", "sensor_msgs/Imu", time,
                orientation=xyz(Rotation.from_rotvec([0, 0, 2]).as_quat())),
        stamped("/ublox/fix", "sensor_msgs/NavSatFix", time, latitude=place[0],
                longitude=place[1], position_covariance=diagonal(0.25, 0.25, 1)))]
    replay = run(dual(imu_config), messages)
    assert replay.last("x", "y", "yaw") == pytest.approx([*track[-1, :2], 2.4], abs=0.05)
    assert "'/ublox/fix' stands in" in replay.notes
    for name in ("frequency", "use_control", "odom3", "imu0_confg", "delay", "--node ekf_odom"):
        assert name in replay.import_notes


def test_node_chooses_the_other_filter(tmp_path):
    path = written(tmp_path / "ekf.yaml", yaml.safe_dump(dual("yaw")))
    text = succeeds("import", path, "--node", "ekf_odom").stdout
    assert 'name: "ekf_odom"' in text and "NavSatFix" not in text
    assert "ekf_map, ekf_odom" in refusal("import", path, "--node", "other")


@pytest.mark.parametrize("text, cause", [
    ("frequency: 30", "not those of robot_localization"),
    ("odom0: a\nodom0_config: [true]", "ekf.yaml:2: odom0_config: has 1 value, but needs 15"),
    ("odom0: a\ntwo_d_mode: maybe", "'maybe' is not true or false"),
    ("odom0: a\nprocess_noise_covariance: [1, 2]", "needs 15 or 225"),
    (f"odom0: a\nprocess_noise_covariance: {[-1] * 15}", "process_noise_covariance: the matrix"),
    ("odom0: a\nnode:\n\tb: 1", "indented with a tab"),
    ("a: &a {b: *a}", "nested more than 16")])
def test_bad_settings_name_their_fault(tmp_path, text, cause):
    assert cause in refusal("import", written(tmp_path / "ekf.yaml", text))
