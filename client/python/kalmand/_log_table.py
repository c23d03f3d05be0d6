"""A log's rows as each session's events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
from google.protobuf import text_format
from google.protobuf.message import Message

from kalmand._columns import RowReader
from kalmand._log import (TIME_DIGITS, Log, bad_cell, invalid, is_absent, read_columns,
                          read_numbers, read_texts)
from kalmand._stamps import read_stamps
from kalmand.events import predict
from kalmand.v1.event_pb2 import Event
from kalmand.v1.session_pb2 import Session, SessionSpec

Parsed = TypeVar("Parsed", bound=Message)

_CHUNK = 1000  # Rows that are laid out at once.


class LogTable:
    """It reads every cell at the start, so that a bad one is found before any event is sent."""

    def __init__(self, log: Log) -> None:
        columns = read_columns(log)
        size = len(next(iter(columns.values())))

        def find(*names: str) -> str | None:
            found = [name for name in columns if name.lower() in names]
            if len(found) > 1:
                raise invalid(f"the log has both {found[0]!r} and {found[1]!r}; drop one")
            return found[0] if found else None

        def messages(column: str, kind: type[Parsed]) -> dict[int, Parsed]:
            name = find(column)
            texts = read_texts(columns.pop(name)) if name else []
            return {row: _parse(column, row, text, kind())
                    for row, text in enumerate(texts) if not is_absent(text)}

        time, session = find(*TIME_DIGITS), find("session")
        self.stamps = read_stamps(time, columns.pop(time)) if time else [None] * size
        self.sessions = None if session is None else [
            name.replace("\xa0", " ") for name in read_texts(columns.pop(session))]
        self.starts = messages("kalmand.start", SessionSpec)
        self._events = messages("kalmand.event", Event)
        self._columns = columns
        self.rows_of: dict[str, list[int]] = {}
        for row, name in enumerate(self.sessions or [""] * size):
            if name in self.rows_of and row in self.starts:
                raise invalid(f"row {row} has a 'kalmand.start', but is not its session's first")
            self.rows_of.setdefault(name, []).append(row)

    def fit(self, session: Session) -> None:
        """To a model, before `events`."""
        self._reader = RowReader(session, self._columns)
        self._numbers = {name: read_numbers(name, cells) for name, cells in self._columns.items()}

    def events(self, rows: Sequence[int]) -> Iterator[list[Event]]:
        for first in range(0, len(rows), _CHUNK):
            chunk = np.array(rows[first:first + _CHUNK])
            numbers = {name: column[chunk] for name, column in self._numbers.items()}
            stamps = [self.stamps[row] for row in chunk]
            for row, stamp, events in zip(chunk, stamps, self._reader.events(numbers, stamps)):
                if row in self._events:
                    events.append(Event(time_ns=stamp))
                    events[-1].MergeFrom(self._events[row])
                yield events or [predict(time_ns=stamp)]


def _parse(column: str, row: int, text: str, message: Parsed) -> Parsed:
    try:
        text_format.Parse(text, message)
        return message
    except text_format.ParseError as problem:
        raise bad_cell(column, row, text, f"cannot be read: {problem}") from None
