"""Runs kalmand for as long as this program needs it, and no longer."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
import time
import weakref
from collections.abc import Sequence
from typing import IO

from kalmand._error import Error

_STARTING_SECONDS = 60
_STOPPING_SECONDS = 10
_READY = re.compile(r'ready: gRPC at ([^\s,]+), HTTP at ([^\s"]+)')
# The shell becomes the server, and leaves a child reading our pipe. However this program ends, the
# pipe closes, and the child stops its process group. Linux's parent-death signal would instead
# come when the thread that started the server ends.
_TETHER = 'exec 3<&0 </dev/null; (read -r _ <&3; kill 0) & exec "$@" 3<&-'

_tethers: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()


def _let_go() -> None:
    for tether in list(_tethers):
        tether.close()


if hasattr(os, "register_at_fork"):  # A forked worker must not keep a server running.
    os.register_at_fork(after_in_child=_let_go)


def _find(program: str | os.PathLike[str] | None) -> str:
    chosen = program or os.environ.get("KALMAND_PROGRAM")
    found = shutil.which(os.path.expanduser(chosen or "kalmand"))
    if found is None:
        problem = f"{os.fspath(chosen)} is not a program" if chosen else "kalmand is not in PATH"
        raise Error("NOT_FOUND", f"{problem}. The Python package does not include the server: "
                                 "build or install it, and give its path as `program` or in "
                                 "KALMAND_PROGRAM")
    return os.path.abspath(found)


def _stop(process: subprocess.Popen[bytes], log: IO[bytes], owner: int) -> None:
    if os.getpid() != owner:
        return
    with process, log:  # This closes the pipe, and waits.
        process.terminate()
        try:
            process.wait(_STOPPING_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()


class ServerProcess:
    def __init__(self, program: str | os.PathLike[str] | None, flags: Sequence[str]) -> None:
        command = ["/bin/sh", "-c", _TETHER, "kalmand", _find(program), *flags]
        variables = {name: value for name, value in os.environ.items()
                     if not name.startswith("KALMAND_")}
        self._log = tempfile.TemporaryFile()  # A pipe that nobody reads would fill.
        # In a session of its own, it does not get the Ctrl-C that is meant for this program.
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=self._log,
                                         stderr=self._log, env=variables, start_new_session=True)
        assert self._process.stdin is not None
        _tethers.add(self._process.stdin)
        self.stop = weakref.finalize(self, _stop, self._process, self._log, os.getpid())
        try:
            self.grpc_address, self.http_address = self._await_addresses()
        except BaseException:
            self.stop()
            raise

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def read_log(self) -> str:
        if self._log.closed:
            raise Error("CLOSED", "the server is closed")
        file = self._log.fileno()  # The server shares its position, so that must not move.
        return os.pread(file, os.fstat(file).st_size, 0).decode(errors="replace")

    def _await_addresses(self) -> tuple[str, str]:
        deadline = time.monotonic() + _STARTING_SECONDS
        while True:
            was_running = self.is_running
            log = self.read_log()
            if ready := _READY.search(log[:log.rfind("\n") + 1]):
                return ready[1], ready[2]
            if not was_running or time.monotonic() > deadline:
                raise Error("UNAVAILABLE",
                            f"kalmand did not start: {log.strip()[-2000:] or 'it logged nothing'}")
            time.sleep(0.005)
