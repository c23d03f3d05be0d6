"""Prints the nanoseconds that VQF's batch call takes for each row of gyro, accel and mag."""

import sys
import timeit

import numpy as np
from vqf import VQF

rows = np.loadtxt(sys.argv[1], delimiter=",")
readings = [np.ascontiguousarray(rows[:, first:first + 3]) for first in (0, 3, 6)]
times = timeit.repeat(lambda: VQF(0.01).updateBatch(*readings), number=10, repeat=21)
print(np.median(times) / 10 / len(rows) * 1e9)
