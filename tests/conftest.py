import subprocess

import pytest

import kalmand
from processes import KALMANCTL, Server


@pytest.fixture
def server(tmp_path):
    started = Server(tmp_path)
    yield started
    started.kill()


@pytest.fixture
def client(server):
    with kalmand.Client(server.grpc) as connected:
        yield connected


@pytest.fixture
def fleet(server):
    """Five simulated robots, with some late readings."""
    process = subprocess.Popen([KALMANCTL, "fleet", "--server", server.grpc, "--robots", "5",
                                "--duration", "120", "--delay", "0.3"], stdout=subprocess.DEVNULL)
    yield
    process.kill()
    process.wait()
