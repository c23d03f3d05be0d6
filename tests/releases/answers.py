"""What the programs answer, as plain data, so that two releases can be compared."""

from __future__ import annotations

import csv
import json
import re
import subprocess
import urllib.request
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from calls import call
from kalmand.v1 import estimator_pb2
from processes import KALMANCTL, KALMAND, Server

KEEP_ALL = ["--retention-days", "50000"]
PRODUCER = 77


def run(*command: str | Path, text: str = "") -> str:
    result = subprocess.run(command, input=text, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def ask(server: Server, method: str, **fields: Any) -> Any:
    """The request and the response are in protobuf's JSON form."""
    request = json_format.ParseDict(fields, getattr(estimator_pb2, method + "Request")())
    return json_format.MessageToDict(call(server, method, request),
                                     always_print_fields_with_no_presence=True,
                                     preserving_proto_field_name=True)


def send(server: Server, session_id: str, events: list[Any], start: int, end: int) -> Any:
    batch = {"session_id": session_id, "producer": PRODUCER, "first_sequence": start + 1,
             "events": events[start:end]}
    detail = {"wait_until_durable": True, "estimates": "ESTIMATES_EACH_EVENT"}
    return ask(server, "Apply", batch=batch, detail=detail)["result"]


def session(server: Server, session_id: str) -> Any:
    return ask(server, "GetSession", session_id=session_id)["session"]


def history(server: Server, session_id: str) -> Any:
    return ask(server, "GetHistory", session_id=session_id)


def export(server: Server, session_id: str, directory: Path) -> dict[str, str]:
    run(KALMANCTL, "export", session_id, directory, "--server", server.grpc)
    return {file.name: file.read_text() for file in sorted(directory.iterdir())}


def table(text: str) -> list[dict[str, float | str]]:
    def value(name: str, cell: str) -> float | str:
        return cell if name in ("time", "session", "outcome") or not cell else float(cell)

    return [{name: value(name, cell) for name, cell in row.items()}
            for row in csv.DictReader(text.splitlines())]


def replay(files: dict[str, str], directory: Path) -> list[dict[str, float | str]]:
    """Of an export's files."""
    directory.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (directory / name).write_text(text)
    return table(run(KALMANCTL, "replay", directory / "model.txtpb", directory / "log.csv"))


def columns(model: str | Path) -> list[str]:
    output = run(KALMANCTL, "replay", model, "-", "--covariance", text="time,session\n0,a\n")
    return output.splitlines()[0].split(",")


def options() -> dict[str, list[str]]:
    """Each command's flags and variables, from its help."""
    listing = run(KALMANCTL, "--help").partition("Subcommands:")[2]
    helps = {"kalmand": run(KALMAND, "--help")}
    for command in re.findall(r"^  (\w[\w-]*)", listing, re.MULTILINE):
        helps[f"kalmanctl {command}"] = run(KALMANCTL, command, "--help")
    pattern = r"(?:(?<=^  )|(?<=,))--?[a-z][\w-]*|KALMAND_\w+"
    return {name: sorted(set(re.findall(pattern, text, re.MULTILINE)))
            for name, text in helps.items()}


def metrics(server: Server) -> list[str]:
    return sorted(re.findall(r"^# TYPE (kalmand_.*)", server.get("/metrics")[1], re.MULTILINE))


def first_line(server: Server, route: str, prefix: str) -> str:
    """The rest of the first line with that prefix, in a response that may never end."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{server.http}{route}", timeout=60) as response:
        lines = (str(line.decode()) for line in response)
        return next(line for line in lines if line.startswith(prefix)).removeprefix(prefix)


def route(server: Server, path: str) -> Any:
    if path.startswith("/v1/watch"):
        return [200, json.loads(first_line(server, path, "data:"))]
    status, text = server.get(path)
    if not path.startswith("/v1/"):
        return [status]
    return [status, table(text) if "format=csv" in path else json.loads(text)]
