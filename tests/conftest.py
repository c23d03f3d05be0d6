import itertools
import subprocess

import pytest

import kalmand
from database import Database
from processes import KALMANCTL, Server


@pytest.fixture
def serve(tmp_path):
    """Starts servers with any flags."""
    servers = []
    numbers = itertools.count()

    def start(*flags, **options):
        started = Server(tmp_path / f"server-{next(numbers)}", *flags, **options)
        servers.append(started)
        return started

    yield start
    for started in servers:
        started.kill()


@pytest.fixture
def database():
    started = Database()
    yield started
    started.remove()


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request):
    """For `serve`."""
    return request.getfixturevalue("database").url if request.param == "postgresql" else None


@pytest.fixture
def stored(serve, store):
    return serve(store=store)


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
