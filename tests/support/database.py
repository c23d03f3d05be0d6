"""A scratch PostgreSQL on loopback."""

import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

from processes import ROOT, eventually


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Database:
    def __init__(self):
        self._directory = Path(tempfile.mkdtemp(prefix="kalmand-test-"))
        self._port = str(free_port())
        self.url = f"postgresql://kalmand:secret-word@127.0.0.1:{self._port}/postgres"
        self.start()

    def start(self):
        log = self._directory / "log"
        with log.open("w") as errors:
            self.process = subprocess.Popen(
                [ROOT / "tests/support/postgres", self._directory, self._port], stderr=errors)
        eventually(lambda: self.process.poll() is not None or "ready to accept" in log.read_text())
        assert self.process.poll() is None, log.read_text()

    def crash(self):
        """With no checkpoint, so the next start recovers from the write-ahead log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def remove(self):
        self.crash()
        shutil.rmtree(self._directory)

    def offer_tls(self, certificate, key):
        """As root."""
        for source, name in ((certificate, "server.crt"), (key, "server.key")):
            shutil.chown(shutil.copy(source, self._directory / "data" / name), "nobody")
        self.sql("ALTER SYSTEM SET ssl = on")
        self.crash()
        self.start()

    def sql(self, text):
        return subprocess.run(["psql", "-XqAt", "-v", "ON_ERROR_STOP=1", self.url], input=text,
                              stdout=subprocess.PIPE, text=True, check=True).stdout.strip()
