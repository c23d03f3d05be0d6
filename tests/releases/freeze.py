"""Writes a release's folder with the programs in build/. See scripts/freeze-release."""

import base64
import gzip
import json
import re
import shutil
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from google.protobuf import json_format, text_format
from google.protobuf.message import Message

import answers
from database import Database
from kalmand.v1.event_pb2 import Event
from kalmand.v1.session_pb2 import SessionSpec
from processes import ROOT, Server, eventually
from scenarios import IN_ALL, IN_SNAPSHOT, IN_STORE, SCENARIOS, START_NS

ROUTES = [
    "/", "/healthz", "/readyz", "/metrics",
    "/v1/sessions?prefix=kalman&page_size=2",
    "/v1/sessions?id=rover&id=kalman&label=site=yard",
    "/v1/sessions/rover",
    "/v1/sessions/-?session_id=kalman",
    "/v1/sessions/missing",
    "/v1/sessions/rover/estimate",
    "/v1/sessions/rover/estimate?ahead=0.5",
    "/v1/sessions/rover/estimate?lag=0.5",
    f"/v1/sessions/rover/estimate?time_ns={START_NS + 4 * 10**9}",
    "/v1/sessions/corridor/estimate?posterior=true",
    "/v1/sessions/particle/estimate?posterior=true&samples=3",
    "/v1/sessions/rover/history?first_position=4&page_size=2&covariance=true&smooth=true",
    f"/v1/sessions/rover/history?from_time_ns={START_NS + 1}&to_time_ns={START_NS + 10**8}",
    "/v1/sessions/rover/history?last=2",
    "/v1/sessions/rover/history?format=csv",
    "/v1/watch?id=rover&max_rate=1",
]


def plain(text: str, message: Message) -> Any:
    return json_format.MessageToDict(text_format.Parse(text, message),
                                     preserving_proto_field_name=True)


def plan_sessions() -> dict[str, Any]:
    """Most scenarios have a twin whose history is dropped, so only its snapshot can restore it."""
    sessions = {}
    for name, scenario in SCENARIOS.items():
        events = [plain(event, Event()) for event in scenario.events()]
        twins = {name: 0} if scenario.is_large else {name: IN_SNAPSHOT, f"{name}-trimmed": IN_STORE}
        for session_id, in_snapshot in twins.items():
            sessions[session_id] = {
                "spec": plain(f"id: '{session_id}' {scenario.spec}", SessionSpec()),
                "events": events, "in_snapshot": in_snapshot, "in_store": IN_STORE}
    return sessions


@contextmanager
def serving(scratch: Path, store: Path | str, *flags: str) -> Iterator[Server]:
    server = Server(scratch / "server", *flags, store=store)
    try:
        yield server
    finally:
        server.kill()


def write_store(scratch: Path, store: Path | str, sessions: dict[str, Any]) -> None:
    for trims in (True, False):
        chosen = {session_id: plan for session_id, plan in sessions.items()
                  if plan["in_snapshot"] == (IN_STORE if trims else IN_SNAPSHOT)}
        retention = ["--retention-days", "0"] if trims else answers.KEEP_ALL
        # A session takes a snapshot as it leaves memory.
        with serving(scratch, store, "--idle-seconds", "0", *retention) as server:
            for session_id, plan in chosen.items():
                answers.ask(server, "CreateSession", spec=plan["spec"])
                answers.send(server, session_id, plan["events"], 0, plan["in_snapshot"])
            eventually(lambda: "\nkalmand_sessions_in_memory 0\n" in server.get("/metrics")[1])
            for session_id in chosen if trims else ():
                eventually(lambda: not answers.history(server, session_id)["entries"])
            server.process.terminate()
            assert server.process.wait() == 0
    with serving(scratch, store, *answers.KEEP_ALL) as server:
        for session_id, plan in sessions.items():
            answers.ask(server, "CreateSession", spec=plan["spec"])
            answers.send(server, session_id, plan["events"], plan["in_snapshot"], IN_STORE)


def record_sessions(scratch: Path, server: Server, sessions: dict[str, Any]) -> None:
    for session_id, plan in sessions.items():
        plan["session"] = answers.session(server, session_id)
        plan["history"] = answers.history(server, session_id)
        plan["export"] = answers.export(server, session_id, scratch / session_id)
        plan["replay"] = answers.replay(plan["export"], scratch / session_id)
        plan["continued"] = answers.send(server, session_id, plan["events"], IN_STORE, IN_ALL)


def record_interface(server: Server) -> dict[str, Any]:
    models = {}
    for listed in answers.ask(server, "ListModels")["models"]:
        name = listed["name"]
        text = answers.ask(server, "ListModels", name=name)["models"][0]["text"]
        models[name] = {"text": base64.b64decode(text).decode(), "columns": answers.columns(name)}
    return {"routes": {path: answers.route(server, path) for path in ROUTES},
            "metrics": answers.metrics(server), "options": answers.options(), "models": models}


def write_compressed(path: Path, text: str) -> None:
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def freeze(scratch: Path, folder: Path) -> None:
    sessions = plan_sessions()
    store = scratch / "store"
    write_store(scratch, store, sessions)
    (store / "kalmand.db-shm").unlink()
    with tarfile.open(folder / "sqlite.tar.xz", "w:xz") as archive:
        for file in sorted(store.iterdir()):
            archive.add(file, file.name)

    database = Database()
    try:
        write_store(scratch, database.url, sessions)
        dump = answers.run("pg_dump", "--no-owner", database.url)
    finally:
        database.remove()
    # Older releases of psql do not know these two commands.
    write_compressed(folder / "postgresql.sql.gz", re.sub(r"(?m)^\\(un)?restrict .*", "", dump))

    with serving(scratch, store, *answers.KEEP_ALL) as server:
        interface = record_interface(server)
        record_sessions(scratch, server, sessions)
    write_compressed(folder / "interface.json.gz", json.dumps(interface))
    write_compressed(folder / "sessions.json.gz", json.dumps(sessions))
    answers.run("protoc", "-I", ROOT / "proto", f"--descriptor_set_out={folder}/schema.binpb",
                *sorted(ROOT.glob("proto/**/*.proto")))


def main(name: str) -> None:
    folder = Path(__file__).parent / name
    if (folder / "sessions.json.gz").exists():
        sys.exit(f"{name} is frozen already, and must stay as it is")
    with tempfile.TemporaryDirectory() as scratch:
        written = Path(scratch) / "release"
        written.mkdir()
        freeze(Path(scratch), written)
        shutil.copytree(written, folder, dirs_exist_ok=True)


if __name__ == "__main__":
    main(sys.argv[1])
