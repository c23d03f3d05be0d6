"""Groups on a server: crashes, many servers, history, tokens and deletion."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

import kalmand
import team
from calls import call, status_of
from kalmand import events
from processes import KALMANCTL, eventually, kalmanctl


def count_events(server):
    sessions = call(server, "ListSessions").sessions
    return sum(one.counts.applied + one.counts.gated for one in sessions)


def test_a_replay_through_kills_is_the_one_in_process(stored, tmp_path):
    log = team.write_log(tmp_path / "log.csv", team.rows_of(400))
    command = ["replay", "team_rover", log, "--group", "g"]
    with (tmp_path / "out.csv").open("w") as out:
        process = subprocess.Popen([KALMANCTL, *command, "--server", stored.grpc], stdout=out)
    try:
        for least in (2000, 9000):
            eventually(lambda: count_events(stored) > least)
            stored.kill()
            stored.start()
        assert process.wait(120) == 0
    finally:
        process.kill()
    assert (tmp_path / "out.csv").read_text() == kalmanctl(*command).stdout
    stored.kill()
    stored.start()
    assert count_events(stored) == sum(len(list(team.events_of(row))) for row in team.rows_of(400))


def test_members_on_different_servers_give_the_in_order_result_through_a_failover(
        database, serve, tmp_path):
    servers = [serve(store=database.url) for _ in range(2)]
    rows = list(team.rows_of(30, robots=4))
    in_step = Barrier(4)

    def drive(robot):
        with kalmand.Client(servers[robot % 2].grpc) as client:
            with client.open(f"r{robot}", "team_rover", group="g") as session:
                for tick, row in enumerate(rows[robot::4]):
                    if tick % 5 == 1 or tick == 0:
                        in_step.wait(60)
                    futures = [session.send(event) for event in team.events_of(row)]
                    if tick in (100, 201) and robot == 0:
                        servers[tick % 2].kill()
                        servers[tick % 2].start()
                    assert all(future.result(60).status != "refused" for future in futures)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(drive, range(4)))
    extra = [{"time": rows[-1]["time"], "session": f"r{robot}"} for robot in range(4)]
    log = team.write_log(tmp_path / "log.csv", rows + extra)
    expected = team.table(kalmanctl("replay", "team_rover", log, "--group", "g").stdout)[-4:]
    servers[0].kill()
    for server in (servers[1], serve(store=database.url)):
        for robot, row in enumerate(expected):
            session = call(server, "GetSession", f"session_id: 'r{robot}'").session
            assert list(session.estimate.mean) == [float(row[name]) for name in session.states]
            assert session.counts.applied + session.counts.gated == sum(
                len(list(team.events_of(own))) for own in rows[robot::4])


def test_a_members_history_is_what_it_was_answered(stored):
    with kalmand.Client(stored.grpc) as client:
        sessions = {name: client.open(name, "team_rover", group="g") for name in ("r0", "r1", "r2")}
        rows = list(team.rows_of(200))
        answers = []
        for first in range(0, len(rows), 15):
            for name, session in sessions.items():
                own = session.apply(event for row in rows[first:first + 15]
                                    if row["session"] == name for event in team.events_of(row))
                answers += own if name == "r1" else []
        history = list(client.history("r1"))
    assert [(one.status, list(one.estimate.x)) for one in history] == [
        (one.status, list(one.estimate.x)) for one in answers]
    page = call(stored, "GetHistory", "session_id: 'r1' first_position: 2500 page_size: 3")
    assert [entry.position for entry in page.entries] == [2500, 2501, 2502]
    assert list(page.entries[0].outcome.estimate.mean) == list(answers[2500].estimate.x)
    assert (page.next_position, page.end_position) == (2503, len(answers))
    span = "session_id: 'r1' from_time_ns: 190000000000 to_time_ns: 190200000000"
    assert [entry.event.time_ns // 10**8 for entry in call(stored, "GetHistory", span).entries] == [
        1900, 1901, 1901, 1902]
    assert "no smoother" in status_of(call, stored, "GetHistory", "session_id: 'r1' smooth: true")


def test_a_deleted_member_leaves_what_it_told_and_the_last_takes_the_group(stored):
    with kalmand.Client(stored.grpc) as client:
        a, b = (client.open(name, "team_rover", group="g") for name in "ab")
        b.apply([events.reset([5, 0, 0])])
        b.update([2, 0], "scanner", target="door")
        a.update([5], "radio", target="b")
        watched = client.watch(ids=["a"], max_rate=100)
        before = next(watched)
        b.update([6, 0], "gps")
        told = next(watched)
        assert told.x[0] > before.x[0] + 0.2
        client.delete_session("b")
        stored.kill()
        stored.start()
        assert list(client.get_estimate("a").x) == list(told.x)
        group = client.get_group("g")
        assert list(group.members) == ["a"] and group.features[0].key == "door"
        with pytest.raises(kalmand.Error, match="unknown peer 'b'"):
            a.update([5], "radio", target="b")
        assert [one.spec.id for one in client.list_sessions()] == ["a"]
        assert client.open("b", "team_rover", group="g").x[0] == 0
        for name in "ab":
            client.delete_session(name)
        assert status_of(call, stored, "GetGroup", "name: 'g'").startswith("NOT_FOUND")
        client.open("a", "team_rover", group="g")
        assert not client.get_group("g").features


def test_a_group_goes_on_from_a_backup_and_after_a_migration(database, serve, tmp_path):
    def sight(server):
        with kalmand.Client(server.grpc) as client:
            a, b = (client.open(name, "team_rover", group="g") for name in "ab")
            b.apply([events.reset([5.2, 0, 0])])
            b.update([2, 0], "scanner", target="door")
            a.update([5], "radio", target="b")
            return client.get_group("g").features, list(client.get_estimate("a").x)

    first = serve(store=tmp_path / "store")
    before = sight(first)
    kalmanctl("backup", tmp_path / "copy", "--store", tmp_path / "store")
    copied = kalmanctl("migrate", database.url, "--store", tmp_path / "copy").stdout
    assert "PostgreSQL has 2 sessions" in copied
    after = sight(first)
    assert after != before
    assert sight(serve(store=database.url)) == sight(serve(store=tmp_path / "copy")) == after


def test_a_session_that_its_group_refuses_is_not_kept(stored):
    with kalmand.Client(stored.grpc) as client:
        with pytest.raises(kalmand.Error, match="origin: missing"):
            client.open("a", "ground_vehicle", group="g")
        with pytest.raises(kalmand.Error, match="may not begin with '@'"):
            client.open("a", "rover", group="@b")
        assert not list(client.list_sessions())
        client.open("a", "rover", group="g")
        with pytest.raises(kalmand.Error, match="exists with a different"):
            client.open("a", "rover", group="h")


def test_a_member_lives_while_it_sends_and_then_expires_from_its_group(client):
    client.open("stays", "team_rover", group="g")
    brief = client.open("brief", "team_rover", group="g", time_to_live=1.5)
    eventually(lambda: brief.predict(dt=0.1).estimate.time_ns > 5 * 10**9)
    eventually(lambda: list(client.get_group("g").members) == ["stays"])


def test_tokens_decide_who_joins_and_sees_a_group(serve, tmp_path):
    (tmp_path / "tokens").write_text("secret-of-robot-a write a group=floor group=yard\n"
                                     "secret-of-robot-b write b group=roof\n"
                                     "secret-of-tenant-c write c/\n")
    server = serve("--tokens", tmp_path / "tokens")

    def joining(token, name, group):
        spec = f"spec {{ id: '{name}' model_name: 'team_rover' group: '{group}' }}"
        return status_of(call, server, "CreateSession", spec, "secret-of-" + token).split(":")[0]

    assert joining("robot-a", "a", "floor") == joining("robot-b", "b", "roof") == "OK"
    assert joining("tenant-c", "c/1", "c/site") == joining("robot-a", "a2", "") == "OK"
    for token, name, group in [("robot-b", "b2", "floor"), ("tenant-c", "c/2", "floor"),
                               ("robot-a", "a3", "a-side"), ("robot-b", "b2", "@a2")]:
        assert joining(token, name, group) == "PERMISSION_DENIED"
    for group, status in [("roof", 200), ("floor", 403), ("nowhere", 403), ("@a2", 403)]:
        answer = server.get(f"/v1/groups/{group}", Authorization="Bearer secret-of-robot-b")
        assert answer[0] == status
    with kalmand.Client(server.grpc, token="secret-of-robot-b") as client:
        session = client.open("b", "team_rover", group="roof")
        real, invented = session.apply(events.update([1], "radio", target=name) for name in "az")
    assert real.status == "refused" and real.reason.replace("'a'", "'z'") == invented.reason


def test_a_token_that_loses_its_group_cannot_reach_it_through_its_member(serve, tmp_path):
    (tmp_path / "tokens").write_text("secret-of-robot-a write a group=yard\n")
    server = serve("--tokens", tmp_path / "tokens")

    def ask(method, request):
        return status_of(call, server, method, request, "secret-of-robot-a")

    sighting = """batch { session_id: 'a'
                          events { update { sensor: 'scanner' target: 'dock' values: [1, 0] } } }"""
    assert ask("CreateSession", "spec { id: 'a' model_name: 'team_rover' group: 'yard' }") == "OK"
    assert ask("Apply", sighting) == "OK"
    (tmp_path / "tokens").write_text("secret-of-robot-a write a group=roof\n")
    eventually(lambda: ask("GetGroup", "name: 'yard'").startswith("PERMISSION_DENIED"))
    assert ask("Apply", sighting) == "PERMISSION_DENIED: the token does not cover the group 'yard'"
