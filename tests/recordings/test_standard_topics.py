"""Messages of standard types reach the ready-made models by themselves."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import journeys
from bags import (EPOCH, Message, diagonal, stamped, transforms, write_mcap, write_ros1, write_ros2,
                  write_ulog, xyz)
from commands import Replay, refusal, succeeds, written
from journeys import OFFSETS, ORIGIN, ROTATIONS
from recorded_journeys import px4_topics, ros_messages
from replays import parameter_flags, write_log

AT_ORIGIN = "--origin=" + ",".join(map(str, ORIGIN))
KNOWN = [AT_ORIGIN, "--parameter=gps_delay=0.2", "--parameter=wheel_offset=-0.4,0,-0.1"]


@pytest.fixture(scope="module")
def drive():
    journey = journeys.drive(3)
    return journey, ros_messages(journey)


@pytest.fixture
def replay(tmp_path):
    def run(model, messages, *flags):
        return Replay(model, write_mcap(tmp_path / "a.mcap", messages), *flags)

    return run


def test_a_bag_gives_what_its_table_gives_in_process_and_on_a_server(tmp_path, drive, server):
    journey, messages = drive
    bag = write_ros1(tmp_path / "a.bag", messages)
    run = Replay("ground_vehicle", bag, *KNOWN, "--truth", "/truth")
    table = Replay("ground_vehicle", write_log(tmp_path / "a.csv", journey.columns(
        ["imu", "twist", "gps"])), AT_ORIGIN, *parameter_flags(journey.parameters))
    columns = ("x", "y", "z", "yaw", "x.stddev")
    assert run.last(*columns) == pytest.approx(table.last(*columns), abs=1e-3)
    for line in ("/imu/data (sensor_msgs/Imu) -> accel, gyro; imu is at 0.3,-0.2,0.4,1.6,0.2,-2",
                 "/odom (nav_msgs/Odometry) -> twist", "/fix (sensor_msgs/NavSatFix) -> gps"):
        assert line in run.notes
    error, nees = run.truth("horizontal")
    assert error < 3 and nees < 6
    assert Replay("ground_vehicle", bag, *KNOWN, "--server", server.grpc).text == run.text


def test_a_late_topic_a_shuffled_one_and_a_mount_flag_change_nothing(tmp_path, drive, replay):
    messages = drive[1][:2000]
    expected = replay("ground_vehicle", messages, *KNOWN).text
    fixes = [one._replace(recorded=EPOCH + 100) for one in messages if one.topic == "/fix"]
    others = [one for one in messages if one.topic not in ("/fix", "/tf_static")]
    mounts = ["--mount=imu=" + ",".join(map(str, OFFSETS["imu"] + ROTATIONS["imu"])),
              "--mount=/gps=-1,0.5,1.2,0,0,0"]
    for late in (fixes, fixes[::-1]):
        run = replay("ground_vehicle", others + late, *KNOWN, *mounts)
        assert run["x"] == pytest.approx([float(row.split(",")[1])
                                          for row in expected.splitlines()[1:]], abs=1e-6)
    assert "give --mount imu=x,y,z" in replay("ground_vehicle", others[:50]).notes


def test_tune_reads_a_bag(tmp_path):
    random = np.random.default_rng(0)
    bag = write_ros2(tmp_path / "a", [
        stamped("/pose", "geometry_msgs/PoseStamped", i,
                pose={"position": xyz(random.normal(0, 4, 3))}) for i in range(300)])
    text = succeeds("tune", "constant_velocity_2d", bag).stdout
    assert float(text.split('"fix_noise" value: ')[1].split()[0]) == pytest.approx(4, rel=0.1)


def resting_imu(topic="/imu", frame="base_link", count=50, up=(0, 0, 9.81), **fields):
    return [stamped(topic, "sensor_msgs/Imu", i / 50, frame, linear_acceleration=xyz(up), **fields)
            for i in range(count)]


@pytest.mark.parametrize("model", ["attitude", "ground_vehicle"])
@pytest.mark.parametrize("turn", [[3.14159, 0, 0], [0.3, np.pi / 2, 1], [1, -0.4, 2]])
def test_a_mounting_comes_through_a_chain_of_transforms(replay, model, turn):
    mount = Rotation.from_euler("xyz", [0, 0, 0.7]) * Rotation.from_euler("xyz", turn)
    tilt = Rotation.from_euler("xyz", [0.1, -0.2, 0])
    run = replay(model, resting_imu(frame="/imu", up=(tilt * mount).inv().apply([0, 0, 9.81])) + [
        transforms("/tf", 0, ("odom", "chassis", [5, 0, 0], [0, 0, 1]),
                   ("chassis", "base_link", [0, 0, 0.1], [0, 0, -0.7])),
        transforms("/tf_static", 9, ("/chassis", "imu", [0, 0, 0], turn))])
    assert run.last("roll", "pitch") == pytest.approx([0.1, -0.2], abs=0.01)


def test_two_candidates_get_a_question_and_topic_answers_it(tmp_path):
    bag = write_mcap(tmp_path / "a.mcap", resting_imu("/a") + resting_imu("/b", up=(0, 5, 8)))
    assert "for the accel, gyro: --topic /a, or --topic /b" in refusal("replay", "attitude", bag)
    for answer in ("/b", "b", "/a="):
        assert Replay("attitude", bag, "--topic", answer).last("roll")[0] > 0.5
    assert "no topic '/c'" in refusal("replay", "attitude", bag, "--topic", "/c")


def test_a_gyro_and_an_accelerometer_on_two_topics_are_no_rivals(replay):
    absent = diagonal(-1, 0, 0)
    run = replay("attitude", resting_imu("/accel", angular_velocity={"z": 9},
                                         angular_velocity_covariance=absent)
                 + resting_imu("/gyro", up=(9, 0, 0), angular_velocity={"z": 1},
                               linear_acceleration_covariance=absent))
    assert run.last("pitch", "yaw") == pytest.approx([0, 1], abs=0.05)


def fix(time, status=0, covariance=(0,) * 9, latitude=47):
    return stamped("/fix", "sensor_msgs/NavSatFix", time, status={"status": status},
                   latitude=latitude, longitude=8, altitude=500, position_covariance=covariance)


@pytest.mark.parametrize("covariance, expected", [
    (diagonal(0, 0, 0), [1, 1, 0]), (diagonal(4, 9, 1), [4, 9, 0]), (diagonal(4, 0, 0), [4, 1, 0]),
    ([4, 3, 0, 3, 9, 0, 0, 0, 1], [4, 9, 3]), ([4, 30, 0, 30, 9, 0, 0, 0, 1], [4, 9, 0])])
def test_a_covariance_is_used_as_far_as_it_is_one(replay, covariance, expected):
    run = replay("constant_velocity_2d", [fix(0, covariance=covariance)], "--covariance")
    assert run.last(*(f"cov.position.{a}.position.{b}" for a, b in ("xx", "yy", "xy"))) == (
        pytest.approx(expected, abs=1e-3))


def test_a_lost_or_absent_fix_is_no_reading(replay):
    run = replay("constant_velocity_2d", [
        fix(0, -1, latitude=10), fix(1), fix(2, covariance=diagonal(-1, 0, 0), latitude=48),
        fix(3, latitude=np.nan), fix(4, 2, latitude=47.0001)])
    assert list(run["time"] - EPOCH) == [1, 4]
    assert run["position.y"] == pytest.approx([0, 11.12], abs=0.02)
    assert "3 of 5 messages had no fix" in run.notes


def test_pressure_field_and_range_reach_the_navigator(replay):
    messages = resting_imu(count=500) + [
        transforms("/tf_static", 0, ("base_link", "down", [0, 0, 0], [0, np.pi / 2, 0]),
                   ("base_link", "ahead", [0.2, 0, 0], [0, 0, 0]))]
    for time in np.arange(0, 10, 0.1):
        height = 300 + time / 2
        messages += [
            stamped("/baro", "sensor_msgs/FluidPressure", time,
                    fluid_pressure=101325 * (1 - 0.0065 * height / 288.15) ** 5.25588, variance=1),
            stamped("/mag", "sensor_msgs/MagneticField", time,
                    magnetic_field=xyz([0, 2e-5, -4e-5])),
            stamped("/sonar", "sensor_msgs/Range", time, "ahead", range=1, max_range=5),
            stamped("/lidar", "sensor_msgs/Range", time, "ahead", range=1, max_range=5),
            stamped("/lidar", "sensor_msgs/Range", time, "down", max_range=40,
                    range=np.inf if 4 < time < 5 else height - 298)]
    run = replay("navigator", messages)
    z, ground, up, iron = run.last("z", "ground", "field_up", "hard_iron.z")
    assert [z, z - ground, up + iron] == pytest.approx([4.95, 6.95, -40], abs=0.3)
    assert "/sonar is not used: it does not look down" in run.notes


def joints(time, **fields):
    return stamped("/joint_states", "sensor_msgs/JointState", time, **fields, name=[
        "right_wheel_joint", "left_steering_wheel", "front_left_wheel", "rear_left_wheel"])


@pytest.mark.parametrize("model", ["differential_drive", "ground_vehicle"])
@pytest.mark.parametrize("source", ["velocity", "position", "odometry pose", "twist"])
def test_wheels_come_from_joints_poses_or_twists(replay, model, source):
    def message(time):
        if source == "twist":
            return stamped("/wheels", "geometry_msgs/TwistWithCovarianceStamped", time,
                           twist={"twist": {"linear": {"x": 1}, "angular": {"z": 0.4}}})
        if source == "odometry pose":
            turn = Rotation.from_rotvec([0, 0, 2 + 0.4 * time])
            return stamped("/odom", "nav_msgs/Odometry", time, pose={"pose": {
                "position": xyz(turn.apply([0, -2.5, 0])), "orientation": xyz(turn.as_quat())}})
        rates = np.array([11.0, 50, 8, 10])
        return joints(time, **{source: rates if source == "velocity" else rates * time})

    command = stamped("/cmd_vel", "geometry_msgs/TwistStamped", 0, twist={"linear": {"x": 9}})
    run = replay(model, [command] + [message(i / 50) for i in range(201)],
                 "--constant=wheel_radius=0.1")
    assert run.last("x", "y") == pytest.approx([2.5 * np.sin(1.6), 2.5 * (1 - np.cos(1.6))],
                                               abs=0.15)


def test_joints_ask_for_the_wheels_radius(tmp_path):
    bag = write_mcap(tmp_path / "a.mcap", [joints(0, velocity=[1, 1, 1, 1])])
    assert "--constant wheel_radius=" in refusal("replay", "differential_drive", bag)


def test_a_pose_joins_gps_only_when_asked(replay):
    messages = [fix(0), stamped("/amcl", "geometry_msgs/PoseWithCovarianceStamped", 1, "map",
                                pose={"pose": {"position": {"x": 1}, "orientation": {"w": 1}}})]
    assert "/amcl is not used: /fix gives the position" in replay("ground_vehicle", messages).notes
    both = replay("ground_vehicle", messages, "--topic", "/amcl").notes
    assert "-> gps" in both and "-> pose" in both
    assert "-> motion" in replay("ground_vehicle", messages, "--topic", "/amcl=motion").notes


@pytest.mark.parametrize("beams, roll", [(180, 0), (3000, np.pi)])
def test_a_scan_brings_its_angles_and_its_mounting(tmp_path, replay, beams, roll):
    model = written(tmp_path / "wall.txtpb", """
        states { name: "x" stddev: 1 } states { name: "y" stddev: 1 }
        parameters { name: "first_angle" } parameters { name: "angle_step" }
        parameters { name: "laser_ahead" } parameters { name: "laser_left" }
        sensors {
          name: "laser" scan { beams: 1440 } outputs { name: "range" }
          equations: "angle = first_angle + beam * angle_step"
          equations: "laser = [x + laser_ahead, y + laser_left]"
          equations: "end = laser + measured_range * [cos(angle), sin(angle)]"
          log_likelihood: "-20 * (max(end.x - 4, end.y - 3))^2"
        }
        filter { particle { particles: 20000 } }""")
    angles = np.linspace(-0.6, 0.6, beams)
    rays = 0.8 + np.cos(roll) * angles
    ranges = np.minimum((4 - 0.5 - 0.3) / np.cos(rays), (3 + 0.4 - 0.2) / np.sin(rays))
    ranges[::7], ranges[3::7] = np.inf, 0.01
    run = replay(model, [
        transforms("/tf_static", 0, ("base_link", "laser", [0.3, 0.2, 0], [roll, 0, 0.8])),
        stamped("/scan", "sensor_msgs/LaserScan", 0, "laser", angle_min=-0.6, ranges=ranges,
                angle_increment=angles[1] - angles[0], range_min=0.1, range_max=20)])
    assert run.last("x", "y") == pytest.approx([0.5, -0.4], abs=0.05)


def test_topics_on_different_clocks_go_by_the_recorders(replay):
    imu = [stamped("/imu", "sensor_msgs/Imu", i / 10 - EPOCH + 50, recorded=i / 10,
                   linear_acceleration={"z": 9.81}) for i in range(30)]
    run = replay("navigator", imu + [fix(1), fix(2)])
    assert "different clocks" in run.notes
    assert np.ptp(run["time"]) == pytest.approx(2.9, abs=1e-5)


def test_a_clock_that_restarts_keeps_the_recorded_order(tmp_path):
    bag = write_mcap(tmp_path / "a.mcap", [
        stamped("/pose", "geometry_msgs/PoseStamped", i % 20, recorded=i,
                pose={"position": {"x": i}}) for i in range(40)])
    result = succeeds("replay", "constant_velocity_2d", bag)
    assert "clock" in result.stderr
    assert float(result.stdout.splitlines()[-1].split(",")[1]) == pytest.approx(39, abs=0.5)


@pytest.mark.parametrize("is_old, flags", [
    (True, []), (False, []), (False, ["--parameter=frd=1", "--parameter=ned=1"])])
def test_a_px4_log_flies(tmp_path, monkeypatch, is_old, flags):
    for part in ("imu", "mag"):
        monkeypatch.setitem(ROTATIONS, part, [0, 0, 0])
    for part in ("imu", "baro"):
        monkeypatch.setitem(OFFSETS, part, [0, 0, 0])
    journey = journeys.flight(5, aerospace=True)
    for axis, iron in zip("xyz", (9, -12, 6)):
        journey.sensors["magnetometer"][f"mag_{axis}"] -= iron
    settings = {"EKF2_GPS_DELAY": 200, "EKF2_MAG_DECL": np.degrees(journeys.DECLINATION)} | {
        f"EKF2_GPS_POS_{axis}": value for axis, value in zip("XYZ", OFFSETS["gps"])}
    log = write_ulog(tmp_path / "a.ulg", *px4_topics(journey, is_old), settings)
    truth = write_log(tmp_path / "truth.csv", {"time": journey.time[1000:] + 1} | dict(zip(
        ["x", "y", "z", "attitude.x", "attitude.y", "attitude.z", "attitude.w"],
        np.hstack([journey.position, journey.attitude.as_quat()])[1000:].T)))
    run = Replay("navigator", log, AT_ORIGIN, "--truth", truth, *flags)
    assert run.truth("horizontal")[0] < 2.5
    assert run.truth("attitude")[0] < 3
    assert run.truth("attitude")[1] < 6
    assert "4 of 180 messages had no fix" in run.notes


def test_px4_messages_in_a_ros2_bag(replay):
    run = replay("attitude", [
        Message("/fmu/out/sensor_combined", "px4_msgs/SensorCombined", EPOCH, {
            "timestamp": 10 ** 6 + 20000 * i, "gyro_rad": [0, 0, 1],
            "accelerometer_m_s2": [0, 0, -9.8]}) for i in range(51)])
    assert run.last("time", "roll", "yaw") == pytest.approx([2, 0, -1], abs=0.01)
