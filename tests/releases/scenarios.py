"""The sessions that a frozen release's stores hold. Specs and events are in text format."""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

# Each session has this many events in a snapshot, in the store, and in all.
IN_SNAPSHOT, IN_STORE, IN_ALL = 20, 26, 40
# How many steps late these events are: one in the snapshot, one in the log after it, and one sent
# after reopening. The last two reach back into the snapshot's late window.
LATE = {15: 3, 23: 6, 27: 8}
START_NS, STEP_NS = 1_700_000_000 * 10**9, 10**8

Noise = Callable[[float], float]


class Scenario(NamedTuple):
    spec: str
    action: Callable[[int, Noise], str]  # From a step's number.
    clock_jump_at: int = IN_ALL
    is_large: bool = False  # A snapshot would take megabytes, so it is only in the log.

    def events(self) -> list[str]:
        generator = random.Random(1)
        events = []
        for index in range(IN_ALL):
            step = index - LATE.get(index, 0) * (self.clock_jump_at == IN_ALL)
            time_ns = START_NS + STEP_NS * (step - 36_000 * (index >= self.clock_jump_at))
            action = self.action(step, lambda stddev: generator.gauss(0, stddev))
            events.append(f"time_ns: {time_ns} {action}")
        return events


def predict(*inputs: float) -> str:
    return f"predict {{ inputs: {[round(one, 7) for one in inputs]} }}"


def update(sensor: str, *values: float, arguments: tuple[float, ...] = ()) -> str:
    return (f"update {{ sensor: '{sensor}' values: {[round(one, 7) for one in values]} "
            f"arguments: {list(arguments)} }}")


def cart(kind: str, drag: str = "v", spread: str = "stddev: 1") -> Scenario:
    model = f"""
        states {{ name: 'x' {spread} grid {{ min: -3 max: 6 cells: 18 }} }}
        states {{ name: 'v' stddev: 1 grid {{ min: -3 max: 3 cells: 12 }} }}
        inputs {{ name: 'push' }}
        parameters {{ name: 'drag' value: 0.1 }}
        dynamics {{
          period: 0.1
          noises {{ name: 'bump' stddev: 0.2 }}
          equations: ['next(x) = x + 0.1 * v', 'next(v) = v + push - drag * {drag} + bump']
        }}
        sensors {{ name: 'ruler' outputs {{ name: 'x' value: 'x' stddev: 0.5 }} }}
        filter {{ {kind} }}"""

    def action(step: int, noise: Noise) -> str:
        if step == 3:
            return "reset { mean: [0.3, 1] stddevs: [0.8, 0.7] }"
        if step == 5:
            return "set_parameters { values { key: 'drag' value: 0.15 } }"
        if step == 7:
            return update("no_such_sensor", 1)
        if step % 4 == 0:
            return predict(0.1 + noise(0.02))
        return update("ruler", step / 10 + noise(0.5))

    return Scenario(f"model {{ {model} }}", action)


MODES = """model {
    states { name: 'x' stddev: 1 }
    modes { name: 'still' dynamics { noises { name: 'w' stddev: 0.1 } equations: 'd(x) = w' } }
    modes { name: 'moving' dynamics { noises { name: 'w' stddev: 0.3 } equations: 'd(x) = 1 + w' } }
    mode_transition { rows { values: [0, 0.5] } rows { values: [0.5, 0] } }
    sensors { name: 'ruler' outputs { name: 'x' value: 'x' stddev: 0.2 } } }"""

GATED = """model {
    states { name: 'x' stddev: 0.1 }
    dynamics { noises { name: 'w' stddev: 0.01 } equations: 'd(x) = w' }
    sensors { name: 'ruler' outputs { name: 'x' value: 'x' stddev: 1 } gate { probability: 0.999 } }
    }"""


def rover(step: int, noise: Noise) -> str:
    if step % 3 == 0:
        return predict(1 + noise(0.05), noise(0.02))
    if step % 3 == 1:
        return update("gps", step / 10 + noise(0.5), noise(0.5))
    return update("camera", math.hypot(10 - step / 10, 5) + noise(0.2),
                  math.atan2(5, 10 - step / 10) + noise(0.03), arguments=(10, 5))


def differential_drive(step: int, noise: Noise) -> str:
    if step % 2 == 0:
        return predict(1 + noise(0.02), 1 + noise(0.02))
    return update("radio", math.hypot(8 - step / 10, 3) + noise(0.1), arguments=(7,))


def resting_imu(noise: Noise) -> str:
    return predict(noise(0.01), noise(0.01), noise(0.01), noise(0.05), noise(0.05), 9.81)


def attitude(step: int, noise: Noise) -> str:
    return update("compass", arguments=(3, 20, -40)) if step % 2 else resting_imu(noise)


def inertial_navigator(step: int, noise: Noise) -> str:
    if step % 2 == 0:
        return resting_imu(noise)
    return update("gps", 48 + noise(1e-5), 11 + noise(1e-5), 500 + noise(3))


def laser_localization(step: int, noise: Noise) -> str:
    if step % 8 == 1:
        return update("laser", *(2 + beam / 10 + noise(0.05) for beam in range(5)))
    return predict(0.2, 0.1)


def corridor(step: int, _: Noise) -> str:
    return predict(1) if step % 5 == 0 else update("eye", (1, 1, 0, 1, 0)[step % 5])


SQUARE_ROOT = "form: COVARIANCE_FORM_SQUARE_ROOT"
SCENARIOS = {
    "kalman": cart("kalman {}"),
    "kalman-square-root": cart(f"kalman {{ {SQUARE_ROOT} }}"),
    "kalman-information": cart("kalman { form: COVARIANCE_FORM_INFORMATION }", spread=""),
    "steady-state": cart("steady_state {}"),
    "extended": cart("extended { iterations: 3 }", "sin(v)"),
    "extended-square-root": cart(f"extended {{ {SQUARE_ROOT} }}", "sin(v)"),
    "unscented": cart("unscented {}", "sin(v)"),
    "unscented-square-root": cart(f"unscented {{ {SQUARE_ROOT} }}", "sin(v)"),
    "particle": cart("particle { particles: 100 seed: 7 }", "sin(v)"),
    "histogram": cart("histogram {}", "sin(v)"),
    "modes": Scenario(MODES, lambda step, noise: update("ruler", step / 10 + noise(0.2))),
    # The readings jump before the snapshot, and the gate yields only after the store ends.
    "recovery": Scenario(GATED, lambda step, noise: update("ruler", 50 * (step > 10) + noise(1))),
    # The store ends among the stamps that show a new clock.
    "clock-jump": Scenario(GATED, lambda _, noise: update("ruler", noise(1)), IN_STORE - 2),
    "rover": Scenario("model_name: 'rover' labels { key: 'site' value: 'yard' }", rover),
    "differential_drive": Scenario(
        "model_name: 'differential_drive' parameters { key: 'track' value: 0.4 } time_to_live: 1e10"
        " tables { name: 'anchors' rows { key: 7 values: [8, 3] } } prior { mean: [0.1, 0, 0] }"
        f" origin {{ latitude: 48 longitude: 11 }} start_time_ns: {START_NS}", differential_drive),
    "attitude": Scenario("model_name: 'attitude'", attitude),
    "inertial_navigator": Scenario("model_name: 'inertial_navigator'", inertial_navigator),
    "laser_localization": Scenario("model_name: 'laser_localization'", laser_localization,
                                   is_large=True),
    "corridor": Scenario("model_name: 'corridor'", corridor),
}
