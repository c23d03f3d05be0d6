"""`kalmanctl ros-bridge`, which converts messages and runs the filter.

cli/ros/node_link.h describes what passes between them.
"""

import contextlib
import struct
import subprocess
from collections.abc import Callable, Mapping, Sequence

from kalmand_ros.programs import Failure, find_program

DECLARE, MESSAGE, QUEUED, SET_POSE, TICK, DIAGNOSE = b"D", b"M", b"Q", b"P", b"T", b"H"
END, NAMED, WANTED, INFO, WARNING = b"E", b"R", b"S", b"I", b"W"
ODOMETRY, FIX, TRANSFORMS, DIAGNOSTICS = b"O", b"G", b"F", b"H"

_REQUEST = struct.Struct("<cIqqI")
_REPLY = struct.Struct("<cI")
_ENDING_SECONDS = 4


class Bridge:
    """Each reply goes to the handler of its kind, as it comes."""

    def __init__(self, arguments: Sequence[str], handlers: Mapping[bytes, Callable[[bytes], None]],
                 environment: Mapping[str, str] | None = None) -> None:
        self._handlers = handlers
        self.process = subprocess.Popen([find_program("kalmanctl"), "ros-bridge", *arguments],
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                        env=environment)
        assert self.process.stdin and self.process.stdout
        self._requests, self._replies = self.process.stdin, self.process.stdout
        self._read_replies()

    def ask(self, kind: bytes, now: int, steady: int, topic: int = 0, payload: bytes = b"") -> None:
        with contextlib.suppress(BrokenPipeError):
            self._requests.write(_REQUEST.pack(kind, topic, now, steady, len(payload)) + payload)
            self._requests.flush()
        self._read_replies()

    def close(self) -> None:
        """It stores the last events, and passes them on if the server answers."""
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(BrokenPipeError):
                pipe.close()
        try:
            self.process.wait(_ENDING_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def _read_replies(self) -> None:
        while len(head := self._replies.read(_REPLY.size)) == _REPLY.size:
            kind, length = _REPLY.unpack(head)
            if kind == END:
                return
            payload = self._replies.read(length)
            if kind in self._handlers:
                self._handlers[kind](payload)
        self.close()
        raise Failure(f"kalmanctl ended with status {self.process.returncode}; its reason is above")
