"""`kalmanctl tune` on an inertial log whose heading has to be searched for."""

import os
import pty
import subprocess

import numpy as np
import pytest

import kalmand
from processes import KALMANCTL
from replays import write_log

METRES_IN_DEGREE = 111_000


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    """The parameters, and what a terminal was shown. The robot sets off to the south-west."""
    random = np.random.default_rng(1)
    time = np.arange(6000) / 100
    speed, turn = 10 * (1 - np.exp(-time)), 0.3 * np.sin(time)
    heading = 4 + 0.3 * (1 - np.cos(time))
    place = np.cumsum(speed * np.exp(1j * heading)) / 100
    has_fix = np.where(np.arange(time.size) % 20 == 0, 1, np.nan)

    def noisy(value, stddev):
        return value + random.normal(0, stddev, time.size)

    columns = {
        "time": time, "gyro.x": noisy(0, 0.002), "gyro.y": noisy(0, 0.002),
        "gyro.z": noisy(turn, 0.002), "accel.x": noisy(10 - speed, 0.02),
        "accel.y": noisy(speed * turn, 0.02), "accel.z": noisy(9.81, 0.02),
        "gps.latitude": has_fix + noisy(place.imag, 0.5) / METRES_IN_DEGREE,
        "gps.longitude": has_fix + noisy(place.real, 0.5) / METRES_IN_DEGREE,
        "gps.height": has_fix * noisy(0, 0.5)}
    # An earlier session is too short for its search to end.
    columns = {name: np.concatenate([cells[:25], cells]) for name, cells in columns.items()}
    columns["session"] = np.arange(25 + time.size) >= 25
    for name in [name for name in columns if name.startswith(("gyro", "accel"))]:
        columns[name][25] = np.nan
    log = write_log(tmp_path_factory.mktemp("tune") / "log.csv", columns)
    screen, terminal = pty.openpty()
    with subprocess.Popen([KALMANCTL, "tune", "inertial_navigator", log], stderr=terminal,
                          stdout=subprocess.PIPE, text=True) as tune, open(screen, "rb", 0) as tty:
        os.close(terminal)
        text = b""
        with pytest.raises(OSError):  # At the terminal's end.
            while True:
                text += tty.read(4096)
        model = kalmand.parse_model(tune.stdout.read())
    assert tune.returncode == 0, text
    return {parameter.name: parameter.value for parameter in model.parameters}, text.decode()


def test_it_finds_the_noises_under_the_right_heading(tuned):
    values, _ = tuned
    assert values["gps_noise"] == pytest.approx(0.5, rel=0.15)
    assert values["gps_height_noise"] == pytest.approx(0.5, rel=0.15)


def test_a_noise_that_is_too_large_falls_and_one_with_no_readings_stays(tuned):
    values, _ = tuned
    assert values["gyro_noise"] < 0.0005  # The guess is 0.001, and the truth 0.0002.
    assert values["orientation_noise"] == 0.05


def test_a_terminal_is_shown_a_progress_bar(tuned):
    _, shown = tuned
    assert "%  fine fit, run 1" in shown and "[###" in shown
