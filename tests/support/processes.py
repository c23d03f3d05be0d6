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
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(condition):
    """Polls for a true value, and gives up after a time that only a hang can reach."""
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


def fetch(url, **headers):
    """The status and the text."""
    try:
        with _DIRECT.open(urllib.request.Request(url, headers=headers), timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()


class Server:
    """kalmand on free loopback ports. It starts again on the same ones, with the same store."""

    def __init__(self, directory, *flags):
        self.log = directory / "kalmand.log"
        self._flags = ["--store", directory / "store", *flags]
        self.grpc = self.http = "127.0.0.1:0"
        self.start()

    def start(self):
        command = [ROOT / "build/kalmand", "--listen", self.grpc, "--http", self.http, *self._flags]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log)
        pattern = r"gRPC at ([\d.:]+), HTTP at ([\d.:]+)"
        self.grpc, self.http = eventually(lambda: re.search(pattern, self.log.read_text())).groups()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def get(self, route, **headers):
        return fetch(f"http://{self.http}{route}", **headers)

    def json(self, route):
        status, text = self.get(route)
        assert status == 200, text
        return json.loads(text)
