from __future__ import annotations

import os
import time
import weakref
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from kalmand._cancellation import cancellation
from kalmand._connection import Connection, pause
from kalmand._event_sender import EventSender
from kalmand._error import Error
from kalmand._history import history_pages
from kalmand._log import Log
from kalmand._replay import replay
from kalmand._results import Estimate, Outcome, read_estimate
from kalmand._session import Session
from kalmand._tls import Tls, tls_from_environment
from kalmand._track import Track, TrackBuilder
from kalmand.v1 import estimator_pb2 as calls
from kalmand.v1 import session_pb2
from kalmand.v1.model_pb2 import Model


def _spec_of(model: Model | str, **fields: Any) -> session_pb2.SessionSpec:
    if isinstance(model, str):
        return session_pb2.SessionSpec(model_name=model, **fields)
    return session_pb2.SessionSpec(model=model, **fields)


class Client:
    """One connection to a server, at HOST:PORT or else at $KALMAND_SERVER. Thread-safe.

    A call keeps trying for `patience` seconds on a server that has answered before. Each session
    holds up to `buffer_events` that are not durable. The default `token` is $KALMAND_TOKEN, and the
    default `tls` is from kalmanctl's variables, which False overrides.
    """

    def __init__(self, address: str | None = None, *, patience: float = 60,
                 buffer_events: int = 100_000, token: str | None = None,
                 tls: Tls | Literal[False] | None = None) -> None:
        address = address or os.environ.get("KALMAND_SERVER") or "127.0.0.1:50051"
        token = os.environ.get("KALMAND_TOKEN", "") if token is None else token
        security = None if tls is False else tls or tls_from_environment()
        self._connection = Connection(address, patience, token, security)
        self._buffer_events = buffer_events
        self._sessions: weakref.WeakSet[Session] = weakref.WeakSet()

    def open(self, session_id: str, model: Model | str, *, labels: Mapping[str, str] | None = None,
             parameters: Mapping[str, float] | None = None,
             time_to_live: float | None = None, group: str | None = None,
             revise: bool = False) -> Session:
        """Creates the session, or attaches to one made in the same way. A str names a model.

        With `revise`, one that was made in another way takes this spec and keeps its estimate.
        """
        spec = _spec_of(model, id=session_id, labels=labels, parameters=parameters,
                        time_to_live=time_to_live, group=group, revise=revise)
        made = self._connection.call("CreateSession", calls.CreateSessionRequest(spec=spec),
                                     calls.CreateSessionResponse).session
        session = Session(EventSender(self._connection, made, self._buffer_events),
                          self._connection.patience)
        self._sessions.add(session)
        return session

    def replay(self, model: Model | str, log: Log, *, smooth: bool = False,
               parameters: Mapping[str, float] | None = None,
               session_id: str | None = None) -> Track:
        """The estimate after each row of a log, as `kalmanctl replay` gives.

        `log` is a dict of arrays, a structured array or a DataFrame, with a CSV log's columns.
        It runs in a new session, which the server keeps only if it has a `session_id`.
        """
        spec = _spec_of(model, id=session_id, parameters=parameters)
        return replay(self._connection, spec, log, smooth, self._buffer_events)

    def get_session(self, session_id: str) -> session_pb2.Session:
        """With its model, counts and health."""
        request = calls.GetSessionRequest(session_id=session_id)
        return self._connection.call("GetSession", request, calls.GetSessionResponse).session

    def set_labels(self, session_id: str, labels: Mapping[str, str | None]) -> dict[str, str]:
        """Changes these labels, and returns all of them. None takes one off."""
        request = calls.SetLabelsRequest(
            session_id=session_id, removed=[key for key, value in labels.items() if value is None],
            labels={key: value for key, value in labels.items() if value is not None})
        return dict(self._connection.call("SetLabels", request, calls.SetLabelsResponse).labels)

    def get_group(self, name: str) -> session_pb2.Group:
        """Its members, features and latest sightings."""
        request = calls.GetGroupRequest(name=name)
        return self._connection.call("GetGroup", request, calls.GetGroupResponse).group

    def list_sessions(self, *, prefix: str = "",
                      labels: Mapping[str, str] | None = None) -> Iterator[session_pb2.Session]:
        for page in self._session_pages(prefix, labels):
            yield from page

    def delete_session(self, session_id: str) -> None:
        request = calls.DeleteSessionRequest(session_id=session_id)
        self._connection.call("DeleteSession", request, calls.DeleteSessionResponse)

    def get_estimate(self, session_id: str, *, ahead: float | None = None,
                     lag: float | None = None) -> Estimate:
        """The latest; or a forecast for seconds `ahead`; or smoothed for `lag` seconds ago."""
        if ahead is not None and lag is not None:
            raise ValueError("give ahead or lag, not both")
        request = calls.GetEstimateRequest(session_id=session_id, ahead=ahead, lag=lag)
        named = self._connection.call("GetEstimate", request, calls.GetEstimateResponse).estimate
        return read_estimate(named.session_id, named.states, named.estimate)

    def history(self, session_id: str, *, smooth: bool = False) -> Iterator[Outcome]:
        """Each past event's outcome, in the order of arrival."""
        for page in self._history_pages(session_id, smooth):
            yield from page

    def track(self, session_id: str, *, smooth: bool = False) -> Track:
        """The history as arrays, with a row for each event. It has the present states."""
        session = self.get_session(session_id)
        builder = TrackBuilder(session)
        for page in history_pages(self._connection, session, smooth):
            for outcome in page:
                builder.add([outcome])
        return builder.finish()

    def watch(self, *, ids: Sequence[str] = (), prefix: str = "",
              labels: Mapping[str, str] | None = None, max_rate: float = 10) -> Iterator[Estimate]:
        """The chosen sessions' estimates now, and then as they change. It reconnects by itself."""
        for page in self._watch_pages(ids, prefix, labels, max_rate):
            yield from page

    def close(self) -> None:
        """Closes its sessions too."""
        for session in list(self._sessions):
            session.close()
        self._connection.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client of {self._connection.address}>"

    def _session_pages(self, prefix: str,
                       labels: Mapping[str, str] | None) -> Iterator[list[session_pb2.Session]]:
        selector = session_pb2.Selector(prefix=prefix, labels=labels)
        request = calls.ListSessionsRequest(selector=selector, page_size=1000)
        while True:
            page = self._connection.call("ListSessions", request, calls.ListSessionsResponse)
            yield list(page.sessions)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _history_pages(self, session_id: str, smooth: bool) -> Iterator[list[Outcome]]:
        yield from history_pages(self._connection, self.get_session(session_id), smooth)

    def _watch_pages(self, ids: Sequence[str], prefix: str, labels: Mapping[str, str] | None,
                     max_rate: float) -> Iterator[list[Estimate]]:
        selector = session_pb2.Selector(ids=[ids] if isinstance(ids, str) else ids, prefix=prefix,
                                        labels=labels)
        request = calls.WatchEstimatesRequest(selector=selector, max_rate=max_rate)
        failures, since = 0, 0.0
        while True:
            try:
                for response in self._connection.follow("WatchEstimates", request,
                                                        calls.WatchEstimatesResponse):
                    failures = 0
                    yield [read_estimate(named.session_id, named.states, named.estimate)
                           for named in response.estimates]
            except Error as error:
                since = since if failures else time.monotonic()
                if not self._connection.should_retry(error, since):
                    raise
            failures += 1
            cancellation().sleep(pause(failures))
