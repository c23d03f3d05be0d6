"""Runs a whole log on the server."""

from __future__ import annotations

import contextlib
import itertools
import secrets
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future

import numpy as np

from kalmand._cancellation import Cancellation, cancellation
from kalmand._connection import Connection
from kalmand._error import Error
from kalmand._event_sender import STILL_HELD, EventSender
from kalmand._history import history_pages
from kalmand._log import Log
from kalmand._log_table import LogTable
from kalmand._results import Outcome
from kalmand._track import Track, TrackBuilder
from kalmand.v1 import estimator_pb2 as calls
from kalmand.v1.event_pb2 import Event
from kalmand.v1.session_pb2 import Session, SessionSpec

_CHUNK = 1000  # Events that are sent at once.
_TIME_TO_LIVE = 3600  # For a session that could not be deleted.
_DELETING_SECONDS = 2


def replay(connection: Connection, spec: SessionSpec, log: Log, smooth: bool,
           capacity: int) -> Track:
    """Sessions are kept if `spec` has an id, and all of the log went into them."""
    table = LogTable(log)
    builder = None
    prefix = spec.id or f"replay-{secrets.token_hex(6)}"
    with contextlib.ExitStack() as unfinished:
        for name, rows in (table.rows_of or {"": []}).items():
            own = SessionSpec(time_to_live=None if spec.id else _TIME_TO_LIVE)
            own.MergeFrom(spec)
            if rows and rows[0] in table.starts:
                own.MergeFrom(table.starts[rows[0]])
            own.id = f"{prefix}-{name}" if name else prefix
            if not spec.id:  # The server may make it even if the call is interrupted.
                unfinished.callback(_delete, connection, own.id)
            session = _create(connection, own)
            if spec.id:  # Until now, this id might have been another's session.
                unfinished.callback(_delete, connection, own.id)
            if builder is None:
                table.fit(session)
                builder = TrackBuilder(session)
            _run(connection, session, table.events(rows), builder, smooth, capacity)
        if spec.id:
            unfinished.pop_all()
    assert builder is not None
    if table.sessions is None:
        return builder.finish()
    order = np.argsort([row for rows in table.rows_of.values() for row in rows])
    return builder.finish(table.sessions, order)


def _create(connection: Connection, spec: SessionSpec) -> Session:
    session = connection.call("CreateSession", calls.CreateSessionRequest(spec=spec),
                              calls.CreateSessionResponse).session
    # Not by `created`, which is also false if the first answer was lost.
    if session.counts.applied or session.counts.gated or session.counts.refused:
        raise Error("ALREADY_EXISTS", f"session {spec.id!r} already has events; delete it first, "
                                      "or replay under another id")
    return session


def _delete(connection: Connection, session_id: str) -> None:
    with Cancellation().in_force(), contextlib.suppress(Error):  # Even if the replay is cancelled.
        connection.call("DeleteSession", calls.DeleteSessionRequest(session_id=session_id),
                        calls.DeleteSessionResponse, timeout=_DELETING_SECONDS)


def _run(connection: Connection, session: Session, rows: Iterable[list[Event]],
         builder: TrackBuilder, smooth: bool, capacity: int) -> None:
    sizes: list[int] = []  # How many events each row has.

    def each_event() -> Iterator[Event]:
        for events in rows:
            sizes.append(len(events))
            yield from events

    def add_rows(outcomes: Iterator[Outcome]) -> bool:
        has_repeats = False
        for row, first in enumerate(outcomes):
            own = [first, *itertools.islice(outcomes, sizes[row] - 1)]
            has_repeats = has_repeats or any(outcome.status == "duplicate" for outcome in own)
            builder.add(own)
        return has_repeats

    before = len(builder)
    # An interrupt's traceback would otherwise keep the sender alive.
    with contextlib.closing(_send(connection, session, each_event(), capacity)) as answers:
        has_repeats = add_rows(answers)
    # The answer to a repeat has neither the event's first outcome nor its estimate.
    if smooth or has_repeats:
        builder.truncate(before)
        add_rows(_recall(connection, session, smooth, sum(sizes)))


def _send(connection: Connection, session: Session, events: Iterator[Event],
          capacity: int) -> Generator[Outcome, None, None]:
    """The server works on one chunk while this reads the answers to the one before."""
    sender = EventSender(connection, session, capacity)
    try:
        sent: list[Future[Outcome]] = []
        while True:
            cancellation().check()
            chunk = list(itertools.islice(events, max(1, min(_CHUNK, capacity // 2))))
            sender.flush(connection.patience, but=max(0, capacity - len(chunk)))
            previous, sent = sent, sender.post(chunk)
            sender.await_answers(but=len(sent))
            yield from (future.result() for future in previous)
            if not sent:
                return sender.flush(connection.patience)
    except Error as error:
        # The usual advice, that the events will still be sent, does not hold here.
        cause = str(error).removeprefix(STILL_HELD)
        raise Error(error.code, f"the replay stopped: {cause}") from None
    finally:
        sender.fail(Error("CLOSED", "the replay is over"))


def _recall(connection: Connection, session: Session, smooth: bool,
            count: int) -> Iterator[Outcome]:
    found = 0
    for page in history_pages(connection, session, smooth):
        found += len(page)
        if found > count:
            break
        yield from page
    if found != count:
        raise Error("DATA_LOSS", f"the session's history has {found} events, not the log's "
                                 f"{count}; the server's --retention-mb may be too small for it")
