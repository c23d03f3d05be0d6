"""Message types by name, and their definitions as a bag would store them."""

import importlib
import re
from typing import Any

_ALIASES = {"boolean": "bool", "octet": "byte"}


def load_type(name: str) -> Any:
    """From "sensor_msgs/msg/Imu" or "sensor_msgs/Imu". None if it is not installed."""
    package, *_, kind = name.split("/")
    try:
        return getattr(importlib.import_module(package + ".msg"), kind, None)
    except ImportError:
        return None


def _field_type(described: str) -> str:
    if sequence := re.fullmatch(r"sequence<(.+?)(, *\d+)?>", described):
        return _field_type(sequence[1]) + "[]"
    return re.sub(r"^\w+(?![\w/])", lambda word: _ALIASES.get(word[0], word[0]),
                  re.sub(r"<\d+>", "", described))


def definition_of(name: str) -> str:
    """The type's fields, and then those of each type that it uses."""
    names, lines = [name], []
    for place, one in enumerate(names):
        if place > 0:
            lines += ["=" * 80, f"MSG: {one}"]
        fields = load_type(one).get_fields_and_field_types()
        # A type with no fields takes one byte.
        for field, described in (fields or {"unused": "uint8"}).items():
            kind = _field_type(described)
            lines.append(f"{kind} {field}")
            if "/" in kind and (used := kind.partition("[")[0]) not in names:
                names.append(used)
    return "\n".join(lines)
