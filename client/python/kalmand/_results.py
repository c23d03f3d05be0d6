from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kalmand._arrays import Array
from kalmand._display import numbers, quantities, seconds, summary
from kalmand.v1 import event_pb2


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What a session believes at one time.

    `estimate["heading"]` is that state's mean, or the value of a derived quantity of that name.
    """

    session_id: str
    states: tuple[str, ...]
    time_ns: int | None
    x: Array
    P: Array
    stddev: Array
    message: event_pb2.Estimate  # With the rest, such as its latitude and longitude.

    def __getitem__(self, state: str) -> float:
        if state in self.states:
            return float(self.x[self.states.index(state)])
        for derived in self.message.derived:
            if derived.name == state:
                return derived.value
        raise KeyError(state)

    def __repr__(self) -> str:
        return describe(f"Estimate of {self.session_id!r}", self)


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """What became of one event. `status` is "applied", "gated", "duplicate" or "refused"."""

    status: str
    reason: str
    innovation: Array
    nis: float | None
    log_likelihood: float | None
    notices: tuple[str, ...]
    estimate: Estimate

    def __repr__(self) -> str:
        facts = [f"Outcome {self.status}"]
        if self.innovation.size:
            facts.append(f"innovation {numbers(self.innovation, 3)}")
        if self.nis is not None:
            facts.append(f"NIS {self.nis:.3g}")
        notes = [note for note in (self.reason, *self.notices) if note]
        return describe(", ".join(facts), self.estimate, notes)


def describe(title: str, estimate: Estimate, notes: Sequence[str] = ()) -> str:
    if estimate.time_ns is not None:
        title += f", at {seconds(estimate.time_ns)} s"
    rows = list(zip(estimate.states, estimate.x, estimate.stddev))
    rows += [(one.name, one.value, one.stddev) for one in estimate.message.derived]
    rows.sort(key=lambda row: row[0].startswith("previous_"))  # The server's copies matter least.
    return summary(title, quantities(rows), notes)


def _frozen(values: Sequence[float]) -> Array:
    # A change to a copy would silently miss the server.
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def read_estimate(session_id: str, states: Sequence[str], message: event_pb2.Estimate) -> Estimate:
    time_ns = message.time_ns if message.HasField("time_ns") else None
    return Estimate(session_id, tuple(states), time_ns, _frozen(message.mean),
                    _frozen(message.covariance).reshape(-1, len(states)), _frozen(message.stddev),
                    message)


def read_outcome(session_id: str, states: Sequence[str], message: event_pb2.Outcome) -> Outcome:
    statuses = ("unknown", "applied", "gated", "duplicate", "refused")
    return Outcome(
        statuses[message.status if message.status < len(statuses) else 0], message.reason,
        _frozen(message.innovation), message.nis if message.HasField("nis") else None,
        message.log_likelihood if message.HasField("log_likelihood") else None,
        tuple(notice.text for notice in message.notices),
        read_estimate(session_id, states, message.estimate))
