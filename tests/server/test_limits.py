"""Both sides of each of the server's limits. Those of a model are in core/limits_test.cc."""

import contextlib
import socket
import subprocess
import time

import grpc
import pytest

import kalmand
from calls import Call, call, channel_to, status_of
from kalmand import events
from kalmand.v1 import estimator_pb2
from kalmand.v1.event_pb2 import Detail, Event, EventBatch
from processes import eventually, kalmanctl, peak_megabytes

FLOODER, OTHER, THIRD = (f"token-of-the-{name}-client" for name in ("first", "second", "third"))
QUIET = Detail(problems_only=True, estimates=Detail.ESTIMATES_NONE)


@pytest.fixture
def tokens(tmp_path):
    (tmp_path / "tokens").write_text(f"{FLOODER} admin\n{OTHER} admin\n{THIRD} admin\n")
    return "--tokens", tmp_path / "tokens"


def create(server, name, rest="model_name: 'random_walk'", token=None):
    return status_of(call, server, "CreateSession", f"spec {{ id: '{name}' {rest} }}", token)


def walk(stddev=1, rest=""):
    return f"""model {{ states {{ name: 'x' stddev: {stddev} }} {rest}
      dynamics {{ period: 1 noises {{ name: 'w' stddev: 1 }} equations: 'next(x) = sin(x) + w' }}
      sensors {{ name: 's' outputs {{ name: 'z' value: 'x' stddev: 1 }} }} }}"""


def predicts(name, count, detail=QUIET):
    batch = EventBatch(session_id=name, events=[Event(predict={})] * count)
    return estimator_pb2.StreamRequest(batches=[batch], detail=detail)


def test_sessions(serve):
    server = serve("--max-sessions", "2")
    assert [create(server, name) for name in "aba"] == ["OK"] * 3
    assert create(server, "c") == (
        "RESOURCE_EXHAUSTED: the server has reached its limit of 2 sessions (--max-sessions)")
    call(server, "DeleteSession", "session_id: 'a'")
    assert create(server, "c") == "OK"


def test_compiled_models(serve):
    server = serve("--max-models", "2")
    assert [create(server, name, walk(1 + i % 2)) for i, name in enumerate("abc")] == ["OK"] * 3
    assert "limit of 2 compiled models (--max-models)" in create(server, "d", walk(3))
    call(server, "DeleteSession", "session_id: 'b'")
    assert create(server, "d", walk(3)) == "OK"


def test_labels_and_selectors(server):
    def labelled(count, size):
        return walk() + "".join(
            f"labels {{ key: '{i:02}' value: '{'v' * (size - 2)}' }}" for i in range(count))

    assert create(server, "a", labelled(64, 1024)) == "OK"
    assert "labels: has 65; the limit is 64" in create(server, "b", labelled(65, 2))
    assert "has 1025; the limit is 1024" in create(server, "b", labelled(1, 1025))
    request = estimator_pb2.ListSessionsRequest(selector={"ids": ["a"] * 10_000})
    assert len(call(server, "ListSessions", request).sessions) == 1
    request.selector.ids.append("b")
    assert "the limit is 10000" in status_of(call, server, "ListSessions", request)


def test_the_length_of_an_id(server):
    assert create(server, "a" * 256) == "OK"
    assert "longer than 256 bytes" in create(server, "a" * 257)


def test_the_samples_of_a_posterior(server):
    create(server, "a", walk(rest="filter { particle { particles: 20000 } }"))
    request = "session_id: 'a' posterior: true samples: %d"
    assert len(call(server, "GetEstimate", request % 10_000).posterior.samples) == 10_000
    assert "samples: has 10001; the limit is 10000" in status_of(
        call, server, "GetEstimate", request % 10_001)


def test_the_size_of_a_request(server):
    create(server, "a")
    assert not call(server, "Stream", predicts("a", 100_000)).results[0].outcomes
    assert "events: has 100001; the limit is 100000" in status_of(
        call, server, "Stream", predicts("a", 100_001))
    assert call(server, "GetSession", "session_id: 'a'").session.counts.applied == 100_000
    request = estimator_pb2.ListSessionsRequest(page_token="x" * (2**22 - 5))
    assert request.ByteSize() == 2**22 and status_of(call, server, "ListSessions", request) == "OK"
    request.page_token += "x"
    assert "(4194305 vs. 4194304)" in status_of(call, server, "ListSessions", request)


def test_streams_and_each_clients_share(serve, tokens):
    server = serve("--max-streams", "4", *tokens)
    with channel_to(server) as channel:
        streams = [Call(channel, "Stream", token) for token in [FLOODER] * 3]
        assert [status_of(stream.ask, "") for stream in streams] == ["OK"] * 3
        assert "its share, 3, of the limit of 4 streams" in status_of(
            call, server, "WatchEstimates", "", FLOODER)
        streams.append(Call(channel, "Stream", OTHER))
        streams[-1].ask("")
        assert "reached its limit of 4 streams" in status_of(call, server, "Stream", "", THIRD)
        with kalmand.Client(server.grpc, token=THIRD) as client:
            robot = client.open("a", "random_walk")
            held = robot.send(events.update(1))
            for stream in streams:
                stream.close()
            assert held.result(60).status == "applied"


@pytest.mark.parametrize("port", ["grpc", "http"])
def test_a_flood_of_connections_leaves_descriptors_and_room_for_others(serve, port):
    server = serve(wrapper=["prlimit", "--nofile=256"])
    host, number = getattr(server, port).split(":")
    with contextlib.ExitStack() as stack:
        for _ in range(300):
            last = stack.enter_context(
                socket.create_connection((host, int(number)), 60, ("127.0.0.2", 0)))
        refusal = last.makefile("rb").read()
        limit = "limit of 32 HTTP connections" if port == "http" else "limit of 96 gRPC connections"
        assert f"127.0.0.2 has its share of the {limit}" in server.log.read_text()
        assert port == "grpc" or limit.encode() in refusal
        assert create(server, "a") == "OK" and server.get("/readyz")[0] == 200


@pytest.mark.parametrize("headers, status", [(10_000, b"200"), (11_000, b"400")])
def test_the_size_of_an_http_request(server, headers, status):
    with socket.create_connection(server.http.split(":"), 60) as browser:
        browser.sendall(b"GET /healthz HTTP/1.0\r\n" + b"A: b\r\n" * headers + b"\r\n")
        assert browser.recv(100).split()[1] == status


def test_the_listener_outlives_a_lack_of_descriptors(server):
    def allow(count):
        subprocess.run(["prlimit", "--pid", str(server.process.pid), f"--nofile={count}:"],
                       check=True)

    allow(4)
    with socket.create_connection(server.grpc.split(":")):
        eventually(lambda: "Too many open files" in server.log.read_text())
    allow(256)
    assert create(server, "a") == "OK"


def test_a_flood_is_slowed_to_its_rate_and_others_are_not(serve, tokens):
    server = serve("--client-rate", "100", *tokens)
    create(server, "a", token=OTHER)
    with channel_to(server) as channel:
        flood = Call(channel, "Stream", FLOODER)
        flood.ask(predicts("a", 50))
        assert status_of(call, server, "ListSessions", "", FLOODER) == "OK"
        flood.ask(predicts("a", 100_000))  # Its next message is due in 1,000 s.
        flood.send(predicts("a", 1))
        assert "limit of 100 events and calls a second (--client-rate)" in status_of(
            call, server, "ListSessions", "", FLOODER)
        assert server.get("/v1/sessions", Authorization=f"Bearer {FLOODER}")[0] == 429
        call(server, "Stream", predicts("a", 7), OTHER)
        session = call(server, "GetSession", "session_id: 'a'", OTHER).session
        assert session.counts.applied == 100_057
        server.process.terminate()
        assert server.process.wait(60) == 0
        flood.close()


def test_a_client_that_never_reads_is_held_back(server):
    create(server, "a")
    create(server, "b")
    options = [("grpc.http2.bdp_probe", 0), ("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(server.grpc, options) as channel:
        deaf = Call(channel, "Stream")
        request = predicts("a", 1000, Detail(estimates=Detail.ESTIMATES_EACH_EVENT))
        for _ in range(1000):
            deaf.send(request)
        counts = [-1]

        def has_stalled():
            time.sleep(0.3)
            counts.append(call(server, "GetSession", "session_id: 'a'").session.counts.applied)
            return counts[-1] == counts[-2] > 0

        eventually(has_stalled)
        assert counts[-1] < 200_000
        assert status_of(call, server, "Stream", predicts("b", 1)) == "OK"
        deaf.close()


def test_slow_requests_on_every_thread_leave_room_for_another_client(serve, tokens):
    server = serve(*tokens)
    batch = EventBatch(session_id="slow", events=[Event(predict={"steps": 900_000})] * 2000)
    slow = estimator_pb2.StreamRequest(batches=[batch])
    create(server, "slow", walk(rest="max_gap: 1e9"), FLOODER)
    with contextlib.ExitStack() as stack:
        channels = [stack.enter_context(channel_to(server)) for _ in range(8)]
        floods = [Call(channel, "Stream", FLOODER) for channel in channels * 20]
        for flood in floods:
            stack.callback(flood.close)
            flood.send(slow)
        with kalmand.Client(server.grpc, token=OTHER) as client:
            robot = client.open("quick", "random_walk")
            assert [robot.update(i).status for i in range(50)] == ["applied"] * 50
            assert len(list(client.history("quick"))) == 50
        assert not any(flood.responses.done() for flood in floods)


def test_a_request_that_runs_too_long_is_cut_and_nothing_is_lost(serve):
    server = serve("--max-request-seconds", "0.01")
    create(server, "raw", walk(rest="max_gap: 1e9"))
    request = "batches { session_id: 'raw' " + "events { predict { steps: 100000 } } " * 100 + "}"
    refusal = status_of(call, server, "Stream", request)
    taken = call(server, "GetHistory", "session_id: 'raw' page_size: 1").end_position
    assert 0 < taken < 100 and f"(--max-request-seconds) after {taken} new event" in refusal
    with kalmand.Client(server.grpc) as client:
        robot = client.open("a", client.get_session("raw").spec.model)
        robot.apply([Event(predict={"steps": 100_000})] * 12)
        assert client.get_session("a").counts.applied == 12


def test_memory(serve):
    server = serve("--max-memory-mb", "150")
    cloud = walk(rest="filter { particle { particles: 1000000 } }")
    assert create(server, "small") == "OK"
    answers = [create(server, f"large-{i}", cloud) for i in range(12)]
    assert answers[0] == "OK"
    assert any("limit of 150 MB of memory (--max-memory-mb)" in answer for answer in answers)
    assert peak_megabytes(server.process) < 400
    assert status_of(call, server, "Stream", predicts("small", 1)) == "OK"
    eventually(lambda: create(server, "later") == "OK")


@pytest.mark.parametrize("rest, cause", [
    ("filter { particle { particles: 4000000000 } }", "particles: has 4000000000; the limit is"),
    ("maps { name: 'm' resolution: 1 width: 4000000000 height: 4000000000 cells: 'x' }", "limit"),
    ("states { name: 'y' stddev: 1 } " * 100_000, "the limit is 512"),
    ("sensors { name: 't' outputs { name: 'z' stddev: 1 value: '" + "(" * 500_000 + "' } }",
     "nested deeper than 200"),
    ("sensors { name: 't' outputs { name: 'z' stddev: 1 value: 'x" + "*sin(x)" * 140_000 + "' } }"
     "sensors { name: 'u' outputs { name: 'z' stddev: 1 value: 'x" + "/x" * 499_000 + "' } }",
     "more than the limit of 1000000 operations"),
], ids=["particles", "map", "states", "depth", "derivative"])
def test_an_enormous_model_is_refused_under_a_cap_on_memory_and_time(serve, rest, cause):
    server = serve(wrapper=["prlimit", "--data=1500000000", "--cpu=10"])
    assert cause in create(server, "a", walk(rest=rest))
    assert kalmanctl("create", "b", "rover", "--server", server.grpc).returncode == 0
