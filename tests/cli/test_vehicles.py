"""ground_vehicle and navigator on simulated journeys, through `kalmanctl replay`."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kalmand
from journeys import FRD, NED, ORIGIN, drive, flight
from processes import kalmanctl
from replays import parameter_flags, replay, write_log

AT_ORIGIN = "--origin=" + ",".join(map(str, ORIGIN))
OF_GROUND = ["imu", "orientation", "twist", "gps", "gps_velocity", "heading", "pose", "motion"]
OF_AIR = ["imu", "orientation", "gps", "gps_velocity", "heading", "barometer", "magnetometer"]


class Score(NamedTuple):
    """Over the last minute: RMS errors in metres and degrees, and their NEES."""
    level: float
    tilt: float
    yaw: float
    position_nees: float
    attitude_nees: float
    columns: dict


@pytest.fixture
def run(tmp_path):
    def score(model, journey, sensors, *flags):
        columns = replay(model, write_log(tmp_path / "log.csv", journey.columns(sensors)),
                         AT_ORIGIN, *parameter_flags(journey.parameters), *flags)
        assert "refused" not in columns["outcome"]
        late = journey.time > 30

        def table(pattern, axes="xyz"):
            return np.column_stack([columns[pattern.format(axis)] for axis in axes])[late]

        def rms(errors):
            return np.sqrt(np.mean(np.sum(errors ** 2, axis=1)))

        off = table("{}") - journey.position[late]
        turned = (Rotation.from_quat(table("attitude.{}", "xyzw"))
                  * journey.attitude[late].inv()).as_rotvec()
        return Score(rms(off[:, :2]), *np.degrees([rms(turned[:, :2]), rms(turned[:, 2:])]),
                     np.mean((off / table("{}.stddev")) ** 2),
                     np.mean((turned / table("attitude.{}.stddev")) ** 2), columns)

    return score


def assert_consistent(score):
    # A minute holds one draw of a GPS drift, and the default noises are wider than the simulated.
    assert 0.1 < score.position_nees < 3
    assert 0.05 < score.attitude_nees < 3
    assert np.mean(score.columns["health"] == "healthy") > 0.99


@pytest.mark.parametrize("left_out", [None, *OF_GROUND])
def test_a_ground_vehicle_does_without_any_one_sensor(run, left_out):
    score = run("ground_vehicle", drive(1), [name for name in OF_GROUND if name != left_out])
    assert_consistent(score)
    assert score.level < (2 if left_out == "pose" else 0.15)
    assert score.tilt < (2 if left_out == "imu" else 0.3)
    assert score.yaw < 1.5


@pytest.mark.parametrize("left_out", [None, *OF_AIR])
def test_a_navigator_does_without_any_one_sensor(run, left_out):
    journey = flight(1, start=(0, 0, 0))
    score = run("navigator", journey, [name for name in OF_AIR if name != left_out])
    assert_consistent(score)
    assert score.level < 2.5
    assert score.tilt < (4 if left_out == "imu" else 0.4)
    assert score.yaw < (5 if left_out == "imu" else 1.2)


@pytest.mark.parametrize("sensors, yaw", [("imu wheels gps", 3), ("imu gps", 3), ("twist gps", 8),
                                          ("imu pose", 1), ("twist heading", 2.5)])
def test_a_few_sensors_find_the_heading_of_a_ground_vehicle(run, sensors, yaw):
    score = run("ground_vehicle", drive(3), sensors.split())
    assert_consistent(score)
    assert score.yaw < yaw and score.level < 2.5


@pytest.mark.parametrize("sensors, level", [("imu twist", 3), ("imu motion", 4), ("twist", 30)])
def test_dead_reckoning_sets_off_along_x(run, sensors, level):
    score = run("ground_vehicle", drive(1, heading=0), sensors.split())
    assert score.position_nees < 3 and score.attitude_nees < 3
    assert score.level < level


def test_wheels_are_calibrated_and_a_spin_is_ridden_out(run):
    score = run("ground_vehicle", drive(1, spins=True), ["imu", "twist", "pose"])
    assert score.level < 0.15
    assert score.columns["speed_scale"][-1] == pytest.approx(1.04, abs=0.01)
    assert score.columns["turn_scale"][-1] == pytest.approx(1.3, abs=0.03)
    assert "gated" in score.columns["outcome"]


def silence(journey, sensors, begin, end):
    for sensor in sensors:
        for cells in journey.sensors[sensor].values():
            cells[(journey.time > begin) & (journey.time < end)] = np.nan


def test_a_late_compass_turns_the_way_travelled_too(run):
    journey = drive(3)
    silence(journey, ["heading"], 0, 15)
    score = run("ground_vehicle", journey, ["imu", "twist", "heading"])
    assert score.level < 4 and score.position_nees < 3


def test_wheels_that_fall_silent_no_longer_hold_the_heading(run):
    journey = drive(3)
    silence(journey, ["twist"], 2, 100)
    assert run("ground_vehicle", journey, ["twist", "gps", "gps_velocity"]).level < 3


@pytest.mark.parametrize("model, simulate, sensors", [
    ("ground_vehicle", drive, ["imu", "twist", "gps"]),
    ("navigator", flight, ["imu", "gps", "gps_velocity"])])
def test_the_heading_is_found_again_after_a_gap_in_all_data(tmp_path, model, simulate, sensors):
    journey = simulate(3)
    heard = (journey.time < 15) | (journey.time > 38)
    log = write_log(tmp_path / "log.csv",
                    {name: cells[heard] for name, cells in journey.columns(sensors).items()})
    columns = replay(model, log, AT_ORIGIN, *parameter_flags(journey.parameters))
    error = np.abs(np.angle(np.exp(
        1j * (columns["yaw"] - journey.attitude[heard].as_euler("xyz")[:, 2]))))
    # A drone comes back with an unknown lean, and is too sure for a while. Health must say so.
    assert np.mean((error > 4 * columns["yaw.stddev"]) & (columns["health"] == "healthy")) < 0.02
    assert error[-1] < 0.1


def test_a_standing_vehicle_stays_put(run):
    journey = drive(2, heading=0, stands=(40, 85))
    columns = run("ground_vehicle", journey, ["imu", "wheels"]).columns
    standing = (journey.time > 42) & (journey.time < 85)
    assert np.abs(columns["speed"][standing]).max() < 0.03
    # Its heading only gets better, as the gyro's bias shows what that did on the way there.
    assert np.all(np.diff(columns["yaw.stddev"][standing]) < 1e-6)
    truth = journey.attitude[standing].as_euler("xyz")[:, 2]
    assert abs(columns["yaw"][standing][-1] - truth[-1]) < np.radians(1)


def test_hard_iron_is_learnt_100_km_from_the_origin(run):
    score = run("navigator", flight(1, start=(70e3, -70e3, -700)),
                ["imu", "gps", "gps_velocity", "barometer", "magnetometer"])
    assert_consistent(score)
    assert score.level < 2.5 and score.tilt < 0.4 and score.yaw < 1
    hard_iron = [score.columns[f"hard_iron.{axis}"][-1] for axis in "xy"]
    assert hard_iron == pytest.approx([9, -12], abs=1)


@pytest.mark.parametrize("model, simulate, sensors", [("ground_vehicle", drive, OF_GROUND),
                                                      ("navigator", flight, OF_AIR)])
def test_aerospace_axes_are_two_settings(run, model, simulate, sensors):
    journey = simulate(1, aerospace=True)
    score = run(model, journey, sensors)
    assert_consistent(score)
    reported = [score.columns[name][-1] for name in ("roll", "pitch", "yaw")]
    assert reported == pytest.approx((NED * journey.attitude[-1] * FRD).as_euler("xyz"), abs=0.02)


def test_a_receivers_own_accuracy_counts(tmp_path):
    time = np.arange(20.0)
    log = write_log(tmp_path / "log.csv", {
        "time": time, "latitude": 47 + time * 1e-6, "longitude": 8 + 0 * time,
        "latitude.stddev": 0.02 + 0 * time, "longitude.stddev": 0.02 + 0 * time})
    assert replay("navigator", log)["y.stddev"][-1] < 0.03


@pytest.mark.parametrize("model, simulate, sensors", [
    ("ground_vehicle", drive, ["imu", "twist", "pose"]),
    ("navigator", flight, ["imu", "gps", "heading", "barometer"])])
def test_tuning_finishes_and_prints_only_what_it_changed(tmp_path, model, simulate, sensors):
    journey = simulate(1)
    log = write_log(tmp_path / "log.csv",
                    {name: cells[:750] for name, cells in journey.columns(sensors).items()})
    (tmp_path / "mine.txtpb").write_text(f'include: "{model}"\n' + "".join(
        f'parameters {{ name: "{name}" value{"s" * isinstance(value, list)}: {value} }}'
        for name, value in journey.parameters.items()))
    result = kalmanctl("tune", tmp_path / "mine.txtpb", log)
    assert result.returncode == 0, result.stderr
    tuned = kalmand.parse_model(result.stdout)
    assert tuned.include == [model] and not tuned.sensors
    values = {parameter.name: parameter.value for parameter in tuned.parameters}
    name, truth = ("pose_noise", 0.1) if "pose" in sensors else ("baro_noise", 0.5)
    assert values[name] == pytest.approx(truth, rel=0.5)
    assert "gps_velocity_noise" not in values


def test_a_python_robot_adds_its_own_part_and_reads_euler_angles(client, tmp_path):
    (tmp_path / "depth.txtpb").write_text(
        'sensors { name: "depth" outputs { name: "metres" value: "-z" stddev: 0.001 } }')
    (tmp_path / "boat.txtpb").write_text('include: ["navigator", "depth.txtpb"]')
    session = client.open("boat", kalmand.load_model(tmp_path / "boat.txtpb"))
    session.predict([0, 0, 0, 0, 9.81 * np.sin(0.5), 9.81 * np.cos(0.5)], dt=0.1)
    estimate = session.update([0.3], "depth").estimate
    assert estimate["z"] == pytest.approx(-0.3, abs=0.01)
    assert estimate["roll"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("model, journey, sensors", [("ground_vehicle", drive, OF_GROUND),
                                                     ("navigator", flight, OF_AIR)])
def test_a_vehicle_in_a_group_of_one_is_as_it_is_alone(run, model, journey, sensors):
    alone = run(model, journey(1), sensors).columns
    member = run(model, journey(1), sensors, "--group", "g").columns
    assert list(member["outcome"]) == list(alone["outcome"])
    for state in (name for name in alone if f"{name}.stddev" in alone):
        stddev = alone[f"{state}.stddev"]
        assert np.all(np.abs(member[state] - alone[state]) <= 0.01 * stddev + 1e-6), state
        assert np.allclose(member[f"{state}.stddev"], stddev, rtol=0.01, atol=1e-9), state
