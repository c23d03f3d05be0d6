"""A series of estimates as arrays."""

from __future__ import annotations

import array
import collections
import importlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalmand._arrays import Array
from kalmand._display import seconds, summary
from kalmand._results import Estimate, Outcome
from kalmand.v1 import session_pb2

_NO_TIME = -2**63  # As datetime64, it is NaT.
_SEVERITY = {"gated": 1, "duplicate": 2, "refused": 3}


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """Estimates, with a row for each row of a log or each event of a history.

    `track["heading"]` is the column of that name in the output of `kalmanctl replay`.
    """

    states: tuple[str, ...]
    time: Array  # Seconds, or NaN before the session's clock starts.
    time_ns: NDArray[np.int64]  # Exact, or the least int64 before the clock starts.
    x: Array  # Rows by states.
    P: Array  # Rows by states by states.
    stddev: Array
    status: NDArray[np.str_]  # The worst among the row's events.
    reason: NDArray[np.object_]  # For that status, if it is not "applied".
    columns: Mapping[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    def to_frame(self, *, covariance: bool = False) -> Any:
        """A pandas DataFrame of the columns. `covariance` adds each cov.A.B after the outcome."""
        try:
            pandas = importlib.import_module("pandas")
        except ImportError as missing:
            raise ImportError("to_frame needs pandas; `columns` has the same as arrays",
                              name="pandas") from missing
        columns = {}
        for name, column in self.columns.items():
            columns[name] = column
            if name == "outcome" and covariance:
                for i, j in zip(*np.triu_indices(len(self.states))):
                    columns[f"cov.{self.states[i]}.{self.states[j]}"] = self.P[:, i, j]
        return pandas.DataFrame(columns)

    def __repr__(self) -> str:
        title = f"Track of {len(self)} row{'' if len(self) == 1 else 's'}"
        stamps = self.time_ns[self.time_ns != _NO_TIME]
        if stamps.size:
            title += f", from {seconds(int(stamps.min()))} to {seconds(int(stamps.max()))} s"
        counts = collections.Counter(self.status.tolist()).most_common()
        notes = [", ".join(f"{count} {status}" for status, count in counts)] if counts else []
        for row in np.flatnonzero(self.status == "refused")[:1]:
            notes.append(f"first refusal, in row {row}: {self.reason[row]}")
        vectors = (name if name.startswith(("mode.", "place.")) else name.partition(".")[0]
                   for name in self.columns)
        return summary(title, list(dict.fromkeys(vectors)), notes)


class TrackBuilder:
    """Keeps only the numbers, since a long log's outcomes would take many times the memory."""

    def __init__(self, session: session_pb2.Session) -> None:
        model = session.spec.model
        self._states = tuple(session.states)
        self._extras = [f"mode.{mode.name}" for mode in model.modes]
        self._modes = len(model.modes)
        self._has_place = any(state.geodetic for state in model.states)
        if self._has_place:
            self._extras += ["place.latitude", "place.longitude", "place.height"]
        self._derived = [one.name + suffix for one in model.derived for suffix in ("", ".stddev")]
        self._numbers = array.array("d")
        self._stamps: list[int] = []
        self._statuses: list[str] = []
        self._reasons: list[str] = []

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, outcomes: Sequence[Outcome]) -> None:
        """One row, from the outcomes of its events."""
        estimate = outcomes[-1].estimate
        message = estimate.message
        worst = max(outcomes, key=lambda outcome: _SEVERITY.get(outcome.status, 0))
        self._stamps.append(_NO_TIME if estimate.time_ns is None else estimate.time_ns)
        self._statuses.append(worst.status)
        self._reasons.append(worst.reason)
        for part in self._moments_of(estimate):
            self._numbers.frombytes(part.tobytes())
        modes = message.mode_probabilities
        self._numbers.extend(modes if len(modes) == self._modes else [math.nan] * self._modes)
        if self._has_place:
            place = message.place
            self._numbers.extend((place.latitude, place.longitude, place.height)
                                 if message.HasField("place") else [math.nan] * 3)
        derived = {one.name: (one.value, one.stddev) for one in message.derived}
        for name in self._derived[::2]:
            self._numbers.extend(derived.get(name, (math.nan, math.nan)))

    def _moments_of(self, estimate: Estimate) -> tuple[Array, Array, Array]:
        """By name, since it may be of an earlier revision. A state that it lacks is NaN."""
        if estimate.states == self._states:
            return estimate.x, estimate.stddev, estimate.P
        places = [estimate.states.index(name) if name in estimate.states else -1
                  for name in self._states]
        x, stddev, P = (np.pad(part, (0, 1), constant_values=math.nan)
                        for part in (estimate.x, estimate.stddev, estimate.P))
        return x[places], stddev[places], P[np.ix_(places, places)]

    def truncate(self, rows: int) -> None:
        del self._numbers[rows * self._width:]
        del self._stamps[rows:], self._statuses[rows:], self._reasons[rows:]

    def finish(self, sessions: Sequence[str] | None = None,
               order: NDArray[np.intp] | None = None) -> Track:
        """`order` picks the rows, and `sessions` has a name for each of those picked."""
        rows = slice(None) if order is None else order
        n = len(self._states)
        numbers = np.frombuffer(self._numbers, dtype=float).reshape(-1, self._width)[rows]
        x, stddev, P, extras, derived = np.split(
            numbers, np.cumsum([n, n, n * n, len(self._extras)]), axis=1)
        time_ns = np.array(self._stamps, dtype=np.int64)[rows]
        # Python's own division of integers rounds only once.
        time = np.array([math.nan if ns == _NO_TIME else ns / 10**9 for ns in time_ns.tolist()])
        status = np.array(self._statuses, dtype=str)[rows]

        named: list[tuple[str, NDArray[Any]]] = [("time", time)]
        if sessions is not None:
            named.append(("session", np.array(sessions, dtype=object)))
        for i, state in enumerate(self._states):
            named += [(state, x[:, i]), (f"{state}.stddev", stddev[:, i])]
        named += [*zip(self._extras, extras.T), ("outcome", status), *zip(self._derived, derived.T)]
        columns = dict(named)  # A state named time or outcome is then in x alone.
        columns.update(time=time, outcome=status)
        return Track(self._states, time, time_ns, x, P.reshape(-1, n, n), stddev, status,
                     np.array(self._reasons, dtype=object)[rows], columns)

    @property
    def _width(self) -> int:
        n = len(self._states)
        return 2 * n + n * n + len(self._extras) + len(self._derived)
