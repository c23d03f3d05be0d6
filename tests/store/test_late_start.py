"""A server that starts while its store cannot be opened."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import kalmand
from calls import Call, call, channel_to, status_of
from processes import eventually, kalmanctl

CALLS = [("GetSession", "session_id: 'a'"), ("ListSessions", ""), ("GetGroup", "name: 'g'"),
         ("CreateSession", "spec { id: 'a' model_name: 'rover' }"),
         ("DeleteSession", "session_id: 'a'"),
         ("Stream", "batches { session_id: 'a' events { predict {} } }")]


def fill(server):
    with kalmand.Client(server.grpc) as client:
        session = client.open("a", "random_walk")
        session.update([3])
        session.flush()
        return session.x[0]


def assert_waits(server, cause):
    assert server.get("/healthz")[0] == 200
    status, text = server.get("/readyz")
    assert status == 503 and cause in text and "secret" not in text + server.log.read_text()
    assert "kalmand_store_failing 1" in server.get("/metrics")[1]
    assert kalmanctl("health", "--server", server.grpc).returncode == 1
    # NOT_FOUND would make a robot give its session up.
    for method, request in CALLS:
        assert status_of(call, server, method, request).startswith("UNAVAILABLE"), method


def assert_recovers(server, mean):
    eventually(lambda: server.get("/readyz")[0] == 200)
    with kalmand.Client(server.grpc) as client:
        assert [one.estimate.mean[0] for one in client.list_sessions()] == [mean]
        session = client.open("a", "random_walk")
        session.update([4])
        session.flush()
        assert client.get_session("a").counts.applied == 2


def test_it_waits_for_its_database(database, serve):
    server = serve(store=database.url)
    mean = fill(server)
    server.kill()
    database.crash()
    server.start()
    assert_waits(server, "Connection refused")
    stopped = serve(store=database.url).process
    stopped.terminate()
    assert stopped.wait(60) == 0
    database.start()
    assert_recovers(server, mean)


@pytest.mark.parametrize("forwards", [False, True])
def test_it_waits_for_room_on_its_disk(serve, tmp_path, forwards):
    first = serve(store=tmp_path / "store")
    mean = fill(first)
    first.kill()
    fleet = serve()
    # Room for its own log, and for no page of the store.
    server = serve(*(["--upstream", fleet.grpc] if forwards else []), store=tmp_path / "store",
                   wrapper=["prlimit", "--fsize=3000:unlimited"])
    assert_waits(server, "the store")
    subprocess.run(["prlimit", "--pid", str(server.process.pid), "--fsize=unlimited"], check=True)
    assert_recovers(server, mean)
    if forwards:
        eventually(lambda: any(one.counts.applied == 2
                               for one in call(fleet, "ListSessions").sessions))


def test_members_that_retry_while_it_lists_its_store_find_their_own_groups(serve, tmp_path):
    names = [f"member-{i}" for i in range(12)]
    first = serve(store=tmp_path / "store")
    with kalmand.Client(first.grpc) as client:
        for name in names:
            with client.open(name, "random_walk", group=name) as session:
                session.update([100])

    def ask(channel, method, request):
        opened = Call(channel, method)
        try:
            return status_of(opened.ask, request)
        finally:
            opened.close()

    # These make the listing long.
    with channel_to(first) as channel, ThreadPoolExecutor(32) as pool:
        assert set(pool.map(lambda i: ask(
            channel, "CreateSession", f"spec {{ id: '{i}' model_name: 'random_walk' }}"),
            range(3000))) == {"OK"}
    first.kill()
    server = serve(store=tmp_path / "store", wrapper=["prlimit", "--fsize=3000:unlimited"])

    def retry(name):
        request = f"""batch {{ session_id: '{name}' producer: 9 first_sequence: 1
                               events {{ update {{ values: 5 }} }} }}"""
        return any(ask(channel, "Apply", request) == "OK" for _ in range(20_000))

    with channel_to(server) as channel, ThreadPoolExecutor(len(names)) as pool:
        answers = pool.map(retry, names)
        subprocess.run(["prlimit", "--pid", str(server.process.pid), "--fsize=unlimited"],
                       check=True)
        assert all(answers)
    with kalmand.Client(server.grpc) as client:
        assert [client.get_session(name).counts.applied for name in names] == [2] * len(names)
