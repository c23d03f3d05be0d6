"""Takes a log's columns from a dict, a structured array or a data frame."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol, Union

import numpy as np
from numpy.typing import NDArray

from kalmand._arrays import Array
from kalmand._error import Error

Cells = NDArray[Any]

TIME_DIGITS = {"time": 9, "timestamp": 9, "time_ms": 6, "time_us": 3, "time_ns": 0}
_ABSENT = ("", "na", "n/a", "nan", "-nan", "null", "none", "#n/a", "nat")


class DataFrame(Protocol):
    """pandas is optional, so its own type cannot be named."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


Log = Union[Mapping[str, Any], Cells, DataFrame]


def invalid(problem: str) -> Error:
    return Error("INVALID_ARGUMENT", problem)


def bad_cell(name: str, row: int, cell: object, problem: str) -> Error:
    return invalid(f"'{cell}' in row {row} of column {name!r} {problem}")


def is_absent(cell: object) -> bool:
    return str(cell).strip().lower() in _ABSENT


def read_columns(log: Any) -> dict[str, Cells]:
    if isinstance(log, Mapping):
        named = list(log.items())
    elif isinstance(log, np.ndarray) and log.dtype.names:
        named = [(name, np.atleast_1d(log)[name]) for name in log.dtype.names]
    elif hasattr(log, "columns"):
        named = _index_of(log) + [(name, log[name]) for name in log.columns]
    else:
        raise TypeError("a log is a dict of arrays, a structured array or a DataFrame, "
                        f"not {type(log).__name__}")
    if not named:
        raise invalid("the log has no columns")
    columns: dict[str, Cells] = {}
    for label, values in named:
        name, cells = str(label).strip(), _cells_of(values)
        if name in columns or cells.ndim != 1:
            raise invalid(f"column {name!r} must appear once, with one value in each row")
        columns[name] = cells
        first = next(iter(columns))
        if len(cells) != len(columns[first]):
            raise invalid(f"column {name!r} has {len(cells)} rows, but {first!r} has "
                          f"{len(columns[first])}")
    return columns


def _index_of(frame: Any) -> list[tuple[Any, Any]]:
    """The levels of a frame's index that hold its times or its sessions."""
    if not hasattr(frame, "index"):
        return []
    own = {str(name).strip().lower() for name in frame.columns}
    found = []
    for level, label in enumerate(frame.index.names):
        values, name = frame.index.get_level_values(level), str(label).lower()
        if name in TIME_DIGITS or values.dtype.kind in "mM":
            if own.isdisjoint(TIME_DIGITS):
                found.append((name if name in TIME_DIGITS else "time", values))
        elif name == "session" and name not in own:
            found.append((name, values))
    return found


def _cells_of(values: Any) -> Cells:
    """Integers beside a gap stay integers: a float cannot hold the nanoseconds since 1970."""
    dtype = getattr(values, "dtype", None)
    if hasattr(values, "isna") and (not isinstance(dtype, np.dtype) or dtype.kind == "O"):
        return np.where(values.isna(), np.array(None), values.to_numpy(dtype=object))
    if isinstance(values, np.ma.MaskedArray) and values.ndim == 1:
        return np.array([None if cell is np.ma.masked else cell for cell in values], dtype=object)
    return np.array(values, dtype=object if isinstance(values, (list, tuple)) else None)


def read_numbers(name: str, cells: Cells) -> Array:
    """NaN stands for none."""
    if cells.dtype.kind in "biuf":
        return cells.astype(float)
    if cells.dtype.kind in "cmM":
        raise invalid(f"column {name!r} holds {cells.dtype}, not real numbers")
    numbers = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells.tolist()):
        try:
            numbers[row] = np.nan if cell is None else float(cell)
        except (TypeError, ValueError):
            if not is_absent(cell):
                raise bad_cell(name, row, cell, "is not a number") from None
    return numbers


def read_texts(cells: Cells) -> list[str]:
    """An empty one stands for none."""
    return ["" if cell is None or cell != cell else
            cell.decode() if isinstance(cell, bytes) else str(cell) for cell in cells.tolist()]
