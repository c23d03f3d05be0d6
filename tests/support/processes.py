"""Real programs for the Python tests."""

import json
import re
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
KALMANCTL = ROOT / "build/kalmanctl"
KALMAND = ROOT / "build/kalmand"


def eventually(condition):
    """Polls for a true value, and gives up after a time that only a hang can reach."""
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


def kalmanctl(*arguments, **variables):
    return subprocess.run([KALMANCTL, *arguments], capture_output=True, text=True, timeout=120,
                          env=variables)


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1000


def fetch(url, tls=None, **headers):
    """The status and the text."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}),
                                         urllib.request.HTTPSHandler(context=tls))
    try:
        with direct.open(urllib.request.Request(url, headers=headers), timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()


class Server:
    """kalmand on free loopback ports. It starts again on the same ones, with the same store."""

    def __init__(self, directory, *flags, store=None, wrapper=(), program=KALMAND,
                 grpc="127.0.0.1:0", http="127.0.0.1:0"):
        directory.mkdir(exist_ok=True)
        self._program = [*wrapper, program]
        self.log = directory / "kalmand.log"
        self._flags = ["--store", store or directory / "store", *flags]
        self.grpc, self.http = grpc, http
        self.start()

    def start(self):
        command = [*self._program, "--listen", self.grpc, "--http", self.http, *self._flags]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log)
        pattern = r"gRPC at ([\d.:[\]]+), HTTP at ([\d.:[\]]+)"
        eventually(lambda: self.process.poll() is not None or "HTTP at" in self.log.read_text())
        ready = re.search(pattern, self.log.read_text())
        assert ready, self.log.read_text()
        self.grpc, self.http = ready.groups()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def get(self, route, **headers):
        return fetch(f"http://{self.http}{route}", **headers)

    def json(self, route):
        status, text = self.get(route)
        assert status == 200, text
        return json.loads(text)
