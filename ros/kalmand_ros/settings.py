"""From the node's parameters to the bridge's arguments."""

import re
import secrets
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from kalmand_ros.programs import Failure, find_program

Parameters = Mapping[str, Any]

_FRAMES = ("world_frame", "base_link_frame")
_SINGLE = ("mapping", "filter", "origin", "token_file", "backlog_mb", "use_sim_time", "frequency",
           "sensor_timeout", "publish_tf", "transform_time_offset", "odom_frame", "odom_source")
_LISTS = {"topics": "topic", "mounts": "mount", "constants": "constant", "priors": "prior",
          "parameters": "parameter", "tables": "table", "maps": "map", "labels": "label"}
_OTHERS = ("model", "server", "directory", "listen", "http", "session_prefix", "map_frame",
           "start_type_description_service")
_KEPT_SECONDS = 30 * 86_400  # As long as a server keeps history by default.


def is_filter(parameters: Parameters) -> bool:
    return any(kind + "0" in parameters for kind in ("odom", "imu", "pose", "twist"))


def sections_in(arguments: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each node's parameters in the files of --params-file. rclpy gives a node only its own."""
    def find(tree: Any, name: str) -> Iterator[tuple[str, Parameters]]:
        for key, value in tree.items() if isinstance(tree, dict) else ():
            if key == "ros__parameters" and isinstance(value, dict):
                yield name, value
            else:
                yield from find(value, f"{name}/{key}" if name else key)

    sections: dict[str, dict[str, Any]] = {}
    for flag, path in zip(arguments, arguments[1:]):
        if flag != "--params-file":
            continue
        try:
            # As text, since YAML 1.1 would not take 1e-9 for a number anyway.
            tree = yaml.load(Path(path).read_bytes(), yaml.BaseLoader)
        except (OSError, yaml.YAMLError) as problem:
            raise Failure(f"{path}: {problem}") from None
        for name, values in find(tree, ""):
            sections.setdefault(name, {}).update(values)
    return sections


def default_name(sections: Mapping[str, Parameters]) -> str:
    """That of the files' one filter, so that its section applies with no renaming."""
    names = {name.rpartition("/")[2] for name, values in sections.items()
             if is_filter(values) or "model" in values}
    return name if len(names) == 1 and re.fullmatch(r"\w+", name := names.pop()) else "kalmand"


def _is_own(name: str) -> bool:
    return name in (*_SINGLE, *_LISTS, *_OTHERS) or name.startswith("qos_overrides.")


def _import(node: str, parameters: Parameters, sections: Mapping[str, Parameters], scratch: Path,
            note: Callable[[str], object]) -> str:
    own = {name: value for name, value in parameters.items() if not _is_own(name)}
    own.setdefault("world_frame", parameters.get("odom_frame", "odom"))
    # Among the rest is navsat_transform's section.
    rest = {name: values for name, values in sections.items()
            if not is_filter(values) and "*" not in name.rpartition("/")[2]
            and name.rpartition("/")[2] != node}
    (scratch / "parameters.yaml").write_text(yaml.safe_dump({**rest, node: own}))
    result = subprocess.run([find_program("kalmanctl"), "import", "parameters.yaml"], cwd=scratch,
                            capture_output=True, text=True, errors="replace")
    if result.returncode != 0:
        raise Failure(re.sub(r"^kalmanctl: (parameters.yaml:\d+: )?", "", result.stderr.strip()))
    for line in result.stderr.splitlines():
        note(line)
    model = scratch / "imported.txtpb"
    model.write_text(result.stdout)
    return str(model)


def bridge_arguments(full_name: str, parameters: Parameters, sections: Mapping[str, Parameters],
                     scratch: Path, warn: Callable[[str], object]) -> list[str]:
    """Without those that say where the events go. An imported model is written to `scratch`."""
    node = full_name.rpartition("/")[2]
    if parameters.get("model"):
        model = str(parameters["model"])
        if unknown := sorted(name for name in parameters if not (_is_own(name) or name in _FRAMES)):
            warn("no effect, with a model: " + ", ".join(unknown))
    elif is_filter(parameters):
        model = _import(node, parameters, sections, scratch, warn)
        # As in robot_localization, a filter in the map's frame leaves odom to another.
        parameters = {"odom_source": "other", **parameters}
    else:
        filters = " or ".join(name for name, values in sections.items() if is_filter(values))
        raise Failure(f"the node {full_name} has no parameter `model`, and none of "
                      "robot_localization's inputs, such as odom0"
                      + (f"; to take its section of the file, name the node {filters}, with "
                         "any namespace, or put the section under /**"
                         if filters else "; try -p model:=ground_vehicle"))

    host = socket.gethostname()
    prefix = parameters.get("session_prefix") or host + full_name
    # A robot with no clock of its own may boot at the same moment every time.
    started = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime()) + "-" + secrets.token_hex(2)
    flags = [("session", f"{prefix}/{started}"), ("ttl", _KEPT_SECONDS), ("node", full_name[1:]),
             ("label", f"host={host}"), ("label", f"node={full_name}")]
    flags += [(name.replace("_", "-"), parameters[name]) for name in (*_SINGLE, *_FRAMES)
              if parameters.get(name, "") != ""]
    for name, flag in _LISTS.items():
        values = parameters.get(name, [])
        flags += [(flag, value) for value in (values if isinstance(values, list) else [values])]
    return [f"--{flag}={_text(value)}" for flag, value in flags] + ["--", model]


def _text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
