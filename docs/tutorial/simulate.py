#!/usr/bin/env python3
"""Writes the tutorial's drive.csv and truth.csv: a simulated robot drives a figure of eight.

Usage: docs/tutorial/simulate.py DIRECTORY
"""
import math
import random
import sys
from pathlib import Path

SEED = 1
STEP = 0.1  # Seconds between rows.
ROWS = 1000
ROWS_PER_FIX = 5

WHEEL_SCALE = 1.1  # The true speed over the speed that the wheels report.
SLIP = 0.1  # The error in distance that the odometry gathers in one second, in metres.
WOBBLE = 0.02  # The same for the heading, in radians.
GPS_STDDEV = 0.5  # In metres.


def main(directory: Path) -> None:
    noise = random.Random(SEED)
    log = ["time,speed,turn_rate,gps.x,gps.y"]
    truth = ["x,y"]
    x = y = heading = 0.0
    for row in range(ROWS):
        phase = 2 * math.pi * row / ROWS
        wheel_speed = 0.9 + 0.2 * math.sin(4 * phase)
        speed = WHEEL_SCALE * wheel_speed + noise.gauss(0, SLIP / math.sqrt(STEP))
        turn_rate = 0.151 * math.sin(phase)
        gyro = turn_rate + noise.gauss(0, WOBBLE / math.sqrt(STEP))
        fix = ","
        if row % ROWS_PER_FIX == 0:
            fix = f"{noise.gauss(x, GPS_STDDEV):.2f},{noise.gauss(y, GPS_STDDEV):.2f}"
        log.append(f"{row * STEP:.1f},{wheel_speed:.2f},{gyro:.3f},{fix}")
        truth.append(f"{x:.2f},{y:.2f}")

        midway = heading + turn_rate * STEP / 2
        x += speed * STEP * math.cos(midway)
        y += speed * STEP * math.sin(midway)
        heading += turn_rate * STEP

    (directory / "drive.csv").write_text("\n".join(log) + "\n")
    (directory / "truth.csv").write_text("\n".join(truth) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
