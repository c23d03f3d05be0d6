"""A log's times as integer nanoseconds, which never pass through a float."""

from __future__ import annotations

import datetime
import decimal
import re
from typing import Any

import numpy as np

from kalmand._log import TIME_DIGITS, Cells, bad_cell, invalid, is_absent

_SECOND = 10**9
_LIMIT = 2**62
# The program's own context may round sooner.
_EXACT = decimal.Context(prec=60, rounding=decimal.ROUND_HALF_UP)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)(\.\d+)? ?"
                  r"(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?", re.I)


def read_stamps(name: str, cells: Cells) -> list[int | None]:
    digits = TIME_DIGITS[name.lower()]
    stamps: list[int | None] = []
    for row, cell in enumerate(cells):
        try:
            stamp = _nanoseconds(cell, digits)
        except (ArithmeticError, ValueError):
            raise bad_cell(name, row, cell, "is not a number or an ISO 8601 time") from None
        if stamp is not None and abs(stamp) > _LIMIT:
            raise bad_cell(name, row, cell, "is too large for this unit; name the column time_ms, "
                                            "time_us or time_ns to match")
        stamps.append(stamp)
    if name.lower() == "timestamp" and cells.dtype.kind not in "mM":
        _require_seconds(name, stamps)
    return stamps


def _nanoseconds(cell: Any, digits: int) -> int | None:
    if isinstance(cell, datetime.timedelta):  # pandas's has nanoseconds, as its `value`.
        return int(getattr(cell, "value", cell // datetime.timedelta(microseconds=1) * 1000))
    if isinstance(cell, np.timedelta64):
        return None if np.isnat(cell) else int(cell.astype("m8[ns]").astype(np.int64))
    # A float counts as the shortest decimal that gives it, which is what a CSV file would hold.
    text = (cell.decode() if isinstance(cell, bytes) else str(cell)).strip()
    if is_absent(text):
        return None
    iso = _ISO.fullmatch(text)
    if iso is None:
        return _scaled(text, digits)
    moment, fraction, sign, hours, minutes = iso.groups("0")
    zone = (int(hours) * 3600 + int(minutes) * 60) * (-1 if sign == "-" else 1)
    whole = int(np.datetime64(moment.upper(), "s").astype(np.int64)) - zone
    return whole * _SECOND + _scaled(fraction, 9)


def _scaled(text: str, digits: int) -> int:
    return int(_EXACT.to_integral_value(_EXACT.scaleb(_EXACT.create_decimal(text), digits)))


def _require_seconds(name: str, stamps: list[int | None]) -> None:
    """PX4's microseconds would pass for seconds."""
    known = [stamp for stamp in stamps if stamp is not None]
    step = next((stamp - known[0] for stamp in known if stamp > known[0]), 0)
    if (step >= 500 * _SECOND and all(stamp % _SECOND == 0 for stamp in known)
            and not 10**9 < known[0] // _SECOND < 2.2e9):
        raise invalid(f"column {name!r} looks like microseconds. If so, name it time_us, and if it "
                      "is in seconds, time")
