import contextlib
import http.client
import json
import select
import socket
import subprocess
import urllib.parse

import pytest

from kalmand import events
from processes import KALMANCTL, eventually


def walk(client, session_id, readings, **options):
    session = client.open(session_id, "random_walk", **options)
    session.apply(events.update(i % 3, time_ns=i * 10**9) for i in range(readings))
    return session


def test_lists_are_selected_and_paged(server, client):
    for name, site in (("a1", "north"), ("a2", "south"), ("b1", "north")):
        walk(client, name, 1, labels={"site": site})

    def ids(query):
        return [one["spec"]["id"] for one in server.json(f"/v1/sessions?{query}")["sessions"]]

    assert ids("") == ["a1", "a2", "b1"]
    assert ids("prefix=a") == ["a1", "a2"]
    assert ids("label=site=north") == ids("id=b1&id=a1") == ["a1", "b1"]
    token = server.json("/v1/sessions?page_size=2")["next_page_token"]
    assert ids(f"page_token={token}") == ["b1"]


@pytest.mark.parametrize("session_id", ["a", "site/7/estimate", "100% é+?#", ".."])
def test_an_estimate_is_the_one_that_grpc_gives(server, client, session_id):
    walk(client, session_id, 3)
    route = "/v1/sessions/" + urllib.parse.quote(session_id, safe="")
    assert server.json(route)["spec"]["id"] == session_id
    for query, options in (("", {}), ("?ahead=2.5", {"ahead": 2.5}), ("?lag=1", {"lag": 1})):
        estimate = server.json(f"{route}/estimate{query}")["estimate"]["estimate"]
        expected = client.get_estimate(session_id, **options)
        assert (estimate["mean"], estimate["stddev"]) == (list(expected.x), list(expected.stddev))


def test_history_is_paged_as_json_and_whole_as_csv(server, client):
    walk(client, "a", 2500)
    assert server.json("/v1/sessions/a/history")["next_position"] == "1000"
    last = server.json("/v1/sessions/a/history?last=2")["entries"]
    assert [entry["position"] for entry in last] == ["2498", "2499"]
    expected = subprocess.check_output(
        [KALMANCTL, "history", "a", "--server", server.grpc], text=True)
    assert expected.count("\n") == 2501
    assert server.get("/v1/sessions/a/history?format=csv") == (200, expected)


def test_a_stride_thins_history_and_keeps_what_is_rare(server, client):
    sent = [events.predict([0, 0], dt=0.01)] * 250
    sent[5], sent[7] = events.update([0, 0], "gps"), events.update([0.1, 0], "gps")
    sent[8], sent[120] = events.update([90, 0], "gps"), events.reset()
    sent[130], sent[131] = events.update(0, "none"), events.update(0, "other")
    client.open("a", "rover").apply(sent)
    whole = server.json("/v1/sessions/a/history")["entries"]
    assert server.json("/v1/sessions/a/history?stride=100")["entries"] == [
        whole[i] for i in (0, 5, 8, 100, 120, 130, 200, 249)]


@pytest.mark.parametrize("route, status, cause", [
    ("/v1/sessions/b", 404, "no session has the id 'b'"),
    ("/v1/sessions/b/history?format=csv", 404, "no session"),
    ("/v1/sessions/a/estimate?ahed=1", 400, "the nearest is 'ahead'"),
    ("/v1/sessions/a/estimate?ahead=soon", 400, "ahead: 'soon' is not a number"),
    ("/v1/sessions/a/estimate?ahead=1&lag=1", 400, "cannot go with ahead"),
    ("/v1/sessions/a/history?format=xml", 400, "not json or csv"),
    ("/v1/sessions/a/history?stride=0", 400, "stride: must be at least 1"),
    ("/v1/sessions/a/history?stride=2&format=csv", 400, "cannot go with format=csv"),
    ("/v1/sessions?page_size=-1", 400, "page_size"),
    ("/v1/sessions?prefix=%ff", 400, "not UTF-8"),
    ("/v1/watch?max_rate=0", 400, "max_rate"),
    ("/v1/nothing", 404, "the routes are"),
    ("/../../CMakeLists.txt", 404, "no such page"),
])
def test_a_bad_request_is_told_the_cause(server, client, route, status, cause):
    walk(client, "a", 1)
    answer = server.get(route)
    assert answer[0] == status and cause in json.loads(answer[1])["error"]


def test_a_watch_streams_changes_and_deletions_and_lets_the_server_stop(server, client):
    session = walk(client, "a", 1)
    walk(client, "b", 1)
    connection = http.client.HTTPConnection(server.http, timeout=60)
    connection.request("GET", "/v1/watch?prefix=a&max_rate=100")
    response = connection.getresponse()
    assert response.getheader("Content-Type") == "text/event-stream"
    messages = (json.loads(line[6:]) for line in response if line.startswith(b"data: "))
    assert [one["session_id"] for one in next(messages)["estimates"]] == ["a"]
    session.update(5)
    assert next(messages)["estimates"][0]["estimate"]["mean"] == list(session.x)
    session.flush()
    client.delete_session("a")
    assert next(messages)["deleted_ids"] == ["a"]
    server.process.terminate()
    assert server.process.wait(60) == 0


def test_a_client_that_sends_slowly_does_not_hold_up_a_stop(server):
    host, port = server.http.split(":")
    with socket.create_connection((host, int(port))) as slow:
        slow.sendall(b"GET / HTTP/1.1\r\n")
        server.process.terminate()

        def has_stopped():
            with contextlib.suppress(OSError):
                slow.send(b"a")
            return server.process.poll() == 0

        eventually(has_stopped)


def exchange(server, *pieces):
    """All that the server sends before it closes the connection."""
    with socket.create_connection(server.http.split(":"), 60) as browser:
        browser.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for piece in pieces:
            browser.sendall(piece)
        return browser.makefile("rb").read()


@pytest.mark.parametrize("size", [1, 1000], ids=["byte by byte", "at once"])
def test_a_connection_takes_one_request_after_another(server, client, size):
    walk(client, "a", 1)
    text = (b"GET /healthz?a=b HTTP/1.1\r\n\r\n"
            b"HEAD /v1/watch HTTP/1.1\r\n\r\n"
            b"GET /v1/sessions/a/history?format=csv HTTP/1.1\r\n\r\n"
            b"HEAD /healthz HTTP/1.0\r\nConnection: keep-alive\r\n\r\n"
            b"GET /readyz HTTP/1.1\r\nconnection: Close\r\n\r\n")
    sent = exchange(server, *(text[i:i + size] for i in range(0, len(text), size)))
    bodies = [one.partition(b"\r\n\r\n")[2] for one in sent.split(b"HTTP/1.1 200 OK\r\n")[1:]]
    table = server.get("/v1/sessions/a/history?format=csv")[1].encode()
    chunks = b"%x\r\n%s\r\n0\r\n\r\n" % (len(table), table)
    assert bodies == [b"ok\n", b"", chunks, b"", b"ready\n"]


@pytest.mark.parametrize("head, status", [
    (b"POST / HTTP/1.1\r\nContent-Length: 9000000000", 405),
    (b"GET /healthz HTTP/1.1\r\nContent-Length: 25", 200),
    (b"GET /healthz HTTP/1.1\r\nTransfer-Encoding: chunked", 200),
    (b"GET /healthz HTTP/1.1\r\nContent-Length: some", 400),
    (b"GET /healthz HTTP/1.1\r\nno colon", 400),
    (b"PRI * HTTP/2.0", 400),
    pytest.param(b"GET /" + b"a" * 66_000 + b" HTTP/1.1", 400, id="a long target"),
    pytest.param(b"GET / HTTP/1.1\r\nA: " + b"a" * 66_000, 400, id="a long header")])
def test_what_follows_a_body_or_a_bad_request_is_no_request(server, head, status):
    sent = exchange(server, head + b"\r\n\r\nGET /readyz HTTP/1.1\r\n\r\n")
    assert sent.startswith(b"HTTP/1.1 %d " % status) and sent.count(b"HTTP/1.1 ") == 1


def test_a_request_that_trickles_in_is_refused(server):
    with socket.create_connection(server.http.split(":"), 60) as slow:
        slow.sendall(b"GET / HTTP/1.1\r\nA: ")
        eventually(lambda: select.select([slow], [], [], 0)[0] or not slow.send(b"a"))
        assert slow.recv(100).startswith(b"HTTP/1.1 400 ")


def test_an_old_proxy_gets_no_chunks(server, client):
    walk(client, "a", 2)
    host, port = server.http.split(":")
    with socket.create_connection((host, int(port))) as proxy:
        proxy.sendall(b"GET /v1/sessions/a/history?format=csv HTTP/1.0\r\n\r\n")
        body = proxy.makefile(newline="").read().partition("\r\n\r\n")[2]
    assert body == server.get("/v1/sessions/a/history?format=csv")[1]


def test_stalled_browsers_leave_the_probes_and_metrics_free(server, fleet):
    host, port = server.http.split(":")
    with contextlib.ExitStack() as stack:
        for text in [b"GET /v1/watch HTTP/1.1\r\n\r\n"] * 100 + [b"GET /v1/sess"] * 100:
            stalled = stack.enter_context(socket.create_connection((host, int(port))))
            stalled.sendall(text)
            if text.endswith(b"\n"):
                stalled.recv(1)
        eventually(lambda: 'streams{method="WatchEstimates"} 96\n' in server.get("/metrics")[1])
        assert server.get("/healthz") == (200, "ok\n")
        assert server.get("/readyz") == (200, "ready\n")
        assert server.get("/v1/sessions")[0] == 200
        status, text = server.get("/v1/watch")
        assert status == 429 and "its share, 96, of the limit of 128 HTTP streams" in text
    eventually(lambda: 'streams{method="WatchEstimates"} 0\n' in server.get("/metrics")[1])
