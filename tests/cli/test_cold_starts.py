"""Ready-made models that are told nothing of how the robot starts."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from campaign.vehicles import ORIGIN, VEHICLES
from replays import replay, write_log

VEHICLE = {vehicle.model: vehicle for vehicle in VEHICLES}
STEP = 0.01
TIME = np.arange(0, 20, STEP)


def imu_log(path, first, rates, bias=(0, 0, 0), has_magnetometer=True):
    """Returns the log and the true attitudes."""
    random = np.random.default_rng(1)
    attitudes = [Rotation.from_euler("xyz", first)]
    for turn in Rotation.from_rotvec(rates[1:] * STEP):
        attitudes.append(attitudes[-1] * turn)
    truth = Rotation.concatenate(attitudes)
    readings = {"gyro": random.normal(rates + bias, 0.003),
                "accel": random.normal(truth.inv().apply([0, 0, 9.81]), 0.04)}
    if has_magnetometer:
        readings["mag"] = random.normal(truth.inv().apply([0, 20, -43]), 0.4)
    return write_log(path, {"time": TIME, **{f"{name}_{axis}": values[:, i]
                                             for name, values in readings.items()
                                             for i, axis in enumerate("xyz")}}), truth


def errors_in_degrees(columns, truth):
    """Of the tilt, and of the whole attitude."""
    estimate = Rotation.from_euler("xyz", np.column_stack(
        [columns[name] for name in ("roll", "pitch", "yaw")]))
    error = estimate * truth.inv()
    return np.degrees([np.arccos(error.apply([0, 0, 1])[:, 2].clip(max=1)), error.magnitude()])


@pytest.mark.parametrize("model", ["attitude", "inertial_navigator", "ground_vehicle", "navigator"])
@pytest.mark.parametrize("pose", [(0.5, -0.3, 0), (np.pi, 0, 0), (0, np.pi / 2, 0), (-2, 1, 0)])
def test_tilt_starts_from_gravity_in_any_pose(tmp_path, model, pose):
    log, truth = imu_log(tmp_path / "log.csv", pose, np.zeros((len(TIME), 3)),
                         has_magnetometer=False)
    assert errors_in_degrees(replay(model, log), truth)[0].max() < 1.5


@pytest.mark.parametrize("bias", [(0.17, -0.07, 0.03), (0, 0, 0.18), (-0.1, 0.14, -0.1)])
def test_a_large_gyro_bias_is_learnt_at_rest(tmp_path, bias):
    rates = np.sin(np.outer(np.maximum(TIME - 6, 0), [1.1, 0.7, 0.5]))
    log, truth = imu_log(tmp_path / "log.csv", (0.2, 0.1, 2), rates, bias)
    columns = replay("attitude", log)
    assert [columns[f"gyro_bias.{axis}"][-1] for axis in "xyz"] == pytest.approx(bias, abs=0.001)
    assert errors_in_degrees(columns, truth)[1][TIME > 6].max() < 2.5


@pytest.mark.parametrize("begins, has_magnetometer", [(0, True), (4, False)])
def test_an_even_turn_is_not_taken_for_a_bias(tmp_path, begins, has_magnetometer):
    rates = np.outer(TIME >= begins, [0, 0, 0.15])
    log, truth = imu_log(tmp_path / "log.csv", (0, 0, 0), rates, has_magnetometer=has_magnetometer)
    columns = replay("attitude", log)
    assert abs(columns["gyro_bias.z"][-1]) < 0.003
    assert errors_in_degrees(columns, truth)[1][-1] < 2.5
    assert set(columns["health"]) == {"healthy"}


@pytest.mark.parametrize("model", ["differential_drive", "inertial_navigator"])
@pytest.mark.parametrize("heading", [1.3, np.pi, -2])
def test_gps_finds_any_heading(tmp_path, model, heading):
    log = VEHICLE[model].simulate(np.random.default_rng(2))
    turn = np.array([[np.cos(heading), np.sin(heading)], [-np.sin(heading), np.cos(heading)]])
    log.fixes, log.truth = log.fixes @ turn, log.truth @ turn
    columns = replay(model, write_log(tmp_path / "log.csv", VEHICLE[model].columns(log)),
                     "--origin", ORIGIN)
    east, north = log.truth[-1] - log.truth[-11]  # Enough steps to outweigh the skid.
    name = "heading" if "heading" in columns else "yaw"
    error = abs(np.angle(np.exp(1j * columns[name][-6]) / complex(east, north)))
    assert error < 3 * columns[name + ".stddev"][-6] < 0.5
    position = np.column_stack([columns[name] for name in VEHICLE[model].state_columns])
    assert np.linalg.norm(position - log.truth, axis=1)[log.time > 30].max() < 5
