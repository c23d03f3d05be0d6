from __future__ import annotations

import codecs
import importlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf import json_format, text_format
from numpy.typing import ArrayLike

from kalmand._arrays import flat, matrix, square
from kalmand._error import Error
from kalmand.v1.model_pb2 import Dynamics, LinearDynamics, Model, Output, Sensor, State


def parse_model(text: str, source: str = "model") -> Model:
    """From protobuf's text format."""
    model = Model()
    try:
        text_format.Parse(text, model)
        return model
    except text_format.ParseError as problem:
        raise Error("INVALID_ARGUMENT", f"{source}:{problem}") from None


def load_model(path: str | os.PathLike[str]) -> Model:
    """From text format, JSON or YAML, by the extension. Its tables and maps must be inline.

    It reads the files that the model includes, and the server puts the parts together.
    """
    model = _read_model(path)
    _read_included(model, Path(path).parent, model)
    return model


def _read_included(model: Model, folder: Path, top: Model) -> None:
    for place, name in enumerate(model.include):
        if Path(name).suffix.lower() not in (".txtpb", ".json", ".yaml", ".yml"):
            continue
        path = (folder / name).parent.resolve() / Path(name).name
        model.include[place] = str(path)
        if str(path) in top.included_files:
            continue
        top.included_files[str(path)] = b""
        part = _read_model(path)
        _read_included(part, path.parent, top)
        top.included_files[str(path)] = part.SerializeToString()


def _read_model(path: str | os.PathLike[str]) -> Model:
    data = Path(path).read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    kind = Path(path).suffix.lower()
    if kind not in (".json", ".yaml", ".yml"):
        return parse_model(text, str(path))
    try:
        model = Model()
        json_format.Parse(text if kind == ".json" else _yaml_as_json(text), model)
        return model
    except (json_format.ParseError, ValueError) as problem:
        raise Error("INVALID_ARGUMENT", f"{path}: {problem}") from None


def _yaml_as_json(text: str) -> str:
    yaml = importlib.import_module("yaml")
    try:
        # Every scalar stays text, so that a state named y or no is not taken for a boolean.
        return json.dumps(_typed(yaml.load(text, yaml.BaseLoader), Model.DESCRIPTOR))
    except yaml.YAMLError as problem:
        raise ValueError(problem) from None


def _typed(node: Any, message: Any) -> Any:
    """Gives YAML's texts the types of the message's fields. One value stands for a list of one."""
    if not isinstance(node, dict):
        return {} if node in ("", "~", "null") else node
    typed = {}
    for name, value in node.items():
        field = message.fields_by_name.get(name) or message.fields_by_camelcase_name.get(name)
        if field is None:
            typed[name] = value
        elif _is_repeated(field):
            items = value if isinstance(value, list) else [value]
            typed[name] = [_one(item, field) for item in items]
        else:
            typed[name] = _one(value, field)
    return typed


def _is_repeated(field: Any) -> bool:
    # protobuf 7 has only is_repeated, and those before 6 have only label.
    if hasattr(field, "is_repeated"):
        return bool(field.is_repeated)
    return bool(field.label == field.LABEL_REPEATED)


def _one(value: Any, field: Any) -> Any:
    if field.message_type is not None:
        return _typed(value, field.message_type)
    if field.type == field.TYPE_BOOL:
        return {"true": True, "false": False}.get(str(value).lower(), value)
    return value


def linear_model(F: ArrayLike, H: ArrayLike, Q: ArrayLike, R: ArrayLike, *,
                 x: ArrayLike | None = None, P: ArrayLike = 1.0, B: ArrayLike | None = None,
                 states: Sequence[str] | None = None, period: float | None = None) -> Model:
    """x' = F x + B u + noise of covariance Q, and z = H x + noise of covariance R.

    `x` and `P` are the prior. A step takes `period` seconds.
    """
    n = len(np.atleast_2d(F))
    m = len(np.atleast_2d(H))
    names = [f"x{i}" for i in range(n)] if states is None else states
    mean = [0.0] * n if x is None else flat(x)
    if len(names) != n or len(mean) != n:
        raise ValueError(f"F has {n} rows, so x and states must have that length")
    if B is not None and len(np.atleast_1d(B)) != n:
        raise ValueError(f"B has the shape {np.shape(B)}; it must have {n} rows")
    control = None if B is None else np.asarray(B, dtype=float).reshape(n, -1)
    linear = LinearDynamics(transition=matrix(F), process_noise=matrix(square(Q, n)),
                            control=None if control is None else matrix(control))
    model = Model(
        name="linear",
        states=[State(name=name, mean=value) for name, value in zip(names, mean)],
        initial_covariance=matrix(square(P, n)),
        dynamics=Dynamics(linear=linear, period=period),
        sensors=[Sensor(name="z", outputs=[Output(name=f"z{i}") for i in range(m)],
                        observation=matrix(H), measurement_noise=matrix(square(R, m)))])
    for i in range(0 if control is None else control.shape[1]):
        model.inputs.add(name=f"u{i}")
    return model
