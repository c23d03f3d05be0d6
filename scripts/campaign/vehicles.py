"""Simulated logs for ready-made models, with the noises that those models state."""
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Random = np.random.Generator

DURATION = 150.0  # Seconds.
GRAVITY = 9.81
ORIGIN = "47.4,8.5,520"
# Metres in a degree of latitude and of longitude there.
NORTH_SCALE, EAST_SCALE = 111187.7, 75494.3


@dataclass
class Log:
    """NaN is an empty cell."""
    time: Array
    inputs: dict[str, Array]
    fixes: Array  # For each row: east and north in metres, or a magnetic field.
    noise: float  # The stddev of a fix.
    truth: Array  # East and north, or a quaternion.
    others: dict[str, Array]


@dataclass(frozen=True)
class Vehicle:
    model: str
    simulate: Callable[[Random], Log]
    fix_columns: tuple[str, ...]
    state_columns: tuple[str, ...]
    turn_inputs: tuple[str, ...]  # Those that tell how it turns, the most telling first.

    @property
    def is_geodetic(self) -> bool:
        return "latitude" in self.fix_columns

    @property
    def is_attitude(self) -> bool:
        return len(self.state_columns) == 4

    def columns(self, log: Log) -> dict[str, Array]:
        fixes = log.fixes
        if self.is_geodetic:
            latitude, longitude, _ = map(float, ORIGIN.split(","))
            fixes = fixes / [EAST_SCALE, NORTH_SCALE] + [longitude, latitude]
        return {"time": log.time, **log.inputs, **dict(zip(self.fix_columns, fixes.T)),
                **log.others}


def wave(random: Random, time: Array, size: float, period: float) -> Array:
    period *= random.uniform(0.7, 1.4)
    return size * np.sin(2 * np.pi * (time / period + random.uniform()))


def integral(rate: Array, step: float) -> Array:
    """From 0, with each rate held until the next row."""
    return np.concatenate([np.zeros_like(rate[:1]), np.cumsum(rate[:-1], axis=0) * step])


def white(random: Random, density: float, step: float, *shape: int) -> Array:
    return random.normal(0, density / np.sqrt(step), shape)


def sampled(random: Random, truth: Array, noise: float, every: int) -> Array:
    fixes = np.full_like(truth, np.nan)
    fixes[::every] = random.normal(truth[::every], noise)
    return fixes


def drive(speed: Array, turn: Array, skid: Array, step: float) -> tuple[Array, Array]:
    """The positions and the headings."""
    heading = integral(turn, step)
    velocity = (speed + 1j * skid) * np.exp(1j * (heading + turn * step / 2))
    return integral(np.column_stack([velocity.real, velocity.imag]), step), heading


def wheeled(random: Random, skid: float) -> tuple[Array, Array, Array, Array, Array]:
    """At 10 Hz: the times, speeds, turn rates, positions and headings."""
    time = np.arange(0, DURATION, 0.1)
    speed = random.uniform(0.8, 2) * (1 + wave(random, time, 0.3, 23))
    turn = wave(random, time, random.uniform(0.1, 0.3), 35)
    return time, speed, turn, *drive(speed, turn, white(random, skid, 0.1, len(time)), 0.1)


def differential_drive(random: Random) -> Log:
    time, speed, turn, position, _ = wheeled(random, 0.01)
    wheels = {name: speed + side * turn / 4 + white(random, 0.02, 0.1, len(time))
              for name, side in (("left", -1), ("right", 1))}
    return Log(time, wheels, sampled(random, position, 1.5, random.choice([2, 10])), 1.5,
               position, {})


def rover(random: Random) -> Log:
    """Half of them also sight a landmark each second."""
    time, speed, turn, position, heading = wheeled(random, 0.02)
    inputs = {"speed": speed + white(random, 0.05, 0.1, len(time)),
              "turn_rate": turn + white(random, 0.02, 0.1, len(time))}
    camera = {}
    if random.uniform() < 0.5:
        distance = random.uniform(5, 15, len(time))
        bearing = random.uniform(-1, 1, len(time))
        away = distance * np.exp(1j * (heading + bearing))
        camera = {"landmark_x": sampled(random, position[:, 0] + away.real, 0, 10),
                  "landmark_y": sampled(random, position[:, 1] + away.imag, 0, 10),
                  "range": sampled(random, distance, 0.2, 10),
                  "bearing": sampled(random, bearing, 0.03, 10)}
    return Log(time, inputs, sampled(random, position, 0.5, random.choice([2, 10])), 0.5,
               position, camera)


def imu(random: Random, gyro: Array, accel: Array, step: float, gyro_noise: float
        ) -> dict[str, Array]:
    gyro = gyro + random.normal(0, 0.002, 3) + white(random, gyro_noise, step, *gyro.shape)
    accel = accel + random.normal(0, 0.03, 3) + white(random, 0.02, step, *accel.shape)
    return {f"{name}_{axis}": values[:, i] for name, values in (("gyro", gyro), ("accel", accel))
            for i, axis in enumerate("xyz")}


def inertial_navigator(random: Random) -> Log:
    """A level vehicle, with an IMU at 20 Hz."""
    step = 0.05
    time = np.arange(0, DURATION, step)
    push = wave(random, time, 0.4, 20)
    speed = random.uniform(1, 4) + integral(push, step) + push * step / 2
    turn = wave(random, time, random.uniform(0.1, 0.3), 35)
    zero = np.zeros_like(time)
    position, _ = drive(speed, turn, zero, step)
    inputs = imu(random, np.column_stack([zero, zero, turn]),
                 np.column_stack([push, speed * turn, zero + GRAVITY]), step, 0.001)
    every = random.choice([4, 20])
    return Log(time, inputs, sampled(random, position, 1.5, every), 1.5, position,
               {"height": sampled(random, zero + 520, 3, every)})


def constant_velocity_2d(random: Random) -> Log:
    time = np.arange(0, DURATION, 0.2)
    position = integral(integral(white(random, 0.5, 0.2, len(time), 2), 0.2), 0.2)
    return Log(time, {}, sampled(random, position, 1, 1), 1, position, {})


def attitude(random: Random) -> Log:
    """An IMU at 50 Hz that rests for 5 s, and is then turned about in one place."""
    step = 0.02
    time = np.arange(0, DURATION, step)
    ramp = np.clip(time / 5 - 1, 0, 1)
    gyro = np.column_stack([ramp * wave(random, time, 0.8, period) for period in (5, 7, 11)])
    truth = np.empty((len(time), 4))
    w, x, y, z = 1.0, 0.0, 0.0, 0.0
    for row, (a, b, c) in enumerate((gyro * step / 2).tolist()):
        truth[row] = w, x, y, z = (w - x * a - y * b - z * c, x + w * a + y * c - z * b,
                                   y + w * b + z * a - x * c, z + w * c + x * b - y * a)
    truth /= np.linalg.norm(truth, axis=1, keepdims=True)

    def in_body(vector: list[float]) -> Array:
        twice = 2 * np.cross(vector, truth[:, 1:])
        return np.asarray(vector + truth[:, :1] * twice + np.cross(twice, truth[:, 1:]))

    return Log(time, imu(random, gyro, in_body([0, 0, GRAVITY]), step, 0.0005),
               sampled(random, in_body([0, 20, -43]), 0.6, 1), 0.6, truth, {})


VEHICLES = [
    Vehicle("differential_drive", differential_drive, ("longitude", "latitude"), ("x", "y"),
            ("left",)),
    Vehicle("rover", rover, ("gps.x", "gps.y"), ("x", "y"), ("turn_rate",)),
    Vehicle("inertial_navigator", inertial_navigator, ("longitude", "latitude"),
            ("east", "north"), ("gyro_z", "gyro_x", "gyro_y")),
    Vehicle("constant_velocity_2d", constant_velocity_2d, ("fix.position.x", "fix.position.y"),
            ("position.x", "position.y"), ()),
    Vehicle("attitude", attitude, ("mag_x", "mag_y", "mag_z"),
            tuple(f"attitude.{axis}" for axis in "wxyz"), ("gyro_z", "gyro_x", "gyro_y")),
]
