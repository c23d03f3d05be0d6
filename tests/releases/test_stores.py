"""What each frozen release stored opens whole, and goes on as it would have there."""

import gzip

import pytest

import answers
from frozen import RELEASES, assert_agrees, recorded, unpack_sqlite

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture
def sessions(release):
    known = recorded(release, "sessions")
    # The first release wrongly called a constraint suspect for fitting better than its stddev.
    for name in ("attitude", "attitude-trimmed"):
        compass = known[name]["session"]["health"]["sensors"][1]
        if "times too large" in compass["verdict"]:
            compass["condition"] = "CONDITION_HEALTHY"
    return known


@pytest.fixture(params=["sqlite", "postgresql"])
def server(request, release, serve, tmp_path):
    if request.param == "sqlite":
        store = unpack_sqlite(release, tmp_path / "store")
    else:
        database = request.getfixturevalue("database")
        database.sql(gzip.decompress((release / "postgresql.sql.gz").read_bytes()).decode())
        store = database.url
    started = serve(*answers.KEEP_ALL, store=store)
    yield started
    # The server would make up for a snapshot that it cannot read, from the log.
    assert "damaged" not in started.log.read_text()


def test_sessions_and_their_histories_are_whole(server, sessions):
    listed = answers.ask(server, "ListSessions", page_size=1000)["sessions"]
    assert [one["spec"]["id"] for one in listed] == sorted(sessions)
    for name, known in sessions.items():
        session = answers.session(server, name)
        assert_agrees(session, known["session"], name)
        assert_agrees(answers.history(server, name), known["history"], name)
        # These hold the mean itself, so with no event after the snapshot nothing is rounded.
        if known["in_snapshot"] == known["in_store"] and session["filter"] in (
                "kalman", "extended", "unscented", "steady_state"):
            assert session["estimate"]["mean"] == known["session"]["estimate"]["mean"], name


def test_exports_are_whole(server, sessions, tmp_path):
    for name, known in sessions.items():
        files = answers.export(server, name, tmp_path / name)
        assert_agrees(answers.replay(files, tmp_path / name), known["replay"], name)


def test_robots_attach_resend_and_go_on(server, sessions):
    for name, known in sessions.items():
        events, stored = known["events"], known["in_store"]
        assert not answers.ask(server, "CreateSession", spec=known["spec"])["created"], name
        resent = answers.send(server, name, events, 0, stored)
        # The release's snapshots have no refusals, so only those after one are known.
        expected = ["STATUS_DUPLICATE"] * stored
        for entry in known["history"]["entries"]:
            position = int(entry["position"])
            if position >= known["in_snapshot"] and entry["outcome"]["status"] == "STATUS_REFUSED":
                expected[position] = "STATUS_REFUSED"
        assert [one["status"] for one in resent["outcomes"]] == expected, name
        assert_agrees(answers.send(server, name, events, stored, len(events)), known["continued"],
                      name)


@pytest.mark.parametrize("name", ["recovery", "recovery-trimmed"])
def test_a_gate_finishes_its_recovery(server, sessions, name):
    before = answers.session(server, name)
    assert int(before["counts"]["gated"]) > 10 and before["health"]["recoveries"] == "0"
    # Too few for a recovery that starts afresh.
    stored = sessions[name]["in_store"]
    answers.send(server, name, sessions[name]["events"], stored, stored + 9)
    after = answers.session(server, name)
    assert after["health"]["recoveries"] == "1"
    assert (before["estimate"]["mean"], after["estimate"]["mean"]) == (
        pytest.approx([0], abs=1), pytest.approx([50], abs=1))


def test_the_releases_own_exports_replay(sessions, tmp_path):
    for name, known in sessions.items():
        files = known["export"]
        # A model with no edition recovers by the latest rules, and the first release wrote none.
        if name == "recovery":
            files = {**files, "model.txtpb": files["model.txtpb"] + "edition: 1"}
        assert_agrees(answers.replay(files, tmp_path / name), known["replay"], name)
