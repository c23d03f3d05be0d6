"""Ways to damage a simulated log. Each acts on the rows in `during`.

A `size` is in stddevs of a fix, unless a fault says otherwise.
"""
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from campaign.vehicles import Array, Log, Random, Vehicle


@dataclass
class Damage:
    vehicle: Vehicle
    log: Log
    during: NDArray[np.bool_]
    size: float
    random: Random

    @property
    def fix_rows(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.during & ~np.isnan(self.log.fixes[:, 0]))

    def offset(self) -> Array:
        direction = self.random.normal(size=self.log.fixes.shape[1])
        return np.asarray(direction / np.linalg.norm(direction) * self.size * self.log.noise)


def glitch(damage: Damage) -> None:
    damage.log.fixes[damage.during] += damage.offset()


def outliers(damage: Damage) -> None:
    for row in damage.fix_rows[damage.random.uniform(size=len(damage.fix_rows)) < 0.2]:
        damage.log.fixes[row] += damage.offset()


def noisy(damage: Damage) -> None:
    """The noise grows by the square root of the size."""
    rows = damage.fix_rows
    damage.log.fixes[rows] = damage.random.normal(damage.log.fixes[rows],
                                                  damage.log.noise * np.sqrt(damage.size - 1))


def dropout(damage: Damage) -> None:
    damage.log.fixes[damage.during] = np.nan
    if "height" in damage.log.others:
        damage.log.others["height"][damage.during] = np.nan


def hold(damage: Damage, count: int) -> None:
    rows = damage.fix_rows
    sources = rows[np.arange(len(rows)) // count * count]
    damage.log.fixes[rows] = damage.log.fixes[sources]
    if "height" in damage.log.others:
        damage.log.others["height"][rows] = damage.log.others["height"][sources]


def stuck(damage: Damage) -> None:
    hold(damage, len(damage.during))


def repeats(damage: Damage) -> None:
    """Each fix comes as often as the square root of the size."""
    hold(damage, round(damage.size ** 0.5))


def creep(damage: Damage) -> None:
    """An offset grows evenly to its size, and then vanishes."""
    rows = damage.fix_rows
    damage.log.fixes[rows] += np.linspace(0, 1, len(rows))[:, None] * damage.offset()


def input_bias(damage: Damage) -> None:
    """A wheel slips or a gyro drifts, by a hundredth of the size in its own unit."""
    damage.log.inputs[damage.vehicle.turn_inputs[0]][damage.during] += damage.size / 100


def degrees(damage: Damage) -> None:
    for name in damage.vehicle.turn_inputs:
        damage.log.inputs[name][damage.during] *= 180 / np.pi


def flipped(damage: Damage) -> None:
    damage.log.inputs[damage.vehicle.turn_inputs[0]][damage.during] *= -1


@dataclass(frozen=True)
class Fault:
    name: str
    apply: Callable[[Damage], None]
    needs_inputs: bool = False
    is_permanent: bool = False  # It lasts the whole log, whatever the length.


FAULTS = [
    Fault("glitch", glitch),
    Fault("outliers", outliers),
    Fault("noise grows", noisy),
    Fault("dropout", dropout),
    Fault("stuck", stuck),
    Fault("repeats", repeats),
    Fault("creep", creep),
    Fault("input bias", input_bias, needs_inputs=True),
    Fault("degrees", degrees, needs_inputs=True, is_permanent=True),
    Fault("flipped axis", flipped, needs_inputs=True, is_permanent=True),
]
