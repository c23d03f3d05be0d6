import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from google.protobuf import json_format
from numpy.testing import assert_allclose, assert_array_equal

import kalmand
from kalmand import _connection, events
from processes import ROOT, eventually, kalmanctl
from proxies import resetting_proxy

F = np.array([[1, 0.5], [0, 1]])
B = np.array([[0.125], [0.5]])
H = np.array([[1.0, 0]])
Q = np.array([[0.02, 0.01], [0.01, 0.03]])


def textbook(x, P, u, z, F=F, R=4):
    x, P = F @ x + B @ [u], F @ P @ F.T + Q
    K = P @ H.T / (H @ P @ H.T + R)
    return x + K @ (z - H @ x), P - K @ H @ P


def test_a_model_from_matrices_is_the_textbook_filter(client):
    x, P = np.array([1.0, 2]), np.diag([5.0, 6])
    kf = client.open("a", kalmand.linear_model(F, H, Q, 4, x=x, P=P, B=B, states=["p", "v"]))
    assert_array_equal(kf.x, x)
    for u, z in np.random.default_rng(1).normal(size=(20, 2)):
        kf.predict(u)
        kf.update(z)
        x, P = textbook(x, P, u, z)
        assert_allclose(kf.x, x)
        assert_allclose(kf.P, P)
    assert kf.estimate["v"] == kf.x[1]
    with pytest.raises(ValueError, match="read-only"):
        kf.x[0] = 1


def test_kalman_filter_follows_changes_to_its_attributes(client):
    kf = kalmand.KalmanFilter(dim_x=2, dim_z=1, dim_u=1, client=client)
    kf.x = np.array([[1.0], [2]])
    kf.F, kf.B, kf.H, kf.Q, kf.R = F.copy(), B, H, Q, 4
    kf.P *= 100
    x, P = np.array([1.0, 2]), 100 * np.eye(2)
    for step, (u, z) in enumerate(np.random.default_rng(1).normal(size=(12, 2))):
        kf.F[0, 1] = 0.1 * step
        if step == 5:
            kf.x[0] = x[0] = 9
        kf.predict(u)
        kf.update(None)
        kf.update(z, R=step + 1)
        x, P = textbook(x, P, u, z, kf.F, step + 1)
        assert_allclose(kf.x, x.reshape(2, 1))
        assert_allclose(kf.P, P)
    with pytest.raises(ValueError, match=r"H has the shape \(2, 1\)"):
        kf.update(1, H=H.T)


def test_a_kalman_filter_survives_steps_that_ran_out_of_patience(server):
    client = kalmand.Client(server.grpc, patience=1)
    kf = kalmand.KalmanFilter(2, 1, client=client)
    kf.F, kf.x = np.array([[1.0, 1], [0, 1]]), np.array([0.0, 1])
    kf.predict()
    for own in (None, [[1, 100], [0, 1]]):  # The first counts; the second never got to its step.
        server.kill()
        with pytest.raises(kalmand.Error, match="still held"):
            kf.predict(F=own)
        server.start()
        eventually(lambda: succeeds(kf.session.flush))
    kf.predict()
    assert list(kf.x) == [3, 1]
    with pytest.raises(AttributeError):
        kf.M = np.ones((2, 1))


def succeeds(action):
    try:
        action()
    except kalmand.Error:
        return False
    return True


def test_errors_name_their_cause(client):
    with pytest.raises(kalmand.Error, match="rover") as caught:
        client.open("a", "rovre")
    assert caught.value.code == "INVALID_ARGUMENT"
    with pytest.raises(kalmand.Error, match="model:1:1.*sates"):
        kalmand.parse_model("sates {}")
    with pytest.raises(ValueError, match="must have 2 rows"):
        kalmand.linear_model(F, H, Q, 1, B=[[1, 2]])
    session = client.open("a", kalmand.load_model(ROOT / "models/rover.txtpb"))
    with pytest.raises(kalmand.Error, match="has 1 value; it must have 2"):
        session.update([1], "gps")
    assert session.update([100, 0], "gps").status == "gated"
    client.delete_session("a")
    with pytest.raises(kalmand.Error) as caught:
        session.update([1, 1], "gps")
    assert caught.value.code == "NOT_FOUND"
    client.close()
    with pytest.raises(kalmand.Error, match="closed"):
        client.get_session("a")


def test_each_event_applies_once_through_kills(server, client):
    readings = np.random.default_rng(1).normal(size=6000)
    batch = [events.update(z, time_ns=i * 10**7) for i, z in enumerate(readings)]
    unbroken = client.open("unbroken", "random_walk")
    unbroken.apply(batch)
    unbroken.flush()

    session = client.open("broken", "random_walk")
    answers = []
    for i, event in enumerate(batch):
        answers.append(session.send(event))
        if i % 1000 == 500:
            answers[i - 20].result(60)
            server.kill()
        if i % 1000 == 800:
            server.start()
    session.flush()
    assert {answer.result().status for answer in answers} <= {"applied", "duplicate"}
    assert client.get_session("broken").counts.applied == len(batch)
    assert_array_equal(client.get_estimate("broken").x, unbroken.x)
    assert_array_equal(session.P, unbroken.P)


def test_a_full_buffer_takes_nothing_and_loses_nothing(server):
    client = kalmand.Client(server.grpc, buffer_events=3)
    session = client.open("a", "random_walk")
    server.kill()
    for _ in range(3):
        session.send(events.update(1))
    with pytest.raises(kalmand.Error) as caught:
        session.send(events.update(1))
    assert caught.value.code == "FULL"
    server.start()
    session.flush()
    assert client.get_session("a").counts.applied == 3


def test_a_session_that_lost_durable_events_says_so(client):
    session = client.open("a", "random_walk")
    session.update(1)
    session.flush()
    client.delete_session("a")
    client.open("a", "random_walk")
    with pytest.raises(kalmand.Error, match="open it again"):
        session.update(1)


def test_a_watch_goes_on_after_a_restart(server, client):
    session = client.open("a", "random_walk", labels={"site": "north"})
    client.open("b", "random_walk")
    watched = client.watch(labels={"site": "north"}, max_rate=100)
    assert next(watched).session_id == "a"
    server.kill()
    server.start()
    session.update(3, time_ns=7)
    assert_array_equal(next(one for one in watched if one.time_ns == 7).P, session.P)
    assert [one.spec.id for one in client.list_sessions()] == ["a", "b"]
    assert [one.estimate.time_ns for one in client.history("a")] == [7]


def test_a_stream_that_a_proxy_resets_is_opened_again(server):
    with (resetting_proxy(server, "Stream", "WatchEstimates") as (address, pending),
          kalmand.Client(address) as client):
        session = client.open("a", "random_walk")
        assert [session.update(z).status for z in (1, 2)] == ["duplicate", "applied"]
        assert_array_equal(next(client.watch()).x, session.x)
        assert client.get_session("a").counts.applied == 2
        assert not pending
        session.close()

        pending.add("Stream")
        with pytest.raises(kalmand.Error, match="absent") as refusal:
            client.open("b", "random_walk").update(1, "absent")
        assert refusal.value.code == "REFUSED" and not pending

        pending.add("Stream")  # A replay recovers the answers that were lost.
        log = {"time": [0, 1, 2], "speed": [1, 2, 3], "gps.x": [0, 1, 99]}
        first, second = (client.replay("rover", log) for _ in range(2))
        assert not pending and first.status.tolist() == ["applied", "applied", "gated"]
        assert_array_equal(first.P, second.P)


def test_a_frozen_server_is_noticed_by_our_timeouts_and_not_by_grpcs_own(server, monkeypatch):
    # Ours run twenty times as fast. Without one of them, gRPC waits a minute for a ping's answer.
    monkeypatch.setattr(_connection, "_OPTIONS", [
        (name, value // 20 if name.endswith("_ms") else value)
        for name, value in _connection._OPTIONS])
    with ThreadPoolExecutor() as pool, kalmand.Client(server.grpc, patience=0) as client:
        kalmanctl("create", "a", "random_walk", "--server", server.grpc)
        watched = client.watch()
        next(watched)
        server.process.send_signal(signal.SIGSTOP)
        assert pool.submit(next, watched).exception(timeout=45).code == "UNAVAILABLE"


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "dns:///localhost"])
def test_loopback_calls_do_not_go_to_a_proxy(server, monkeypatch, host):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        for name in ("no_proxy", "no_grpc_proxy", "grpc_proxy", "https_proxy"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{refusing.getsockname()[1]}")
        with kalmand.Client(server.grpc.replace("127.0.0.1", host)) as client:
            assert client.open("a", "random_walk").update(1).status == "applied"


def test_results_print_in_a_few_lines(client):
    rover = client.open("r", "rover")
    assert repr(rover) == "<Session 'r': x = 0 ± 0.5, y = 0 ± 0.5, heading = 0 ± 0.1>"
    assert repr(rover.update([0.6, 0.1], "gps", time_ns=500_000_000)) == (
        "<Outcome applied, innovation [0.6 0.1], NIS 0.74, at 0.5 s:\n"
        "  x = 0.3 ± 0.35, y = 0.05 ± 0.35, heading = 0 ± 0.1>")
    assert "over the gate's limit" in repr(rover.update([60, 0], "gps"))
    rover.close()
    assert "(closed)" in repr(rover)

    vehicle = client.open("v", "ground_vehicle")
    outcome = vehicle.update([48, 11, 500], "gps", time_ns=1_700_000_000_123_456_789)
    for thing in (vehicle, outcome, outcome.estimate, client.track("v")):
        lines = repr(thing).splitlines()
        assert len(lines) <= 8 and max(map(len, lines)) <= 100
        assert "1700000000.123456789 s" in lines[0] and "yaw" in repr(thing)
    large = client.open("l", kalmand.linear_model(np.eye(200), np.eye(200), 1, 1))
    text = repr(large.update(np.ones(200)))
    assert len(text.splitlines()) <= 8 and len(text) < 800 and text.endswith(" more>")


def test_a_script_loses_nothing_at_exit(server, client):
    script = ("import kalmand\nsession = kalmand.Client().open('a', 'random_walk')\n"
              "for _ in range(50): session.send(kalmand.events.update(1))")
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT / "client/python",
                   env={"KALMAND_SERVER": server.grpc})
    assert client.get_session("a").counts.applied == 50


def test_a_model_loads_from_json_and_yaml(tmp_path):
    expected = kalmand.parse_model("states { name: 'y' stddev: 1e-3 angle: true } "
                                   "dynamics { equations: 'd(y) = 1' } filter { extended {} }")
    (tmp_path / "m.yaml").write_text("states: [{name: y, stddev: 1e-3, angle: True}]\n"
                                     "dynamics: {equations: d(y) = 1}\nfilter:\n  extended:\n")
    (tmp_path / "m.json").write_text(json_format.MessageToJson(expected), "utf-16")
    assert kalmand.load_model(tmp_path / "m.yaml") == expected
    assert kalmand.load_model(tmp_path / "m.json") == expected
    (tmp_path / "m.yaml").write_text("name: a\nstates: [")
    with pytest.raises(kalmand.Error, match="line 2"):
        kalmand.load_model(tmp_path / "m.yaml")
