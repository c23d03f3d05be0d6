"""What a log's columns mean to a model, and the events of its rows.

The rules are those of cli/logs/columns.cc and row.cc, and the tests compare the two.
"""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalmand._arrays import Array
from kalmand._log import invalid
from kalmand.v1 import session_pb2
from kalmand.v1.event_pb2 import Event
from kalmand.v1.model_pb2 import Sensor


class _Field(NamedTuple):
    """One of an event's lists of numbers."""

    action: str
    name: str
    sensor: str = ""


class _Column(NamedTuple):
    full_name: str
    field: _Field
    place: int


def _components(items: Iterable[Any]) -> list[str]:
    names = []
    for item in items:
        size = getattr(item, "size", 0) or len(getattr(item, "values", ()))
        axes = "wxyz" if getattr(item, "quaternion", False) else "xyz"[:size]
        names += [f"{item.name}.{axis}" for axis in axes] or [item.name]
    return names


def _outputs(sensor: Sensor) -> list[str]:
    if sensor.HasField("scan"):
        return [f"{sensor.outputs[0].name}.{beam}" for beam in range(sensor.scan.beams)]
    return _components(sensor.outputs)


def _has_noise(sensor: Sensor) -> bool:
    """Or else it has only a likelihood."""
    return (not (sensor.log_likelihood or sensor.HasField("observation_table"))
            or sensor.HasField("observation") or any(output.value for output in sensor.outputs))


class RowReader:
    """Turns the rows of a log's columns of numbers into a session's events."""

    def __init__(self, session: session_pb2.Session, names: Iterable[str]) -> None:
        self._model = model = session.spec.model
        self._parameters = _components(model.parameters)
        self._sizes: dict[_Field, int] = {}
        self._spellings: dict[str, list[tuple[str, _Column]]] = {}  # By their lower case.
        noises = _components(model.dynamics.noises)
        self._add(_Field("reset", "mean"), "reset.", session.states)
        self._add(_Field("reset", "stddevs"), "reset.", session.states, ".stddev")
        self._add(_Field("set_parameters", "values"), "", self._parameters)
        self._add(_Field("predict", "inputs"), "", _components(model.inputs))
        self._add(_Field("predict", "noise_stddevs"), "", noises, ".stddev")
        for sensor in model.sensors:
            prefix, outputs = f"{sensor.name}.", _outputs(sensor)
            self._add(_Field("update", "values", sensor.name), prefix, outputs)
            if _has_noise(sensor):
                self._add(_Field("update", "stddevs", sensor.name), prefix, outputs, ".stddev")
            self._add(_Field("update", "arguments", sensor.name), prefix, sensor.arguments)

        self._names: dict[_Column, str] = {}
        for name in names:
            column = self._match(name)
            if self._names.setdefault(column, name) != name:
                raise invalid(f"columns {self._names[column]!r} and {name!r} are both "
                              f"{column.full_name!r}")

    def events(self, numbers: Mapping[str, Array],
               stamps: Sequence[int | None]) -> Iterator[list[Event]]:
        """For each row: a Reset, a SetParameters, a Predict and Updates, as it has numbers."""
        blocks: dict[_Field, Array] = {}
        for column, name in self._names.items():
            if column.field not in blocks:
                blocks[column.field] = np.full((len(stamps), self._sizes[column.field]), np.nan)
            blocks[column.field][:, column.place] = numbers[name]
        filled = [(field, blocks[field], np.sum(~np.isnan(blocks[field]), axis=1).tolist())
                  for field in self._sizes if field in blocks]
        sensors = {sensor.name: sensor for sensor in self._model.sensors}
        for row, stamp in enumerate(stamps):
            actions: dict[tuple[str, str], dict[str, Any]] = {}
            for field, block, counts in filled:
                if counts[row]:
                    lists = actions.setdefault((field.action, field.sensor), {})
                    lists[field.name] = block[row].tolist()
            events = []
            for (action, sensor), fields in actions.items():
                if action == "set_parameters":
                    fields["values"] = {name: value for name, value in zip(
                        self._parameters, fields["values"]) if not math.isnan(value)}
                elif action == "update":
                    if not self._is_reading(sensors[sensor], fields):
                        continue
                    # Always sized, so that the refusal of a missing argument names it.
                    fields.setdefault("arguments", [math.nan] * len(sensors[sensor].arguments))
                    fields["sensor"] = sensor
                content: dict[str, Any] = {action: fields}
                events.append(Event(time_ns=stamp, **content))
            yield events

    @staticmethod
    def _is_reading(sensor: Sensor, fields: Mapping[str, Any]) -> bool:
        return "values" in fields or ("arguments" in fields and all(
            output.HasField("constant") for output in sensor.outputs))

    def _add(self, field: _Field, prefix: str, names: Sequence[str], suffix: str = "") -> None:
        self._sizes[field] = len(names)
        for place, name in enumerate(names):
            column = _Column(prefix + name + suffix, field, place)
            for own in {name, "_".join(name.rsplit(".", 1))}:  # gyro_x stands for gyro.x.
                for start in (prefix, "") if field.sensor else (prefix,):
                    spelling = start + own + suffix
                    self._spellings.setdefault(spelling.lower(), []).append((spelling, column))

    def _match(self, name: str) -> _Column:
        """Exact names win over other letter cases, and full names over shorthands."""
        ranked = sorted(((spelling != name, spelling != column.full_name), column)
                        for spelling, column in self._spellings.get(name.lower(), []))
        if not ranked:
            raise invalid(f"the model has no use for column {name!r}; {self._hint(name)}")
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            raise invalid(f"column {name!r} is ambiguous: it could be {ranked[0][1].full_name!r} "
                          f"or {ranked[1][1].full_name!r}")
        return ranked[0][1]

    def _hint(self, name: str) -> str:
        for near in difflib.get_close_matches(name.lower(), self._spellings, 1, 0.7):
            return f"did you mean {self._spellings[near][0][1].full_name!r}?"
        usual = [column.full_name for alike in self._spellings.values()
                 for spelling, column in alike if spelling == column.full_name
                 and (column.field.name == "inputs" or column.field[:2] == ("update", "values"))]
        return (f"drop or rename it. The model reads {', '.join(['time', *usual[:20]])}"
                f"{' and more' if len(usual) > 20 else ''}")
