import subprocess

import pytest

import kalmand
from processes import KALMANCTL, Server


@pytest.fixture
def serve(tmp_path):
    """Starts servers with any flags."""
    servers = []

    def start(*flags, **options):
        servers.append(Server(tmp_path / f"server-{len(servers)}", *flags, **options))
        return servers[-1]

    yield start
    for started in servers:
        started.kill()


@pytest.fixture
def server(serve):
    return serve()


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
