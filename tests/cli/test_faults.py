"""Ready-made models on damaged logs, as a user of `kalmanctl replay` meets them."""

import csv

import numpy as np
import pytest

from campaign import faults
from campaign.vehicles import ORIGIN, VEHICLES
from processes import kalmanctl
from replays import write_log

VEHICLE = {vehicle.model: vehicle for vehicle in VEHICLES}
BAROMETER = """
  states { name: "height" stddev: 10 }
  dynamics { noises { name: "w" stddev: 0.1 } equations: "d(height) = w" }
  sensors { name: "baro" gate { probability: 0.999 recover_after: 0 }
            outputs { name: "pressure" unit: "Pa" value: "101325 - 12 * height" stddev: 5 } }
"""


def damaged(model, fault=None, size=20, seconds=8):
    random = np.random.default_rng(8)
    log = VEHICLE[model].simulate(random)
    if fault:
        during = (log.time >= 60) & (log.time < 60 + seconds)
        fault(faults.Damage(VEHICLE[model], log, during, size, random))
    return log, VEHICLE[model].columns(log)


@pytest.fixture
def replay(tmp_path):
    def run(model, columns, *flags):
        if "{" in model:
            (tmp_path / "model.txtpb").write_text(model)
            model = tmp_path / "model.txtpb"
        elif VEHICLE[model].is_geodetic:
            flags += ("--origin", ORIGIN)
        log = write_log(tmp_path / "log.csv", columns)
        result = kalmanctl("replay", model, log, "--health", *flags)
        result.rows = list(csv.DictReader(result.stdout.splitlines()))
        result.healthy = np.array([row["health"] == "healthy" for row in result.rows])
        return result

    return run


@pytest.mark.parametrize("model", VEHICLE)
def test_a_good_log_is_healthy_throughout(replay, model):
    result = replay(model, damaged(model)[1], "--strict")
    assert result.returncode == 0 and result.healthy.all()
    assert "healthy: " in result.stderr and "likely cause" not in result.stderr


@pytest.mark.parametrize("model", ["differential_drive", "rover", "inertial_navigator"])
def test_a_glitch_costs_no_more_than_a_dropout_and_is_reported(replay, model):
    log, columns = damaged(model, faults.glitch, size=30, seconds=6)
    result = replay(model, columns)
    told = replay(model, damaged(model, faults.dropout, seconds=6)[1])
    means = [np.array([[float(row[name]) for name in VEHICLE[model].state_columns]
                       for row in run.rows]) for run in (result, told)]
    assert np.abs(means[0] - means[1]).max() < log.noise / 2
    assert not result.healthy[(log.time > 62) & (log.time < 66)].any()


@pytest.mark.parametrize("fault", [faults.glitch, faults.noisy, faults.repeats, faults.stuck])
def test_late_fixes_through_a_server_end_as_prompt_ones_do(replay, server, fault):
    model = "differential_drive"
    log, columns = damaged(model, fault, seconds=30)
    # Each fix gets a row of its own, which arrives after its delay.
    is_fix = np.repeat([False, True], len(log.time))
    split = {name: np.where((name == "time") | (is_fix == name.endswith("tude")),
                            np.tile(values, 2), np.nan) for name, values in columns.items()}

    def ending(delay, *flags):
        order = np.argsort(split["time"] + delay * is_fix, kind="stable")
        last = replay(model, {name: values[order] for name, values in split.items()}, *flags)
        return [last.rows[-1][name] for name in ("x", "y", "x.stddev", "gps.noise.scale")]

    assert ending(0.75, "--server", server.grpc) == ending(0)


@pytest.mark.parametrize("model, names, factor, advice", [
    ("attitude", ["gyro_x", "gyro_y", "gyro_z"], 180 / np.pi, "multiply it by pi / 180"),
    ("attitude", ["accel_x", "accel_y", "accel_z"], 1 / 9.81, "multiply it by 9.81"),
    ("attitude", ["gyro_y"], -1, "gyro.y looks to be flipped"),
    ("attitude", ["time"], 1e-6, "milliseconds"),
    ("inertial_navigator", ["gyro_z"], -1, "looks to be flipped"),
    ("rover", ["turn_rate"], 180 / np.pi, "turn_rate looks to be in degrees"),
    ("differential_drive", ["left", "right"], 100, "divide it by 100"),
    ("differential_drive", ["time"], 1000, "as if milliseconds were seconds"),
])
def test_a_blunder_is_named_and_its_advice_helps(replay, model, names, factor, advice):
    _, right = damaged(model)
    wrong = replay(model, {**right, **{name: right[name] * factor for name in names}})
    assert advice in wrong.stderr
    assert wrong.healthy.mean() < 0.5 and replay(model, right).healthy.all()


@pytest.mark.parametrize("true_noise", [0.2, 4])
def test_advice_on_a_stddev_helps(replay, true_noise):
    model = "constant_velocity_2d"
    log, _ = damaged(model)
    log.fixes = np.random.default_rng(1).normal(log.truth, true_noise)
    columns = VEHICLE[model].columns(log)
    before = replay(model, columns)
    factor, way = before.stderr.split("probably about ")[1].split()[0:4:3]
    noise = float(factor) ** (1 if way == "small" else -1)
    after = replay(model, columns, "--parameter", f"fix_noise={noise}")
    assert before.healthy.mean() < 0.5 < 0.8 < after.healthy.mean()


def test_a_barometer_in_hectopascals_fails_strictly(replay):
    pascals = np.random.default_rng(1).normal(101300, 5, 600)
    wrong = replay(BAROMETER, {"time": np.arange(600), "pressure": pascals / 100}, "--strict")
    assert wrong.returncode == 1
    assert "failing: baro" in wrong.stderr and "600 gated" in wrong.stderr
    assert "hPa for Pa" in wrong.stderr
    right = replay(BAROMETER, {"time": np.arange(600), "pressure": pascals}, "--strict")
    assert right.returncode == 0


def test_a_model_that_never_starts_fails_strictly(replay):
    result = replay("constant_velocity_2d", {"time": np.arange(20)}, "--strict")
    assert result.returncode == 1 and "never started" in result.stderr


def test_every_command_gives_the_same_warning(server, tmp_path):
    model, log = tmp_path / "model.txtpb", tmp_path / "log.csv"
    model.write_text(BAROMETER.replace("= w", "= 0"))
    log.write_text("time\n0\n")
    for command in (["replay", model, log], ["analyze", model],
                    ["create", "one", model, "--server", server.grpc]):
        assert ("warning: dynamics.noises[0]: no equation uses 'w', so it adds no noise\n"
                in kalmanctl(*command).stderr), command
