"""Reads a session's past, page by page."""

from __future__ import annotations

from collections.abc import Iterator

from kalmand._connection import Connection
from kalmand._error import Error
from kalmand._results import Outcome, read_outcome
from kalmand.v1 import session_pb2
from kalmand.v1.estimator_pb2 import GetHistoryRequest, GetHistoryResponse


def history_pages(connection: Connection, session: session_pb2.Session,
                  smooth: bool) -> Iterator[list[Outcome]]:
    session_id = session.spec.id
    request = GetHistoryRequest(session_id=session_id, covariance=True, smooth=smooth)
    end = None  # A running session would never come to one.
    while end is None or request.first_position < end:
        page = connection.call("GetHistory", request, GetHistoryResponse)
        if page.store_problem:
            raise Error("UNAVAILABLE", f"the latest events are missing: {page.store_problem}")
        states = tuple(page.states or session.states)  # An older server names none.
        yield [read_outcome(session_id, states, entry.outcome) for entry in page.entries]
        end = page.end_position if end is None else end
        request.first_position = page.next_position if page.HasField("next_position") else end
