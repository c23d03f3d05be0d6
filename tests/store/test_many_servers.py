"""Two servers on one PostgreSQL."""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import kalmand
from calls import Call, call, channel_to, status_of
from kalmand import events
from kalmand.v1.estimator_pb2 import StreamRequest
from kalmand.v1.event_pb2 import Detail, Event, EventBatch, Outcome
from processes import KALMAND, eventually, kalmanctl


@pytest.fixture
def pair(database, serve):
    return serve(store=database.url), serve(store=database.url)


def make(server, name="a", rest=""):
    return call(server, "CreateSession", f"spec {{ id: '{name}' model_name: 'random_walk' {rest}}}")


def batch(after, values, wait=True, producer=7):
    readings = [Event(update={"values": [value]}) for value in values]
    numbers = {"producer": producer, "first_sequence": after + 1} if producer else {}
    return StreamRequest(batches=[EventBatch(session_id="a", events=readings, **numbers)],
                         detail=Detail(wait_until_durable=wait))


def send(server, *arguments, **options):
    return call(server, "Stream", batch(*arguments, **options)).results[0]


def stored(server):
    entries = call(server, "GetHistory", "session_id: 'a'").entries
    return [entry.event.update.values[0] for entry in entries]


def listed(server):
    return {one.spec.id: one.counts.applied for one in call(server, "ListSessions").sessions}


@pytest.mark.parametrize("producer", [7, 0], ids=["numbered", "unnumbered"])
def test_a_robot_may_change_server_at_every_event(pair, server, producer):
    make(pair[0])
    make(server)
    for i in range(30):
        result = send(pair[(i + 1) % 2], i, [i], wait=producer != 0, producer=producer)
        assert result.estimate == send(server, i, [i]).estimate
        assert call(pair[i % 2], "GetEstimate", "session_id: 'a'").estimate.estimate.mean == (
            result.estimate.mean)
    assert stored(pair[0]) == stored(pair[1]) == list(range(30))


def test_a_robot_that_returns_before_the_news_meets_no_gap(pair):
    make(pair[0])
    for i in range(0, 20, 2):
        send(pair[1], i, [i])
        assert send(pair[0], i + 1, [i + 1], wait=False).outcomes[0].status == (
            Outcome.STATUS_APPLIED)
        assert send(pair[0], i + 2, []).durable_sequence == i + 2


def test_lists_and_watches_follow_another_server(pair):
    owner, other = pair
    with channel_to(other) as channel:
        watch = Call(channel, "WatchEstimates")
        watch.ask("")
        make(owner, rest="labels { key: 'site' value: 'north' }")
        for i in range(3):
            latest = send(owner, i, [i + 1]).estimate.mean
            assert any(page.estimates[0].estimate.mean == latest for page in watch.responses)
        page = call(other, "ListSessions", "selector { labels { key: 'site' value: 'north' } }")
        assert page.sessions[0].counts.applied == 3
        assert "kalmand_sessions_in_memory 0" in other.get("/metrics")[1]
        call(owner, "DeleteSession", "session_id: 'a'")
        assert any(page.deleted_ids == ["a"] for page in watch.responses)
        watch.close()
    assert listed(owner) == listed(other) == {}


def test_of_two_creations_at_once_one_wins(pair):
    with ThreadPoolExecutor() as pool:
        for i in range(20):
            same = pool.map(lambda one: make(one, f"same-{i}").created, pair)
            assert sorted(same) == [False, True]
            rivals = pool.map(lambda one: status_of(
                make, one, f"rival-{i}", f"labels {{ key: 'k' value: '{one.grpc}' }}"), pair)
            assert sorted(status.split(":")[0] for status in rivals) == ["ALREADY_EXISTS", "OK"]


def test_an_id_that_is_used_again_is_the_new_session_everywhere(pair):
    for i in range(10):
        here, there = pair[i % 2], pair[1 - i % 2]
        assert make(here).created
        assert send(there, 0, [i], wait=i < 5).outcomes[0].status == Outcome.STATUS_APPLIED
        assert stored(there) == [i]
        call(here, "DeleteSession", "session_id: 'a'")
        assert status_of(call, there, "GetSession", "session_id: 'a'").startswith("NOT_FOUND")


def test_a_former_owner_commits_nothing_and_calls_nothing_durable(pair, database):
    former, later = pair
    make(former)
    send(former, 0, [1])
    database.crash()
    assert send(former, 1, [666, 667], wait=False).last_sequence == 3
    former.process.send_signal(signal.SIGSTOP)
    database.start()
    eventually(lambda: later.get("/readyz")[0] == 200)
    assert send(later, 0, [2, 3], producer=8).durable_sequence == 2
    former.process.send_signal(signal.SIGCONT)

    def has_stepped_down():
        result = send(former, 1, [], wait=False)
        assert result.durable_sequence == 1
        return result.last_sequence == 1 and former.get("/readyz")[0] == 200

    eventually(has_stepped_down)
    assert stored(former) == stored(later) == [1, 2, 3]
    assert send(former, 1, [4]).estimate.mean == (
        call(later, "GetEstimate", "session_id: 'a'").estimate.estimate.mean)


def test_without_its_database_a_server_buffers_then_pushes_back_then_catches_up(pair, database):
    owner, other = pair
    heavy = Event(update={"sensor": "s" * 100_000})
    with kalmand.Client(owner.grpc) as client:
        robot = client.open("a", "random_walk")
        database.crash()
        assert robot.update(1).status == "applied"
        eventually(lambda: owner.get("/readyz")[0] == other.get("/readyz")[0] == 503)
        assert "PostgreSQL" in owner.get("/readyz")[1]
        eventually(lambda: kalmanctl("health", "--server", owner.grpc).returncode == 1)
        assert not make(owner).created
        for one in pair:
            assert status_of(call, one, "GetSession", "session_id: 'a'").startswith("UNAVAILABLE")
            assert status_of(send, one, 0, [9], wait=False, producer=0).startswith("UNAVAILABLE")
        eventually(lambda: status_of(listed, other).startswith("UNAVAILABLE"))

        floods = [EventBatch(session_id="a", producer=n + 1, first_sequence=1, events=[heavy] * 10)
                  for n in range(40)]
        answers = [status_of(call, owner, "Stream", StreamRequest(batches=[one])) for one in floods]
        assert answers[:34] == ["OK"] * 34
        assert all(answer.startswith("UNAVAILABLE: the PostgreSQL") for answer in answers[34:])
        held = robot.send(events.update(2))
        database.start()
        robot.flush()
        assert held.result().status == "applied"
    eventually(lambda: other.get("/readyz")[0] == 200)
    counts = call(other, "GetSession", "session_id: 'a'").session.counts
    assert (counts.applied, counts.refused) == (2, 340)
    assert "secret" not in owner.log.read_text()


def test_connections_that_the_database_closes_are_made_again(pair, database):
    for i in range(5):
        database.sql("SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
                     "WHERE application_name = 'kalmand'")
        assert make(pair[0], f"a{i}").created


def test_nothing_is_durable_until_the_standby_has_it(database, serve):
    def set_standbys(names):
        database.sql(f"ALTER SYSTEM SET synchronous_standby_names = '{names}';"
                     "SELECT pg_reload_conf()")

    waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
    database.sql("ALTER DATABASE postgres SET synchronous_commit = local")
    server = serve(store=database.url)
    make(server)
    set_standbys("absent")
    sent = 0

    def is_waiting():
        nonlocal sent
        sent = send(server, sent, [1], wait=False).last_sequence
        return database.sql("SELECT pid " + waiting)

    eventually(is_waiting)
    durable = send(server, sent, [], wait=False).durable_sequence
    database.sql("SELECT pg_cancel_backend(pid) " + waiting)
    eventually(lambda: "standby" in send(server, sent, [], wait=False).store_problem)
    assert send(server, sent, [], wait=False).durable_sequence == durable < sent
    set_standbys("")
    eventually(lambda: send(server, sent, [], wait=False).durable_sequence == sent)


def test_a_time_to_live_counts_events_on_any_server(pair):
    make(pair[0], rest="time_to_live: 2")
    make(pair[0], "silent", "time_to_live: 3")
    sent = 0

    def has_expired():
        nonlocal sent
        sent = send(pair[1], sent, [0]).last_sequence
        return "silent" not in listed(pair[0])

    eventually(has_expired)
    assert len(stored(pair[0])) == sent
    eventually(lambda: listed(pair[0]) == listed(pair[1]) == {})


def test_a_takeover_by_a_repeat_knows_when_the_last_event_came(pair, database):
    make(pair[0])
    database.sql("UPDATE kalmand.sessions SET last_event = last_event - 3600000")
    pair[1].kill()
    pair[1].start()
    assert call(pair[1], "GetSession", "session_id: 'a'").session.health.idle > 3000
    send(pair[0], 0, [1])
    pair[0].kill()
    assert send(pair[1], 0, [1], wait=False).outcomes[0].status == Outcome.STATUS_DUPLICATE
    assert call(pair[1], "GetSession", "session_id: 'a'").session.health.idle < 3000


def test_a_draining_server_is_not_ready_and_still_serves(serve):
    server = serve("--drain-seconds", "600")
    assert kalmanctl("health", "--server", server.grpc).stdout == "serving\n"
    server.process.terminate()
    eventually(lambda: "not serving" in kalmanctl("health", "--server", server.grpc).stderr)
    assert server.get("/readyz")[0] == 503 and make(server).created
    server.process.terminate()
    assert server.process.wait(60) == 0


def test_a_start_that_fails_names_the_cause_and_not_the_password(database, serve):
    def refusal(url, flag="--store"):
        result = subprocess.run([KALMAND, flag, url], capture_output=True, text=True, timeout=60)
        assert result.returncode != 0 and "secret" not in result.stderr
        return result.stderr

    assert 'database "postgres2" does not exist' in refusal(database.url + "2")
    assert "not expected" in refusal(database.url, "--portable")
    assert "must be a directory" in refusal("host=127.0.0.1 password=secret")
    for bad in ("a@secret", "secret/a", "secret%"):
        assert "%40 for @" in refusal(database.url.replace("secret-word", bad))
    serve(store=database.url + "\n")
    database.sql("UPDATE kalmand.store SET format = 99")
    assert "the store has format 99" in refusal(database.url)
