from __future__ import annotations

import math
import secrets
import sys
from collections.abc import Callable, Sequence
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kalmand import events
from kalmand._arrays import Array, flat, square
from kalmand._client import Client
from kalmand._display import numbers, summary
from kalmand._results import Outcome
from kalmand.v1.event_pb2 import Event
from kalmand.v1.model_pb2 import Model

Steps = Union[Sequence[Any], NDArray[Any], None]  # A value for each step, or the filter's own.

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


def _log_density(y: Array, S: Array) -> float:
    """Of a Gaussian with no mean, over the components that were measured."""
    known = ~np.isnan(y)
    y, S = y[known], S[np.ix_(known, known)]
    return -0.5 * float(y @ np.linalg.solve(S, y) + np.linalg.slogdet(2 * np.pi * S)[1])


def _gain(P: Array, H: Array, R: Array, y: Array) -> tuple[Array, Array, Array]:
    """K, S and its inverse. A component that was not measured gets no weight."""
    S = H @ P @ H.T + R
    known = np.ix_(~np.isnan(y), ~np.isnan(y))
    SI = np.zeros_like(S)
    SI[known] = np.linalg.inv(S[known])
    return P @ H.T @ SI, S, SI


def _each(name: str, values: Steps, count: int) -> Sequence[Any] | NDArray[Any]:
    if values is not None and len(values) < count:
        raise ValueError(f"{name} has {len(values)} entries, for {count} steps")
    return [None] * count if values is None else values


class KalmanFilter:
    """A linear filter on the server, used as FilterPy's is. Not thread-safe.

    Set or change `x`, `P`, `F`, `B`, `Q`, `H`, `R` and `alpha` at any time. With no `session_id`,
    the server deletes the session after an idle hour. A step that is interrupted, or that runs out
    of patience, still counts.
    """

    # FilterPy's Saver copies all that is in __dict__, and a session cannot be copied.
    __slots__ = ("session", "_parameters", "_shown", "__dict__")

    def __init__(self, dim_x: int, dim_z: int, dim_u: int = 0, *, client: Client | None = None,
                 session_id: str | None = None) -> None:
        if dim_x < 1 or dim_z < 1 or dim_u < 0:
            raise ValueError("dim_x and dim_z must be at least 1, and dim_u at least 0")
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
        self.alpha = 1.0
        # Of the last predict:
        self.x_prior, self.P_prior = self.x.copy(), self.P.copy()
        # Of the last update:
        self.x_post, self.P_post = self.x.copy(), self.P.copy()
        self.z: NDArray[Any] = np.full((dim_z, 1), None)
        self.y: Array = np.zeros((dim_z, 1))
        self.K: Array = np.zeros((dim_x, dim_z))
        self.S: Array = np.zeros((dim_z, dim_z))
        self.SI: Array = np.zeros((dim_z, dim_z))
        self.log_likelihood: float | None = None
        self._parameters: dict[str, float] = {}  # Those that the server surely has.
        self._shown = self.session.estimate  # What x and P were last set from.

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("M", "inv", "_alpha_sq"):  # Ignoring one would give wrong results in silence.
            raise AttributeError(f"FilterPy's {name} is not supported")
        if name == "alpha" and not (np.ndim(value) == 0 and 1 <= value < math.inf):
            raise ValueError("alpha must be a number, and at least 1")
        super().__setattr__(name, value)

    @property
    def likelihood(self) -> float:
        """Of the last update. It is never 0, so that a product of them can be normalised."""
        density = 0.0 if self.log_likelihood is None else math.exp(self.log_likelihood)
        return density or sys.float_info.min

    @property
    def mahalanobis(self) -> float:
        """The last innovation's length, in standard deviations."""
        y = np.nan_to_num(np.ravel(self.y))
        return math.sqrt(y @ self.SI @ y)

    def predict(self, u: ArrayLike | None = None, B: ArrayLike | None = None,
                F: ArrayLike | None = None, Q: ArrayLike | None = None) -> None:
        """A matrix given here holds for this step alone."""
        transition, control, inputs, noise = self._motion(u, B, F, Q)
        self._step(self._entries("F", transition) | self._entries("B", control),
                   events.predict(inputs, steps=1, Q=noise))
        self.x_prior, self.P_prior = self.x.copy(), self.P.copy()

    def update(self, z: ArrayLike | None, R: ArrayLike | None = None,
               H: ArrayLike | None = None) -> None:
        """None is no reading."""
        if z is None:
            self.z, self.y = np.full((self.dim_z, 1), None), np.zeros((self.dim_z, 1))
            self.log_likelihood = _log_density(self.y.ravel(), self.S) if self.S.any() else None
        else:
            observation, noise = self._sensor(H, R)
            x, P = np.array(flat(self.x)), square(self.P, self.dim_x)
            self._step(self._entries("H", observation), events.update(z, R=noise))
            # Worked out here, since the server sends no gain, and no innovation for a repeat.
            y = flat(z) - observation @ x
            self.K, self.S, self.SI = _gain(P, observation, noise, y)
            self.z, self.y = self._like_x(flat(z)), self._like_x(y)
            self.log_likelihood = None if np.isnan(y).all() else _log_density(y, self.S)
        self.x_post, self.P_post = np.array(self.x, dtype=float), square(self.P, self.dim_x).copy()

    def batch_filter(self, zs: Sequence[Any] | NDArray[Any], Fs: Steps = None, Qs: Steps = None,
                     Hs: Steps = None, Rs: Steps = None, Bs: Steps = None, us: Steps = None,
                     update_first: bool = False,
                     saver: Any = None) -> tuple[Array, Array, Array, Array]:
        """Predicts and updates for each reading, or None, with any matrices of that step's own.

        Returns the means and covariances after the updates, and then those after the predicts.
        """
        count = len(zs)
        steps = zip(zs, *(_each(name, values, count) for name, values in dict(
            Fs=Fs, Qs=Qs, Hs=Hs, Rs=Rs, Bs=Bs, us=us).items()))
        means, prior_means = np.empty((2, count, *self._like_x(self.x).shape))
        covariances, prior_covariances = np.empty((2, count, self.dim_x, self.dim_x))
        for i, (z, F, Q, H, R, B, u) in enumerate(steps):
            if update_first:
                self.update(z, R, H)
            self.predict(u, B, F, Q)
            if not update_first:
                self.update(z, R, H)
            means[i], covariances[i] = self.x_post, self.P_post
            prior_means[i], prior_covariances[i] = self.x_prior, self.P_prior
            if saver is not None:
                saver.save()
        return means, covariances, prior_means, prior_covariances

    def rts_smoother(self, Xs: ArrayLike, Ps: ArrayLike, Fs: Steps = None, Qs: Steps = None,
                     inv: Callable[[Array], Any] = np.linalg.inv
                     ) -> tuple[Array, Array, Array, Array]:
        """Smooths `batch_filter`'s means and covariances. It takes no account of B or alpha.

        Returns the means, the covariances, the smoother's gains and the predicted covariances.
        """
        means, covariances = np.array(Xs, dtype=float), np.array(Ps, dtype=float)
        if len(means) != len(covariances):
            raise ValueError(f"Xs has {len(means)} entries, but Ps has {len(covariances)}")
        transitions, noises = _each("Fs", Fs, len(means)), _each("Qs", Qs, len(means))
        gains, predicted = np.zeros_like(covariances), covariances.copy()
        for later in reversed(range(1, len(means))):
            now = later - 1
            F = self._matrix("F", transitions[later], self.dim_x, self.dim_x)
            Q = square(self.Q if noises[later] is None else noises[later], self.dim_x)
            cross = covariances[now] @ F.T
            predicted[now] = F @ cross + Q
            gains[now] = gain = cross @ inv(predicted[now])
            means[now] += gain @ (means[later] - F @ means[now])
            covariances[now] += gain @ (covariances[later] - predicted[now]) @ gain.T
        return means, covariances, gains, predicted

    def get_prediction(self, u: ArrayLike | None = None, B: ArrayLike | None = None,
                       F: ArrayLike | None = None,
                       Q: ArrayLike | None = None) -> tuple[Array, Array]:
        """The x and P that `predict` would give. It changes nothing."""
        transition, control, inputs, noise = self._motion(u, B, F, Q)
        return (self._like_x(transition @ flat(self.x) + control @ inputs),
                transition @ square(self.P, self.dim_x) @ transition.T + noise)

    def get_update(self, z: ArrayLike | None = None) -> tuple[Array, Array]:
        """The x and P that `update` would give. It changes nothing."""
        x, P = np.array(flat(self.x)), square(self.P, self.dim_x).copy()
        if z is None:
            return self._like_x(x), P
        H, R = self._sensor(None, None)
        y = self._reading(z) - H @ x
        K = _gain(P, H, R, y)[0]
        kept = np.eye(self.dim_x) - K @ H
        return self._like_x(x + K @ np.nan_to_num(y)), kept @ P @ kept.T + K @ R @ K.T

    def measurement_of_state(self, x: ArrayLike) -> Array:
        """H x."""
        return np.asarray(self._sensor(None, None)[0] @ np.asarray(x, dtype=float))

    def residual_of(self, z: ArrayLike) -> Array:
        """A reading's difference from what `x_prior` predicts."""
        return self._like_x(self._reading(z) - self.measurement_of_state(flat(self.x_prior)))

    def log_likelihood_of(self, z: ArrayLike | None) -> float:
        """A reading's log density about H x, with the last update's S."""
        if z is None:
            return math.log(sys.float_info.min)
        if not self.S.any():
            raise ValueError("there is no S before the first update")
        return _log_density(self._reading(z) - self.measurement_of_state(flat(self.x)), self.S)

    def __repr__(self) -> str:
        stddevs = np.sqrt(np.abs(np.diag(square(self.P, self.dim_x))))
        return summary(f"KalmanFilter(dim_x={self.dim_x}, dim_z={self.dim_z}, dim_u={self.dim_u})",
                       [f"x = {numbers(flat(self.x), 5)} ± {numbers(stddevs, 2)}"])

    def _motion(self, u: ArrayLike | None, B: ArrayLike | None, F: ArrayLike | None,
                Q: ArrayLike | None) -> tuple[Array, Array, Array, Array]:
        """One step's F, B, u and Q."""
        transition = self._matrix("F", F, self.dim_x, self.dim_x)
        if B is None and self.B is None:  # As FilterPy has it for no inputs.
            B = np.zeros((self.dim_x, self.dim_u))
        if self.dim_u == 0 and np.size(self.B if B is None else B) > 0:
            raise ValueError("a filter with a B needs dim_u, the number of its columns")
        inputs = np.array(flat(u)) if u is not None and np.any(u) else np.zeros(self.dim_u)
        noise = square(self.Q if Q is None else Q, self.dim_x)
        if self.alpha != 1:  # Fading memory scales F P F', which is the same as adding noise.
            spread = transition @ square(self.P, self.dim_x) @ transition.T
            noise = noise + (self.alpha**2 - 1) * (spread + spread.T) / 2
        return transition, self._matrix("B", B, self.dim_x, self.dim_u), inputs, noise

    def _sensor(self, H: ArrayLike | None, R: ArrayLike | None) -> tuple[Array, Array]:
        return (self._matrix("H", H, self.dim_z, self.dim_x),
                square(self.R if R is None else R, self.dim_z))

    def _reading(self, z: ArrayLike) -> Array:
        if np.size(z) != self.dim_z:
            raise ValueError(f"z has the shape {np.shape(z)}, but dim_z is {self.dim_z}")
        return np.array(flat(z))

    def _matrix(self, name: str, own: ArrayLike | None, rows: int, columns: int) -> Array:
        """A step's own, or else the attribute of that name."""
        matrix = np.asarray(getattr(self, name) if own is None else own, dtype=float)
        if matrix.size != rows * columns or matrix.shape[1:] not in ((), (columns,)):
            raise ValueError(f"{name} has the shape {matrix.shape}, not {(rows, columns)}")
        return matrix.reshape(rows, columns)

    def _like_x(self, vector: ArrayLike) -> Array:
        """A column if x is one."""
        return np.array(vector, dtype=float).reshape((-1, 1) if np.ndim(self.x) == 2 else -1)

    @staticmethod
    def _entries(name: str, matrix: Array) -> dict[str, float]:
        return {f"{name}_{i}_{j}": value
                for i, row in enumerate(matrix.tolist()) for j, value in enumerate(row)}

    def _step(self, entries: dict[str, float], event: Event) -> None:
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
        self._show(self.session._accept(event))

    def _show(self, outcome: Outcome) -> None:
        self._shown = outcome.estimate
        self.x = outcome.estimate.x.reshape(np.shape(self.x) or -1).copy()
        self.P = outcome.estimate.P.copy()
