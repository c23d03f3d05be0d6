from __future__ import annotations

import os
import time
import weakref
from collections.abc import Iterator, Mapping, Sequence

from kalmand._connection import Connection, pause
from kalmand._event_sender import EventSender
from kalmand._error import Error
from kalmand._results import Estimate, Outcome, read_estimate, read_outcome
from kalmand._session import Session
from kalmand._tls import Tls, tls_from_environment
from kalmand.v1 import estimator_pb2 as calls
from kalmand.v1 import session_pb2
from kalmand.v1.model_pb2 import Model


class Client:
    """One connection to a server, at HOST:PORT or else at $KALMAND_SERVER. Thread-safe.

    A call keeps trying for `patience` seconds on a server that has answered before. Each session
    holds up to `buffer_events` that are not durable. The default `token` is $KALMAND_TOKEN, and the
    default `tls` is from kalmanctl's variables.
    """

    def __init__(self, address: str | None = None, *, patience: float = 60,
                 buffer_events: int = 100_000, token: str | None = None,
                 tls: Tls | None = None) -> None:
        address = address or os.environ.get("KALMAND_SERVER") or "127.0.0.1:50051"
        token = os.environ.get("KALMAND_TOKEN", "") if token is None else token
        self._connection = Connection(address, patience, token, tls or tls_from_environment())
        self._buffer_events = buffer_events
        self._sessions: weakref.WeakSet[Session] = weakref.WeakSet()

    def open(self, session_id: str, model: Model | str, *, labels: Mapping[str, str] | None = None,
             parameters: Mapping[str, float] | None = None,
             time_to_live: float | None = None) -> Session:
        """Creates the session, or attaches to one made in the same way. A str names a model."""
        spec = session_pb2.SessionSpec(
            id=session_id, labels=labels, parameters=parameters, time_to_live=time_to_live,
            model=None if isinstance(model, str) else model,
            model_name=model if isinstance(model, str) else "")
        made = self._connection.call("CreateSession", calls.CreateSessionRequest(spec=spec),
                                     calls.CreateSessionResponse).session
        estimate = read_estimate(session_id, made.states, made.estimate)
        session = Session(EventSender(self._connection, estimate, self._buffer_events),
                          self._connection.patience)
        self._sessions.add(session)
        return session

    def get_session(self, session_id: str) -> session_pb2.Session:
        """With its model, counts and health."""
        request = calls.GetSessionRequest(session_id=session_id)
        return self._connection.call("GetSession", request, calls.GetSessionResponse).session

    def list_sessions(self, *, prefix: str = "",
                      labels: Mapping[str, str] | None = None) -> Iterator[session_pb2.Session]:
        selector = session_pb2.Selector(prefix=prefix, labels=labels)
        request = calls.ListSessionsRequest(selector=selector, page_size=1000)
        while True:
            page = self._connection.call("ListSessions", request, calls.ListSessionsResponse)
            yield from page.sessions
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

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
        states = self.get_session(session_id).states
        request = calls.GetHistoryRequest(session_id=session_id, covariance=True, smooth=smooth)
        end = None  # A running session would never come to one.
        while end is None or request.first_position < end:
            page = self._connection.call("GetHistory", request, calls.GetHistoryResponse)
            if page.store_problem:
                raise Error("UNAVAILABLE", f"the latest events are missing: {page.store_problem}")
            yield from (read_outcome(session_id, states, entry.outcome) for entry in page.entries)
            end = page.end_position if end is None else end
            request.first_position = page.next_position if page.HasField("next_position") else end

    def watch(self, *, ids: Sequence[str] = (), prefix: str = "",
              labels: Mapping[str, str] | None = None, max_rate: float = 10) -> Iterator[Estimate]:
        """The chosen sessions' estimates now, and then as they change. It reconnects by itself."""
        selector = session_pb2.Selector(ids=[ids] if isinstance(ids, str) else ids, prefix=prefix,
                                        labels=labels)
        request = calls.WatchEstimatesRequest(selector=selector, max_rate=max_rate)
        failures, since = 0, 0.0
        while True:
            try:
                for response in self._connection.follow("WatchEstimates", request,
                                                        calls.WatchEstimatesResponse):
                    failures = 0
                    for named in response.estimates:
                        yield read_estimate(named.session_id, named.states, named.estimate)
            except Error as error:
                since = since if failures else time.monotonic()
                if not self._connection.should_retry(error, since):
                    raise
            failures += 1
            time.sleep(pause(failures))

    def close(self) -> None:
        """Closes its sessions too."""
        for session in list(self._sessions):
            session.close()
        self._connection.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
