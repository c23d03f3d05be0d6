"""Logs of robots that sight one another and markers, for the model team_rover."""

import csv
import io
import math
import random

from kalmand import events

COLUMNS = ["time", "session", "reset.x", "reset.y", "reset.heading", "speed", "turn_rate", "gps.x",
           "gps.y", "teammate.other", "teammate.range", "teammate.bearing", "scanner.marker",
           "scanner.range", "scanner.bearing"]
MARKERS = {"door": (3, 14), "post 7": (-9, -12)}


def pose_of(robot, time):
    """Each drives round its own circle, at 1 m/s."""
    radius = 3 + 2 * robot
    angle = robot + time / radius
    return radius * math.cos(angle), radius * math.sin(angle), angle + math.pi / 2


def rows_of(seconds, robots=3):
    """In order of time, at 10 Hz. Only r0 has GPS. Each starts off by its prior's stddevs."""
    noise = random.Random(1).gauss
    for tick in range(10 * seconds):
        time = tick / 10
        for robot in range(robots):
            x, y, heading = pose_of(robot, time)
            row = {"time": f"{time:.1f}", "session": f"r{robot}", "speed": 1 + noise(0, 0.15),
                   "turn_rate": 1 / (3 + 2 * robot) + noise(0, 0.06)}
            if tick == 0:
                row |= {"reset.x": x + 0.5 * (-1)**robot, "reset.y": y,
                        "reset.heading": heading + 0.1}
            elif tick % 5 == 0 and robot == 0:
                row |= {"gps.x": x + noise(0, 0.5), "gps.y": y + noise(0, 0.5)}
            other, marker = (robot + 1) % robots, list(MARKERS)[tick // 5 % 2]
            for phase, sensor, column, target, place in (
                    (1, "teammate", "other", f"r{other}", pose_of(other, time)),
                    (3, "scanner", "marker", marker, MARKERS[marker])):
                if tick % 5 == phase:
                    dx, dy = place[0] - x, place[1] - y
                    row |= {f"{sensor}.{column}": target,
                            f"{sensor}.range": math.hypot(dx, dy) + noise(0, 0.2),
                            f"{sensor}.bearing": math.atan2(dy, dx) - heading + noise(0, 0.03)}
            yield row


def write_log(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        writer.writerows(rows)
    return path


def events_of(row):
    """As `kalmanctl replay` reads it."""
    stamp = round(float(row["time"]) * 10) * 100_000_000
    if "reset.x" in row:
        yield events.reset([row["reset.x"], row["reset.y"], row["reset.heading"]], time_ns=stamp)
    yield events.predict([row["speed"], row["turn_rate"]], time_ns=stamp)
    if "gps.x" in row:
        yield events.update([row["gps.x"], row["gps.y"]], "gps", time_ns=stamp)
    for sensor, column in (("teammate", "other"), ("scanner", "marker")):
        if f"{sensor}.range" in row:
            yield events.update([row[f"{sensor}.range"], row[f"{sensor}.bearing"]], sensor,
                                target=row[f"{sensor}.{column}"], time_ns=stamp)


def table(text):
    return list(csv.DictReader(io.StringIO(text)))
