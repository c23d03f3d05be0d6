"""kalmanctl backup, on sound stores and damaged ones."""

import contextlib
import shutil
import sqlite3
import subprocess

import pytest

import kalmand
from processes import KALMAND, ROOT, kalmanctl

FORMATS = ROOT / "tests/store/formats"
TRIMMED = "(SELECT key FROM sessions WHERE id = 'trimmed')"


def alter(store, statement):
    with contextlib.closing(sqlite3.connect(store / "kalmand.db")) as file:
        file.create_function("spoil", 1, lambda blob: blob[:-1] + bytes([blob[-1] ^ 1]))
        file.executescript(statement)


def back_up(store):
    return kalmanctl("backup", store.parent / "copy", "--store", store)


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(FORMATS / "2", tmp_path / "store")


@pytest.mark.parametrize("source", sorted(FORMATS.iterdir()), ids=lambda path: path.name)
def test_a_sound_store_is_verified_and_keeps_its_format(source, tmp_path):
    result = back_up(shutil.copytree(source, tmp_path / "store"))
    assert result.returncode == 0, result.stderr
    assert result.stdout.endswith("and verified 3 sessions and 1530 events\n")
    assert {path.name for path in (tmp_path / "copy").iterdir()} == {"kalmand.db", "commits"}
    with contextlib.closing(sqlite3.connect(tmp_path / "copy/kalmand.db")) as file:
        assert file.execute("PRAGMA user_version").fetchone() == (int(source.name),)


@pytest.mark.parametrize("release", sorted(ROOT.glob("tests/releases/*/sqlite.tar.xz")),
                         ids=lambda path: path.parent.name)
def test_a_release_s_store_is_sound(release, tmp_path):
    subprocess.run(["tar", "--extract", "--file", release, "--one-top-level=store"], cwd=tmp_path,
                   check=True)
    result = kalmanctl("backup", tmp_path / "copy", "--store",
                       next(tmp_path.rglob("kalmand.db")).parent)
    assert result.returncode == 0 and "verified 0" not in result.stdout, result.stderr


@pytest.mark.parametrize("statement, problem", [
    ("UPDATE sessions SET header = spoil(header) WHERE key = {}", "in its header, a record fails"),
    ("UPDATE specs SET record = spoil(record) WHERE session = {}", "in its spec, a record fails"),
    ("DELETE FROM specs WHERE session = {}", "its spec is missing"),
    ("UPDATE journal SET records = spoil(records) WHERE session = {}", "in its log, a record"),
    ("UPDATE segments SET records = spoil(records) WHERE session = {}", "in its log, a record"),
    ("DELETE FROM segments WHERE session = {}", "its log lacks the event at position"),
    ("UPDATE journal SET end_position = end_position + 1 WHERE session = {}", "its log lacks"),
    ("UPDATE sessions SET filed = filed - 1 WHERE key = {}", "its log goes on beyond"),
    ("UPDATE snapshots SET record = spoil(record) WHERE session = {}", "its snapshot at position"),
    ("DELETE FROM snapshots WHERE session = {}", "the snapshot that its log starts from"),
])
def test_a_damaged_session_is_named(store, statement, problem):
    alter(store, statement.format(TRIMMED))
    result = back_up(store)
    assert (result.returncode, result.stdout) == (1, "")
    named, summary = result.stderr.splitlines()
    assert named.startswith(f"session 'trimmed': {problem}") and "2 sound sessions" in summary


def test_a_damaged_copy_is_no_store_until_it_is_renamed(store, serve):
    alter(store, f"UPDATE specs SET record = spoil(record) WHERE session = {TRIMMED}")
    assert "rename kalmand.db.damaged" in back_up(store).stderr
    copy = store.parent / "copy"
    assert "already holds a store" in back_up(store).stderr
    refusal = subprocess.run(
        [KALMAND, "--store", copy, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"],
        capture_output=True, text=True, timeout=60)
    assert refusal.returncode == 1 and "is damaged" in refusal.stderr
    (copy / "kalmand.db.damaged").rename(copy / "kalmand.db")
    server = serve(store=copy)
    assert server.get("/v1/sessions/extended/estimate")[0] == 200
    assert "is damaged" in server.get("/v1/sessions/trimmed/estimate")[1]


def test_a_gap_in_a_group_s_log_is_named(serve, tmp_path):
    store = tmp_path / "store"
    server = serve(store=store)
    with kalmand.Client(server.grpc) as client:
        for name in "abc":
            client.open(name, "team_rover", group="g")
    server.kill()
    assert "verified 3 sessions" in kalmanctl("backup", tmp_path / "sound", "--store", store).stdout
    alter(store, "DELETE FROM journal WHERE end_position = 2")
    assert "group 'g': its log lacks the event at position 1\n" in back_up(store).stderr


@pytest.mark.parametrize("statement, problem", [
    (f"DELETE FROM sessions WHERE key = {TRIMMED}", "its list of sessions is incomplete"),
    # The index then has other values than its table.
    ("""PRAGMA writable_schema = ON;
        UPDATE sqlite_schema SET sql = replace(sql, 'position)', 'latest)')
        WHERE name = 'snapshots_by_session'""", "missing from index")])
def test_a_damaged_structure_leaves_no_copy_and_spares_an_earlier_one(store, statement, problem):
    earlier = store.parent / "earlier"
    assert kalmanctl("backup", earlier, "--store", store).returncode == 0
    before = (earlier / "kalmand.db").read_bytes()
    alter(store, statement)
    result = back_up(store)
    assert result.returncode == 1 and "no backup was made" in result.stderr
    assert problem in result.stderr and not list(store.parent.glob("copy/kalmand.db*"))
    assert "already holds a store" in kalmanctl("backup", earlier, "--store", store).stderr
    assert (earlier / "kalmand.db").read_bytes() == before
