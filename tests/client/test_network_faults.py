"""The same faults for the C++ client and the Python one, directly and through real proxies."""

import contextlib
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from calls import call
from processes import ROOT, eventually
from proxies import HAProxy, Nginx, Relay, resetting_proxy

PROGRAMS = {"cpp": [ROOT / "build/tests/driven_robot"],
            "python": [sys.executable, Path(__file__).with_name("driven_robot.py")]}
# Its state counts the good events. The other inputs make each of those 4 kB.
MODEL = ("states { name: 'count' stddev: 1 } dynamics { equations: 'd(count) = u0' }"
         "sensors { name: 's' outputs { name: 'z' value: 'count' stddev: 1 } }"
         + "".join(f"inputs {{ name: 'u{i}' }}" for i in range(500)))
REASON = "absent"
PROXIES = ["nginx with its defaults", "nginx as documented", "HAProxy"]


class Robots:
    """One robot for each client, with a session of that client's name. Both get every command."""

    def __init__(self, address, ca_file="", names=PROGRAMS, **variables):
        self.processes = {
            name: subprocess.Popen(
                [*PROGRAMS[name], address, name, ca_file], stdin=subprocess.PIPE,
                stdout=subprocess.PIPE, text=True,
                env={"PYTHONPATH": ROOT / "client/python", **variables})
            for name in names}

    def tell(self, command):
        for process in self.processes.values():
            print(command, file=process.stdin, flush=True)

    def answers(self):
        return {name: process.stdout.readline().rstrip("\n")
                for name, process in self.processes.items()}

    def expect(self, pattern):
        for name, answer in self.answers().items():
            assert re.fullmatch(pattern, answer), f"{name}: {answer}"

    def do(self, command, pattern="ok"):
        self.tell(command)
        self.expect(pattern)

    def await_sight_of(self, count):
        def have_seen():
            self.tell("seen")
            seen = self.answers()
            assert not any(text.startswith("error") for text in seen.values()), seen
            return set(seen.values()) == {str(count)}

        eventually(have_seen)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes.values():
            process.kill()
            process.communicate()


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.txtpb").write_text(MODEL)
    return tmp_path / "model.txtpb"


@pytest.fixture
def relay(server):
    with contextlib.closing(Relay(server.grpc)) as started:
        yield started


@pytest.fixture(params=["direct", *PROXIES])
def proxy(request, server, relay, tmp_path):
    if request.param == "direct":
        yield None
        return
    started = (HAProxy([(relay.address, server.http)] * 3) if request.param == "HAProxy" else
               Nginx(tmp_path / "nginx", relay.address, request.param == "nginx as documented"))
    yield started
    started.kill()


@pytest.fixture
def robots(proxy, relay, model):
    with Robots(proxy.address, proxy.ca_file) if proxy else Robots(relay.address) as started:
        started.do(f"open {model}")
        started.do("watch")
        started.do("send A")
        started.do("flush", "A ")
        started.await_sight_of(1)
        yield started


def counts(server):
    return {(one.counts.applied, one.counts.refused)
            for one in call(server, "ListSessions").sessions}


def finish(robots, server, letters, before=1):
    """These were sent since the last flush. Each has taken effect once, and been answered."""
    robots.do("flush", letters.replace("A", "[AD]") + f" .*{REASON}.*")
    applied = before + letters.count("A")
    robots.do("count", str(applied))
    assert counts(server) == {(applied, letters.count("R"))}
    robots.await_sight_of(applied)


def test_megabytes_on_a_stream_and_then_a_deletion(robots, server, proxy):
    letters = "AAAAAAAAAR" * 70
    robots.do(f"send {letters}")
    finish(robots, server, letters)
    if isinstance(proxy, Nginx):
        assert ("too large" in proxy.log()) == (not proxy.ca_file)

    for name in PROGRAMS:
        call(server, "DeleteSession", f"session_id: '{name}'")
    robots.do("send A")
    robots.do("flush", "error: .*no session.*")


def test_the_server_is_killed_and_then_stopped(robots, server):
    letters = "AAR" * 10
    for ending in (signal.SIGKILL, signal.SIGTERM):
        robots.do(f"send {letters}")
        server.process.send_signal(ending)
        server.process.wait()
        robots.do(f"send {letters}")
        robots.tell("count")
        server.start()
        robots.expect(r"\d+")
    finish(robots, server, letters * 4)


def test_answers_are_lost_with_the_server(robots, server, relay):
    relay.loses_replies = True
    robots.do("send R")
    eventually(lambda: all(call(server, "GetHistory", f"session_id: '{name}'").end_position == 2
                           for name in PROGRAMS))
    server.kill()
    relay.loses_replies = False
    server.start()
    robots.do("send A")
    finish(robots, server, "RA")


@pytest.mark.parametrize("proxy", PROXIES, indirect=True)
def test_the_proxy_is_killed(robots, server, proxy):
    letters = "AAR" * 10
    robots.do(f"send {letters}")
    proxy.kill()
    robots.do(f"send {letters}")
    proxy.start()
    finish(robots, server, letters * 2)


@pytest.mark.parametrize("proxy", PROXIES[:2], indirect=True)
def test_a_model_of_megabytes_passes_or_the_proxy_is_named(proxy, model):
    padding = " " * 600_000
    model.write_text(MODEL.replace("= u0", "= u0" + padding)
                     .replace("value: '", "value: '" + padding))
    with Robots(proxy.address, proxy.ca_file) as robots:
        robots.do(f"open {model}",
                  "ok" if proxy.ca_file else "error: a proxy refused .* too large.*")


@pytest.mark.parametrize("name", PROGRAMS)
def test_each_kind_of_call_is_reset_in_place_of_its_answer(server, model, name):
    with (resetting_proxy(server, "Stream", "WatchEstimates", "GetSession") as (address, pending),
          Robots(address, names=[name]) as robots):
        robots.do(f"open {model}")
        robots.do("watch")
        robots.do("send RA")
        finish(robots, server, "RA", before=0)
        assert not pending


@pytest.mark.parametrize("host", ["127.0.0.1", "dns:///LOCALHOST"])
def test_loopback_calls_do_not_go_to_an_http_proxy(server, model, host):
    with Robots(server.grpc.replace("127.0.0.1", host),
                http_proxy=f"http://{server.http}") as robots:
        robots.do(f"open {model}")
