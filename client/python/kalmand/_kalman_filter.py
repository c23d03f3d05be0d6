from __future__ import annotations

import secrets

import numpy as np
from numpy.typing import ArrayLike

from kalmand import events
from kalmand._arrays import Array, flat, square
from kalmand._client import Client
from kalmand._results import Outcome
from kalmand.v1.event_pb2 import Event
from kalmand.v1.model_pb2 import Model

_MOST_PARAMETERS = 512
_UNNAMED_TIME_TO_LIVE = 3600


def _model(dim_x: int, dim_z: int, dim_u: int) -> Model:
    """Each entry of F, B and H is a parameter, so that any of them may change at any step."""
    model = Model(name="kalman_filter")

    def product(name: str, row: int, vector: str, size: int) -> list[str]:
        for column in range(size):
            model.parameters.add(name=f"{name}_{row}_{column}")
        return [f"{name}_{row}_{column} * {vector}{column}" for column in range(size)]

    for i in range(dim_u):
        model.inputs.add(name=f"u{i}")
    for i in range(dim_x):
        model.states.add(name=f"x{i}", stddev=1)
        terms = product("F", i, "x", dim_x) + product("B", i, "u", dim_u)
        model.dynamics.equations.append(f"next(x{i}) = {' + '.join(terms)}")
    sensor = model.sensors.add(name="z")
    for i in range(dim_z):
        sensor.outputs.add(name=f"z{i}", value=" + ".join(product("H", i, "x", dim_x)),
                           stddev_expression="1")
    return model


class KalmanFilter:
    """A linear filter on the server, used as FilterPy's is. Not thread-safe.

    Set or change `x`, `P`, `F`, `B`, `Q`, `H` and `R` at any time. After an update, `y` is the
    innovation. With no `session_id`, the server deletes the session after an idle hour. A step
    that is interrupted, or that runs out of patience, still counts.
    """

    # So that setting one of FilterPy's other attributes, such as alpha, is an error.
    __slots__ = ("dim_x", "dim_z", "dim_u", "session", "x", "P", "F", "B", "Q", "H", "R", "y",
                 "log_likelihood", "_parameters", "_shown")

    def __init__(self, dim_x: int, dim_z: int, dim_u: int = 0, *, client: Client | None = None,
                 session_id: str | None = None) -> None:
        if dim_x * (dim_x + dim_z + dim_u) > _MOST_PARAMETERS:
            raise ValueError(f"F, B and H may have {_MOST_PARAMETERS} entries in all; for a larger "
                             "filter, open a session on linear_model(...)")
        self.dim_x, self.dim_z, self.dim_u = dim_x, dim_z, dim_u
        self.session = (client or Client()).open(
            session_id or f"python-{secrets.token_hex(6)}", _model(dim_x, dim_z, dim_u),
            time_to_live=None if session_id else _UNNAMED_TIME_TO_LIVE)
        self.x: Array = self.session.x.reshape(-1, 1).copy()
        self.P: Array = self.session.P.copy()
        self.F: Array = np.eye(dim_x)
        self.B: Array = np.zeros((dim_x, dim_u))
        self.Q: Array = np.eye(dim_x)
        self.H: Array = np.zeros((dim_z, dim_x))
        self.R: Array = np.eye(dim_z)
        self.y: Array = np.zeros((dim_z, 1))
        self.log_likelihood: float | None = None
        self._parameters: dict[str, float] = {}  # Those that the server surely has.
        self._shown = self.session.estimate  # What x and P were last set from.

    def predict(self, u: ArrayLike | None = None, B: ArrayLike | None = None,
                F: ArrayLike | None = None, Q: ArrayLike | None = None) -> None:
        """A matrix given here holds for this step alone."""
        entries = self._entries("F", self.F if F is None else F, self.dim_x, self.dim_x)
        control = self.B if B is None else B
        if self.dim_u == 0 and np.size(control) > 0:
            raise ValueError("a filter with a B needs dim_u, the number of its columns")
        entries |= self._entries("B", control, self.dim_x, self.dim_u)
        has_input = u is not None and np.any(u)
        self._step(entries, events.predict(u if has_input else np.zeros(self.dim_u), steps=1,
                                           Q=square(self.Q if Q is None else Q, self.dim_x)))

    def update(self, z: ArrayLike | None, R: ArrayLike | None = None,
               H: ArrayLike | None = None) -> None:
        """None is no reading."""
        if z is None:
            return
        entries = self._entries("H", self.H if H is None else H, self.dim_z, self.dim_x)
        outcome = self._step(entries, events.update(z, R=self.R if R is None else R))
        # The answer to a repeat has no innovation.
        y = outcome.innovation if outcome.innovation.size else np.full(self.dim_z, np.nan)
        self.y = y.reshape((-1, 1) if self.x.ndim == 2 else -1)
        self.log_likelihood = outcome.log_likelihood

    @staticmethod
    def _entries(name: str, matrix: ArrayLike, rows: int, columns: int) -> dict[str, float]:
        values = flat(matrix)
        if len(values) != rows * columns or np.shape(matrix)[1:] not in ((), (columns,)):
            raise ValueError(f"{name} has the shape {np.shape(matrix)}, not {(rows, columns)}")
        return {f"{name}_{i // columns}_{i % columns}": value for i, value in enumerate(values)}

    def _step(self, entries: dict[str, float], event: Event) -> Outcome:
        covariance = square(self.P, self.dim_x)
        if flat(self.x) != flat(self._shown.x) or not np.array_equal(covariance, self._shown.P):
            if np.isnan(flat(self.x)).any():
                raise ValueError("x has a NaN")
            self._show(self.session._accept(events.reset(self.x, covariance)))
        changed = {name: value for name, value in entries.items()
                   if self._parameters.get(name) != value}
        if changed:
            self._parameters |= dict.fromkeys(changed, np.nan)
            self.session._accept(events.set_parameters(changed))
            self._parameters |= changed
        return self._show(self.session._accept(event))

    def _show(self, outcome: Outcome) -> Outcome:
        self._shown = outcome.estimate
        self.x = outcome.estimate.x.reshape(np.shape(self.x) or -1).copy()
        self.P = outcome.estimate.P.copy()
        return outcome
