from __future__ import annotations

import asyncio
import weakref
from collections.abc import Iterable

from numpy.typing import ArrayLike

from kalmand import events
from kalmand._arrays import Array
from kalmand._cancellation import Cancellation
from kalmand._results import Estimate, Outcome
from kalmand._session import Session, accepted, finish, prediction
from kalmand._threads import awaitable, in_thread, start, to_completion
from kalmand.v1.event_pb2 import Event


def _abandon(session: Session) -> None:
    # Until this thread ends, it keeps the session for its client, or the program's exit, to close.
    if session._finalizer.alive:
        start(lambda: finish(session._sender), Cancellation())


class AsyncSession:
    """`Session` for asyncio, from `AsyncClient.open`.

    A call takes its events as soon as it begins to run, all of them or none. Cancelling it then
    ends only the wait: the events still apply, once and in order.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        # A Session that is dropped waits for its events, which the event loop must not.
        weakref.finalize(self, _abandon, session).atexit = False

    @property
    def estimate(self) -> Estimate:
        """After the latest event that was answered."""
        return self._session.estimate

    @property
    def x(self) -> Array:
        return self.estimate.x

    @property
    def P(self) -> Array:
        return self.estimate.P

    async def predict(self, u: ArrayLike | None = None, *, dt: float | None = None,
                      Q: ArrayLike | None = None, time_ns: int | None = None) -> Outcome:
        """With neither `dt` nor a time, it takes one step. Raises Error if it is refused."""
        return accepted((await self.apply([prediction(len(self.x), u, dt, Q, time_ns)]))[0])

    async def update(self, z: ArrayLike, sensor: str = "", *, R: ArrayLike | None = None,
                     stddevs: ArrayLike | None = None, arguments: ArrayLike | None = None,
                     target: str | None = None, time_ns: int | None = None) -> Outcome:
        """Raises Error if it is refused. A gated reading is no error."""
        event = events.update(z, sensor, R=R, stddevs=stddevs, arguments=arguments,
                              target=target, time_ns=time_ns)
        return accepted((await self.apply([event]))[0])

    async def apply(self, batch: Iterable[Event]) -> list[Outcome]:
        """Waits for each event's outcome, which may be "refused"."""
        sender = self._session._sender
        futures = sender.post(list(batch))
        if futures:
            last = awaitable(futures[-1])  # They are answered in order.
            while not last.done():
                before = sender.progress
                await asyncio.wait([last], timeout=self._session._patience)
                if not last.done() and sender.progress == before:
                    raise sender.stalled()
        return [future.result() for future in futures]

    def send(self, event: Event) -> asyncio.Future[Outcome]:
        """Takes the event at once, whether or not the result is awaited.

        Raises Error with the code "FULL", and does not take it, if the buffer is.
        """
        asyncio.get_running_loop()  # With none, this fails before the event is taken.
        return awaitable(self._session.send(event))

    async def flush(self) -> None:
        """Waits until every event so far is durable."""
        await in_thread(self._session.flush)

    async def close(self) -> None:
        """Gives what is not durable two seconds, even if cancelled. To be sure, `flush` first."""
        await to_completion(self._session.close)

    async def __aenter__(self) -> AsyncSession:
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        try:
            if kind is None and self._session._finalizer.alive:
                await self.flush()
        finally:
            await self.close()

    def __repr__(self) -> str:
        return self._session._describe("AsyncSession")
