"""Tokens, roles and prefixes, on every call and route."""

import http.client
import json
import subprocess

import pytest

import kalmand
from calls import Call, bearing, call, channel_to, status_of
from kalmand import events
from kalmand.v1 import estimator_pb2, event_pb2
from processes import KALMAND, ROOT, Server, eventually, kalmanctl

ROLES = ["read", "write", "admin"]
ROOT_TOKEN = "secret-of-the-operator"
TOKENS = f"# The fleet\n{ROOT_TOKEN} admin\n" + "".join(
    f"secret-of-a-that-may-{role} {role} a/\n" for role in ROLES)
WALK = "model { states { name: 'x' stddev: 1 } }"
EVENTS = "{ session_id: 'ID' events { predict {} } }"

# For each call, the least role, and a request about the session ID.
CALLS = {
    "CreateSession": ("write", "spec { id: 'ID' model_name: 'random_walk' }"),
    "GetSession": ("read", "session_id: 'ID'"),
    "ListSessions": ("read", "selector { ids: 'ID' }"),
    "SetLabels": ("write", "session_id: 'ID' labels { key: 'a' value: 'b' }"),
    "DeleteSession": ("admin", "session_id: 'ID'"),
    "Stream": ("write", "batches " + EVENTS),
    "Apply": ("write", "batch " + EVENTS),
    "Forward": ("write", "session_id: 'ID' source: 1"),
    "GetEstimate": ("read", "session_id: 'ID'"),
    "WatchEstimates": ("read", "selector { prefix: 'ID' }"),
    "GetHistory": ("read", "session_id: 'ID'"),
    "GetGroup": ("read", "name: 'ID'"),
    "GetServer": ("read", ""),
    "AnalyzeModel": ("read", WALK),
    "ListModels": ("read", ""),
}
ROUTES = ["/v1/sessions?id=ID", "/v1/sessions/ID", "/v1/sessions/ID/estimate", "/v1/watch?id=ID",
          "/v1/sessions/ID/history", "/v1/sessions/ID/history?format=csv&last=1",
          "/v1/sessions/a%2F1/estimate?session_id=ID"]


def token_of(role):
    return f"secret-of-a-that-may-{role}"


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    directory = tmp_path_factory.mktemp("access")
    (directory / "tokens").write_text(TOKENS)
    server = Server(directory, "--tokens", directory / "tokens", "--log-level", "debug")
    yield server
    server.kill()
    assert "secret" not in server.log.read_text()


@pytest.fixture
def guarded(shared):
    for name in ("a/1", "b/1"):
        call(shared, "CreateSession", CALLS["CreateSession"][1].replace("ID", name), ROOT_TOKEN)
        member = f"spec {{ id: 'in-{name}' model_name: 'random_walk' group: '{name}' }}"
        call(shared, "CreateSession", member, ROOT_TOKEN)
    return shared


def http_status(server, route, token):
    connection = http.client.HTTPConnection(server.http, timeout=60)
    connection.request("GET", route, headers=dict(bearing(token)))
    return connection.getresponse().status


def test_the_table_has_every_call():
    assert set(CALLS) == set(estimator_pb2.DESCRIPTOR.services_by_name["Estimator"].methods_by_name)


@pytest.mark.parametrize("method", CALLS)
def test_a_call_needs_a_known_token_with_its_role(guarded, method):
    least, request = CALLS[method]
    request = request.replace("ID", "a/1")
    for token in (None, "secret-of-nobody-at-all", ROOT_TOKEN[:-1], ROOT_TOKEN + "x"):
        assert status_of(call, guarded, method, request, token).startswith("UNAUTHENTICATED")
    for role in ROLES:
        status = status_of(call, guarded, method, request, token_of(role))
        refusal = f"PERMISSION_DENIED: this needs the role {least}, and the token's is {role}"
        assert status == ("OK" if ROLES.index(role) >= ROLES.index(least) else refusal)


@pytest.mark.parametrize("name", ["b/1", "b/none"])
@pytest.mark.parametrize("method", [name for name in CALLS if "ID" in CALLS[name][1]])
def test_a_call_cannot_reach_another_robot(guarded, method, name):
    request = CALLS[method][1].replace("ID", name)
    if method == "Stream":
        request += "batches " + EVENTS.replace("ID", "a/1")
        other, own = call(guarded, method, request, token_of("admin")).results
        assert other.outcomes[0].cause == event_pb2.Outcome.CAUSE_DENIED
        assert not other.HasField("estimate") and own.HasField("estimate")
    elif method == "GetGroup":
        assert status_of(call, guarded, method, request, token_of("admin")) == (
            f"PERMISSION_DENIED: the token does not cover the group '{name}'")
    else:
        assert status_of(call, guarded, method, request, token_of("admin")) == (
            f"PERMISSION_DENIED: the token covers ids that begin with 'a/', and not '{name}'")
    untouched = call(guarded, "GetSession", "session_id: 'b/1'", ROOT_TOKEN).session
    assert untouched.counts.applied == 0


@pytest.mark.parametrize("route", ROUTES)
def test_a_route_has_the_same_rules(guarded, route):
    own, other = (route.replace("ID", name) for name in ("a%2F1", "b%2F1"))
    assert http_status(guarded, own, None) == 401
    assert http_status(guarded, own, "secret-of-nobody-at-all") == 401
    assert http_status(guarded, own, token_of("read")) == 200
    assert http_status(guarded, other, token_of("admin")) == 403
    assert http_status(guarded, other, ROOT_TOKEN) == 200


def test_lists_and_watches_show_only_the_prefix(guarded):
    token = token_of("read")
    for selector in ("", "selector { prefix: 'a' }", "page_token: 'a'"):
        listed = call(guarded, "ListSessions", selector, token).sessions
        assert [one.spec.id for one in listed] == ["a/1"]
    watched = call(guarded, "WatchEstimates", "", token).estimates
    assert [one.session_id for one in watched] == ["a/1"]
    page = json.loads(guarded.get("/v1/sessions", Authorization=f"bearer {token}")[1])
    assert [one["spec"]["id"] for one in page["sessions"]] == ["a/1"]


def test_metrics_and_reflection_need_a_token_and_probes_do_not(guarded):
    for token, status in [(None, 401), (token_of("read"), 403), (ROOT_TOKEN, 200)]:
        assert http_status(guarded, "/metrics", token) == status
    assert {http_status(guarded, route, None) for route in ("/", "/healthz", "/readyz")} == {200}
    with channel_to(guarded) as channel:
        assert channel.unary_unary("/grpc.health.v1.Health/Check")(b"") == b"\x08\x01"
        for version in ("v1", "v1alpha"):
            reflect = channel.stream_stream(
                f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo")
            listing = [b"\x3a\x01*"]
            assert status_of(next, reflect(iter(listing))).startswith("UNAUTHENTICATED")
            assert b"Estimator" in next(reflect(iter(listing), metadata=bearing(ROOT_TOKEN)))


def test_every_remote_command_carries_the_token(guarded, tmp_path):
    case = ROOT / "tests/cases/linear-spring-mass"
    (tmp_path / "token").write_text(token_of("admin") + "\r\n")
    for command in (["create", "a/2", "rover"], ["set", "a/2", "gps.x.stddev=2"], ["list"],
                    ["get", "a/2"], ["watch", "--count", "1"], ["history", "a/2"], ["models"],
                    ["export", "a/2", tmp_path], ["analyze", "rover"],
                    ["replay", case / "model.txtpb", case / "log.csv", "--prefix", "a/2"],
                    ["fleet", "--robots", "1", "--fast", "--duration", "1", "--prefix", "a/2-"],
                    ["delete", "--prefix", "a/2"]):
        command += ["--server", guarded.grpc]
        assert "needs a token" in kalmanctl(*command).stderr
        result = kalmanctl(*command, KALMAND_TOKEN_FILE=tmp_path / "token")
        assert result.returncode == 0, result.stderr
    assert "ASCII" in kalmanctl("list", "--server", guarded.grpc, KALMAND_TOKEN="a\nb").stderr


def test_a_withdrawn_token_ends_its_streams_and_its_robot_loses_nothing(serve, tmp_path):
    tokens = tmp_path / "tokens"
    tokens.write_text(TOKENS)
    server = serve("--tokens", tokens)
    with kalmand.Client(server.grpc, token=token_of("write")) as client, channel_to(server) as raw:
        robot = client.open("a/1", "random_walk")
        robot.update(1)
        watch = Call(raw, "WatchEstimates", token_of("write"))
        watch.ask("")
        tokens.write_text("secret half-written")
        eventually(lambda: "tokens:1: a line is" in server.log.read_text())
        robot.update(2)
        tokens.write_text(f"{ROOT_TOKEN} admin")
        assert "withdrawn" in status_of(list, watch.responses)
        watch.close()
        held = robot.send(events.update(3))
        with pytest.raises(kalmand.Error, match="does not know this token"):
            client.get_session("a/1")
        assert not held.done()
        tokens.write_text(TOKENS)
        robot.flush()
        assert client.get_session("a/1").counts.applied == 3
    assert "secret" not in server.log.read_text()


def refusal_to_start(*flags):
    result = subprocess.run([KALMAND, "--store", "memory", *flags], capture_output=True, text=True,
                            timeout=60)
    assert result.returncode == 1
    return result.stderr


@pytest.mark.parametrize("text, cause", [
    ("", "has no tokens"), ("secret write", ":1: a token is at least 16"),
    ("\nwrite secret-in-the-wrong-place", ":2: a line is TOKEN ROLE"),
    (f"{ROOT_TOKEN} read # a note", "a comment takes a line"),
    (f"{ROOT_TOKEN} read\n{ROOT_TOKEN} admin", ":2: its token is on an earlier line")])
def test_a_bad_token_file_is_refused_without_being_quoted(tmp_path, text, cause):
    (tmp_path / "tokens").write_text(text)
    message = refusal_to_start("--tokens", tmp_path / "tokens")
    assert cause in message and "secret" not in message


@pytest.mark.parametrize("flag", ["--listen", "--http"])
def test_anonymous_listening_beyond_loopback_must_be_asked_for(flag):
    for host in ("0.0.0.0", "[::]", "192.0.2.1"):
        assert "--allow-anonymous" in refusal_to_start(flag, f"{host}:0")
    # The check comes first, so a later refusal shows that it passed, with no port opened.
    later = refusal_to_start(flag, "0.0.0.0:0", "--allow-anonymous", "--idle-seconds=-1")
    assert "--idle-seconds" in later


def test_a_page_of_another_origin_gets_nothing(serve):
    server = serve("--http-host", "fleet.example.com")
    for host, status in [("localhost:80", 200), ("kalmand", 200), ("[::1]:1", 200),
                         ("Fleet.example.com:1", 200), ("localhost.example.com", 403),
                         ("127.0.0.1.example.com", 403), ("com.", 403)]:
        assert [server.get(route, Host=host)[0] for route in ("/v1/sessions", "/metrics")] == [
            status, status]
    connection = http.client.HTTPConnection(server.http, timeout=60)
    connection.request("GET", "/v1/sessions", headers={"Origin": "https://example.com"})
    response = connection.getresponse()
    assert response.getheader("Access-Control-Allow-Origin") is None
    assert response.getheader("Cross-Origin-Resource-Policy") == "same-origin"
    with channel_to(server) as channel:
        invoke = channel.unary_unary("/kalmand.v1.Estimator/ListSessions")
        assert "web pages" in status_of(invoke, b"", metadata=[("origin", "https://example.com")])


@pytest.mark.parametrize("kind", ["tables", "maps"])
def test_a_remote_model_reads_no_file(server, tmp_path, kind):
    (tmp_path / "data").write_text("id,x\n1,2\n")
    data = f"{kind} {{ name: 'k' file: '{tmp_path}/data' }}"
    model = f"model {{ states {{ name: 'x' stddev: 1 }} {data} }}"
    assert "reads no files" in status_of(call, server, "AnalyzeModel", model)
    assert "reads no files" in status_of(call, server, "CreateSession", f"spec{{id:'a' {model}}}")
    by_name = f"spec {{ id: 'a' model_name: '../{tmp_path}/data' }}"
    assert "none is named" in status_of(call, server, "CreateSession", by_name)
