"""Simulated drives and flights on WGS 84, with every sensor mounted askew and at its own rate."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

STEP = 0.02
ORIGIN = (47.4, 8.5, 520)
FRD = Rotation.from_rotvec([np.pi, 0, 0])
NED = Rotation.from_rotvec(np.pi * np.array([1, 1, 0]) / np.sqrt(2))
OFFSETS = {"imu": [0.3, -0.2, 0.4], "gps": [-1, 0.5, 1.2], "wheel": [-0.4, 0, -0.1],
           "pose": [0.2, 0.3, 0.5], "motion": [0.6, 0, 0.3], "baro": [0.5, 0, 0.8]}
ROTATIONS = {"imu": [1.6, 0.2, -2], "heading": [0, 0, 1.5], "pose": [0, 0.3, 1],
             "motion": [-1.57, 0, -1.57], "mag": [3.1, 0, 0.8]}
GPS_DELAY = 0.2
DECLINATION = 0.25
SEMI_MAJOR_AXIS, ECCENTRICITY_SQUARED = 6378137, 0.00669437999014


def local_axes(latitude, longitude):
    """East, north and up, in the Earth's axes."""
    return Rotation.from_euler("ZX", np.column_stack([90 + longitude, 90 - latitude]), degrees=True)


def geodetic(positions):
    def radius(latitude):
        return SEMI_MAJOR_AXIS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)

    latitude, longitude = np.radians(ORIGIN[:2])
    across = (radius(latitude) + ORIGIN[2]) * np.cos(latitude)
    x, y, z = (local_axes(*ORIGIN[:2]).apply(positions) + [
        across * np.cos(longitude), across * np.sin(longitude),
        (radius(latitude) * (1 - ECCENTRICITY_SQUARED) + ORIGIN[2]) * np.sin(latitude)]).T
    for _ in range(8):
        latitude = np.arctan2(z + ECCENTRICITY_SQUARED * radius(latitude) * np.sin(latitude),
                              np.hypot(x, y))
    height = np.hypot(x, y) / np.cos(latitude) - radius(latitude)
    return np.column_stack([np.degrees(latitude), np.degrees(np.arctan2(y, x)), height])


@dataclass
class Journey:
    time: np.ndarray
    position: np.ndarray
    attitude: Rotation
    velocity: np.ndarray
    sensors: dict = field(default_factory=dict)  # Each one's columns. NaN is an empty cell.
    parameters: dict = field(default_factory=dict)

    def columns(self, sensors):
        return {"time": self.time} | {name: cells for sensor in sensors
                                      for name, cells in self.sensors[sensor].items()}


class Recorder:
    """Gives a journey its sensors. With `aerospace`, they report in FRD and NED."""

    def __init__(self, random, time, attitude, velocity, start, aerospace):
        steps = (velocity[1:] + velocity[:-1]) / 2 * STEP
        self.position = start + np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
        self.journey = Journey(time, self.position, attitude, velocity)
        self.random, self.attitude, self.velocity = random, attitude, velocity
        self.body, self.world = (FRD, NED) if aerospace else [Rotation.identity()] * 2
        self.place = geodetic(self.position)
        self.local = local_axes(*ORIGIN[:2]).inv() * local_axes(*self.place[:, :2].T)
        # Of the step before each row.
        self.turn = np.vstack([np.zeros(3), (attitude[:-1].inv() * attitude[1:]).as_rotvec()])
        self.rate = (self.turn + np.vstack([self.turn[1:], self.turn[-1:]])) / (2 * STEP)
        self.journey.parameters = {"frd": int(aerospace), "ned": int(aerospace)}

    def arm(self, sensor):
        self.journey.parameters[sensor + "_offset"] = OFFSETS[sensor]
        return self.body.apply(OFFSETS[sensor])

    def facing(self, sensor):
        self.journey.parameters[sensor + "_rotation"] = ROTATIONS[sensor]
        return self.attitude * self.body * Rotation.from_euler("xyz", ROTATIONS[sensor])

    def position_of(self, sensor):
        return self.position + self.attitude.apply(self.arm(sensor))

    def velocity_of(self, sensor):
        return self.velocity + self.attitude.apply(np.cross(self.rate, self.arm(sensor)))

    def noise(self, stddev, size=3):
        return self.random.normal(0, stddev, (len(self.position), size))

    def jittered(self, rotations, stddev):
        return (Rotation.from_rotvec(self.noise(stddev)) * rotations).as_quat(scalar_first=True)

    def add(self, sensor, names, values, every=1, first=0, delay=0):
        cells = np.full(values.shape, np.nan)
        lag = round(delay / STEP)
        rows = np.arange(first + lag, len(values), every)
        cells[rows] = values[rows - lag]
        self.journey.sensors[sensor] = dict(zip(names.split(), cells.T))

    def add_imu(self):
        facing = self.facing("imu")
        to_imu = (facing[0].inv() * self.attitude[0])
        change = np.diff(self.velocity_of("imu"), axis=0, prepend=self.velocity[:1]) / STEP
        midway = self.attitude * Rotation.from_rotvec(-self.turn / 2)
        force = midway.inv().apply(change + self.local.apply([0, 0, 9.81]))
        gyro = to_imu.apply(self.turn / STEP) + self.random.normal(0, 0.01, 3) + self.noise(0.005)
        accel = to_imu.apply(force) + self.random.normal(0, 0.1, 3) + self.noise(0.15)
        self.add("imu", "gyro_x gyro_y gyro_z accel_x accel_y accel_z", np.hstack([gyro, accel]))
        drifting = Rotation.from_rotvec(np.outer(2 + self.journey.time / 50, [0, 0, 1]))
        self.add("orientation", "q_w q_x q_y q_z",
                 self.jittered(self.world.inv() * drifting * self.local.inv() * facing, 0.03), 25)

    def add_gps(self):
        drift, memory = self.noise([1, 1, 3]), np.exp(-STEP / 60)
        for row in range(1, len(drift)):
            drift[row] = memory * drift[row - 1] + np.sqrt(1 - memory ** 2) * drift[row]
        fixes = geodetic(self.position_of("gps") + drift + self.noise([1.5, 1.5, 3]))
        self.journey.parameters["gps_delay"] = GPS_DELAY
        self.add("gps", "latitude longitude height", fixes, 25, 3, GPS_DELAY)
        velocity = (self.local * self.world).inv().apply(self.velocity_of("gps"))
        self.add("gps_velocity", "velocity_x velocity_y velocity_z", velocity + self.noise(0.2),
                 25, 3, GPS_DELAY)

    def add_heading(self):
        x, y, _ = ((self.local * self.world).inv() * self.facing("heading")).apply([1, 0, 0]).T
        self.add("heading", "heading", np.arctan2(y, x)[:, None] + self.noise(0.05, 1), 50, 7)

    def add_wheels(self, spins):
        speed = 1.04 * self.attitude.inv().apply(self.velocity_of("wheel"))[:, :1]
        rolls = np.abs(speed) > 1e-9
        speed = speed * np.where(spins[:, None], 3, 1)
        turn = 1.3 * self.rate[:, 2:]
        self.add("wheels", "left right",
                 rolls * (speed + turn * [-0.25, 0.25] + self.noise(0.03, 2)), 5, 1)
        turn = turn * self.body.apply([0, 0, 1])[2]
        self.add("twist", "speed turn_rate",
                 rolls * (np.hstack([speed, turn]) + self.noise(0.03, 2)), 5, 2)

    def add_poses(self):
        position = self.world.inv().apply(self.position_of("pose")) + self.noise(0.1)
        attitude = self.jittered(self.world.inv() * self.facing("pose"), 0.03)
        self.add("pose", "position_x position_y position_z attitude_w attitude_x attitude_y "
                 "attitude_z", np.hstack([position, attitude]), 100, 9)
        position, facing = self.position_of("motion"), self.facing("motion")
        before = np.maximum(np.arange(len(position)) - 10, 0)
        moved = facing[before].inv().apply(position - position[before]) + self.noise(0.02)
        self.add("motion", "translation_x translation_y translation_z rotation_w rotation_x "
                 "rotation_y rotation_z",
                 np.hstack([moved, self.jittered(facing[before].inv() * facing, 0.005)]), 10, 4)

    def add_barometer_and_magnetometer(self):
        weather = 80 + np.cumsum(self.noise(0.03 * np.sqrt(STEP), 1), axis=0)
        self.add("barometer", "altitude",
                 geodetic(self.position_of("baro"))[:, 2:] + weather + self.noise(0.5, 1), 10)
        self.journey.parameters["declination"] = DECLINATION
        earth = self.local.apply([21 * np.sin(DECLINATION), 21 * np.cos(DECLINATION), -43])
        self.add("magnetometer", "mag_x mag_y mag_z",
                 self.facing("mag").inv().apply(earth) + [9, -12, 6] + self.noise(1), 10, 5)


def wave(random, phase, size, period):
    return size * np.sin(2 * np.pi * (phase / (period * random.uniform(0.8, 1.25))
                                      + random.uniform()))


def smooth_step(x):
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)


def drive(seed, aerospace=False, heading=None, spins=False, stands=(50, 58)):
    """Over hills for 90 s. It stands at first, and again for a while."""
    random = np.random.default_rng(seed)
    time = np.arange(0, 90, STEP)
    going = smooth_step((time - 3) / 3) * (1 - smooth_step((time - stands[0] + 3) / 3)
                                           + smooth_step((time - stands[1]) / 3))
    speed = going * (2 + wave(random, time, 0.7, 17))
    way = np.cumsum(speed) * STEP
    yaw = wave(random, way, 1.5, 70)
    yaw += (random.uniform(-np.pi, np.pi) if heading is None else heading) - yaw[0]
    attitude = Rotation.from_euler("xyz", np.column_stack(
        [wave(random, way, 0.06, 30), wave(random, way, 0.12, 80), yaw]))
    recorder = Recorder(random, time, attitude, np.zeros((len(time), 3)), np.zeros(3), aerospace)
    # It is the axle that does not slide.
    velocity = attitude.apply(np.outer(speed, [1, 0, 0])
                              - np.cross(recorder.rate, recorder.arm("wheel")))
    recorder = Recorder(random, time, attitude, velocity, np.zeros(3), aerospace)
    recorder.add_imu()
    recorder.add_gps()
    recorder.add_heading()
    recorder.add_wheels(spins & (np.abs(time - 30) < 1))
    recorder.add_poses()
    return recorder.journey


def flight(seed, aerospace=False, start=(0, 0, 30)):
    """A multirotor's 90 s. It leans into its acceleration, and yaws as it likes."""
    random = np.random.default_rng(seed)
    time = np.arange(0, 90, STEP)
    going = smooth_step((time - 3) / 6)
    velocity = going[:, None] * np.column_stack(
        [wave(random, time, size, period) for size, period in ((6, 20), (6, 26), (1, 30))])
    push = np.gradient(velocity, STEP, axis=0) / 9.81
    yaw = random.uniform(-np.pi, np.pi) + going * wave(random, time, 2, 45)
    attitude = (Rotation.from_rotvec(np.cross([0, 0, 1], push))
                * Rotation.from_rotvec(np.outer(yaw, [0, 0, 1])))
    recorder = Recorder(random, time, attitude, velocity, np.array(start), aerospace)
    recorder.add_imu()
    recorder.add_gps()
    recorder.add_heading()
    recorder.add_barometer_and_magnetometer()
    return recorder.journey
