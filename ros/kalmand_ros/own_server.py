"""The server that the node starts when it is given none."""

import ctypes
import re
import signal
import subprocess
import threading
from collections.abc import Callable, Sequence

from kalmand_ros.programs import Failure, find_program, without_settings

_PR_SET_PDEATHSIG = 1


class OwnServer:
    def __init__(self, flags: Sequence[str], warn: Callable[[str], object]) -> None:
        prctl = ctypes.CDLL(None).prctl
        # It ends if the node is killed. Ctrl-C does not reach it, so it gets the last events.
        self._process = subprocess.Popen(
            [find_program("kalmand"), *flags], stderr=subprocess.PIPE, text=True, errors="replace",
            env=without_settings(), start_new_session=True,
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM)))
        log = self._process.stderr
        assert log
        lines = []
        for line in log:
            lines.append(line.strip())
            if ready := re.search(r"ready: gRPC at (\S+), HTTP at (\S+)", line):
                self.address, self.http_address = ready.groups()
                break
        else:
            self._process.wait()
            raise Failure("the node's own server did not start: " + " ".join(lines))

        def pass_on_errors() -> None:
            for entry in log:
                if entry.split()[1:2] == ["error"]:
                    warn("kalmand: " + entry.split(maxsplit=2)[2].strip())

        threading.Thread(target=pass_on_errors, daemon=True).start()

    def close(self) -> None:
        self._process.terminate()
        self._process.wait()
