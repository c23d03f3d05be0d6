"""The text of reprs, which stay within a few lines whatever the model's size."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

_WIDTH = 96
_MOST_LINES = 6
_MOST_NUMBERS = 6


def seconds(time_ns: int) -> str:
    whole, fraction = divmod(abs(time_ns), 10**9)
    return f"{'-' if time_ns < 0 else ''}{whole}.{fraction:09}".rstrip("0").rstrip(".")


def numbers(values: Iterable[float], digits: int) -> str:
    texts = [f"{value + 0.0:.{digits}g}" for value in itertools.islice(values, _MOST_NUMBERS + 1)]
    if len(texts) > _MOST_NUMBERS:
        texts[-1] = "..."
    return texts[0] if len(texts) == 1 else f"[{' '.join(texts)}]"


def quantities(rows: Iterable[tuple[str, float, float]]) -> list[str]:
    """From names, means and stddevs. The components of a vector go together."""
    texts = []
    for name, components in itertools.groupby(rows, lambda row: row[0].partition(".")[0]):
        _, means, stddevs = zip(*components)
        texts.append(f"{name} = {numbers(means, 5)} ± {numbers(stddevs, 2)}")
    return texts


def summary(title: str, items: Sequence[str], notes: Sequence[str] = ()) -> str:
    line = f"<{title}: {', '.join(items)}>"
    if len(line) <= _WIDTH and not notes:
        return line
    lines: list[str] = []
    for shown, item in enumerate(items):
        if lines and len(lines[-1]) + len(item) + 5 <= _WIDTH:
            lines[-1] += f", {item}"
        elif len(lines) < _MOST_LINES:
            lines.append(item)
        else:
            lines.append(f"and {len(items) - shown} more")
            break
    return "\n  ".join([f"<{title}:", *notes, ",\n  ".join(lines)]) + ">"
