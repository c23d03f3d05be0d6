from __future__ import annotations

from collections.abc import AsyncGenerator, Mapping, Sequence
from typing import Literal

from kalmand._async_session import AsyncSession
from kalmand._client import Client
from kalmand._log import Log
from kalmand._results import Estimate, Outcome
from kalmand._threads import each_of, in_thread, to_completion
from kalmand._tls import Tls
from kalmand._track import Track
from kalmand.v1 import session_pb2
from kalmand.v1.model_pb2 import Model


class AsyncClient:
    """`Client` for asyncio, with the same arguments, calls and guarantees.

    A call that is cancelled is not tried again, though the server may already have acted on it.
    """

    def __init__(self, address: str | None = None, *, patience: float = 60,
                 buffer_events: int = 100_000, token: str | None = None,
                 tls: Tls | Literal[False] | None = None) -> None:
        self._client = Client(address, patience=patience, buffer_events=buffer_events, token=token,
                              tls=tls)

    async def open(self, session_id: str, model: Model | str, *,
                   labels: Mapping[str, str] | None = None,
                   parameters: Mapping[str, float] | None = None,
                   time_to_live: float | None = None, group: str | None = None,
                   revise: bool = False) -> AsyncSession:
        """Creates the session, or attaches to one. See `Client.open`."""
        return AsyncSession(await in_thread(lambda: self._client.open(
            session_id, model, labels=labels, parameters=parameters, time_to_live=time_to_live,
            group=group, revise=revise)))

    async def replay(self, model: Model | str, log: Log, *, smooth: bool = False,
                     parameters: Mapping[str, float] | None = None,
                     session_id: str | None = None) -> Track:
        """The estimate after each row of a log. See `Client.replay`."""
        return await in_thread(lambda: self._client.replay(
            model, log, smooth=smooth, parameters=parameters, session_id=session_id))

    async def get_session(self, session_id: str) -> session_pb2.Session:
        """With its model, counts and health."""
        return await in_thread(lambda: self._client.get_session(session_id))

    async def set_labels(self, session_id: str, labels: Mapping[str, str | None]) -> dict[str, str]:
        """Changes these labels, and returns all of them. None takes one off."""
        return await in_thread(lambda: self._client.set_labels(session_id, labels))

    async def get_group(self, name: str) -> session_pb2.Group:
        """Its members, features and latest sightings."""
        return await in_thread(lambda: self._client.get_group(name))

    def list_sessions(self, *, prefix: str = "", labels: Mapping[str, str] | None = None
                      ) -> AsyncGenerator[session_pb2.Session, None]:
        return each_of(self._client._session_pages(prefix, labels))

    async def delete_session(self, session_id: str) -> None:
        await in_thread(lambda: self._client.delete_session(session_id))

    async def get_estimate(self, session_id: str, *, ahead: float | None = None,
                           lag: float | None = None) -> Estimate:
        """The latest; or a forecast for seconds `ahead`; or smoothed for `lag` seconds ago."""
        return await in_thread(lambda: self._client.get_estimate(session_id, ahead=ahead, lag=lag))

    def history(self, session_id: str, *, smooth: bool = False) -> AsyncGenerator[Outcome, None]:
        """Each past event's outcome, in the order of arrival."""
        return each_of(self._client._history_pages(session_id, smooth))

    async def track(self, session_id: str, *, smooth: bool = False) -> Track:
        """The history as arrays, with a row for each event."""
        return await in_thread(lambda: self._client.track(session_id, smooth=smooth))

    def watch(self, *, ids: Sequence[str] = (), prefix: str = "",
              labels: Mapping[str, str] | None = None,
              max_rate: float = 10) -> AsyncGenerator[Estimate, None]:
        """The chosen sessions' estimates now, and then as they change. It reconnects by itself."""
        return each_of(self._client._watch_pages(ids, prefix, labels, max_rate))

    async def close(self) -> None:
        """Closes its sessions too, even if cancelled."""
        await to_completion(self._client.close)

    async def __aenter__(self) -> AsyncClient:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def __repr__(self) -> str:
        return f"<AsyncClient of {self._client._connection.address}>"
