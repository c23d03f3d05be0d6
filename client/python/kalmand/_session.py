from __future__ import annotations

import contextlib
import weakref
from collections.abc import Iterable
from concurrent.futures import Future

from numpy.typing import ArrayLike

from kalmand import events
from kalmand._arrays import Array, square
from kalmand._cancellation import Cancellation
from kalmand._event_sender import EventSender
from kalmand._error import Error
from kalmand._results import Estimate, Outcome, describe
from kalmand.v1.event_pb2 import Event

_CLOSING_SECONDS = 2


def finish(sender: EventSender) -> None:
    # The garbage collector may run this on a thread whose own call has been cancelled.
    with Cancellation().in_force(), contextlib.suppress(Error):
        sender.flush(_CLOSING_SECONDS)
    sender.fail(Error("CLOSED", "the session is closed"))


def prediction(size: int, u: ArrayLike | None, dt: float | None, Q: ArrayLike | None,
               time_ns: int | None) -> Event:
    steps = 1 if dt is None and time_ns is None else None
    noise = None if Q is None else square(Q, size)
    return events.predict(u, dt=dt, steps=steps, Q=noise, time_ns=time_ns)


def accepted(outcome: Outcome) -> Outcome:
    if outcome.status == "refused":
        raise Error("REFUSED", outcome.reason)
    return outcome


class Session:
    """One robot's events, from `Client.open`. Each takes effect once, in order, through any
    reconnects and restarts of the server. Thread-safe. The server keeps the session when this ends.
    """

    def __init__(self, sender: EventSender, patience: float) -> None:
        self._sender = sender
        self._patience = patience
        self._finalizer = weakref.finalize(self, finish, sender)

    @property
    def estimate(self) -> Estimate:
        """After the latest event that was answered."""
        return self._sender.estimate

    @property
    def x(self) -> Array:
        return self.estimate.x

    @property
    def P(self) -> Array:
        return self.estimate.P

    def predict(self, u: ArrayLike | None = None, *, dt: float | None = None,
                Q: ArrayLike | None = None, time_ns: int | None = None) -> Outcome:
        """With neither `dt` nor a time, it takes one step. Raises Error if it is refused."""
        return self._accept(prediction(len(self.x), u, dt, Q, time_ns))

    def update(self, z: ArrayLike, sensor: str = "", *, R: ArrayLike | None = None,
               stddevs: ArrayLike | None = None, arguments: ArrayLike | None = None,
               target: str | None = None, time_ns: int | None = None) -> Outcome:
        """Raises Error if it is refused. A gated reading is no error."""
        return self._accept(events.update(z, sensor, R=R, stddevs=stddevs, arguments=arguments,
                                          target=target, time_ns=time_ns))

    def apply(self, batch: Iterable[Event]) -> list[Outcome]:
        """Waits for each event's outcome, which may be "refused"."""
        futures = self._sender.post(list(batch))
        self._sender.await_answers()
        return [future.result() for future in futures]

    def send(self, event: Event) -> Future[Outcome]:
        """Never waits. Raises Error with the code "FULL", and does not take it, if the buffer is.

        The future's callbacks run on the session's thread, and must not wait for this session.
        """
        return self._sender.post([event])[0]

    def flush(self) -> None:
        """Waits until every event so far is durable."""
        self._sender.flush(self._patience)

    def close(self) -> None:
        """Gives what is not durable two seconds. To be sure of it, `flush` first."""
        finish(self._sender)  # It waits even if another thread has begun to close this.
        self._finalizer.detach()

    def __enter__(self) -> Session:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            if kind is None and self._finalizer.alive:
                self.flush()
        finally:
            self.close()

    def __repr__(self) -> str:
        return self._describe("Session")

    def _describe(self, kind: str) -> str:
        closed = "" if self._finalizer.alive else " (closed)"
        return describe(f"{kind} {self.estimate.session_id!r}{closed}", self.estimate)

    def _accept(self, event: Event) -> Outcome:
        return accepted(self.apply([event])[0])
