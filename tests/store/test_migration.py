"""From an embedded store to PostgreSQL, and PostgreSQL's released formats."""

import gzip
import shutil
import sqlite3

import pytest
from google.protobuf import text_format

from calls import call
from kalmand.v1.estimator_pb2 import GetHistoryResponse
from processes import ROOT, kalmanctl

FORMATS = ROOT / "tests/store/formats"
NAMES = ["extended", "trimmed", "unscented"]
KEEP_ALL = ["--retention-days", "50000"]


@pytest.fixture(params=sorted(FORMATS.iterdir()), ids=lambda path: path.name)
def embedded(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "embedded")


def everything(server, name):
    session = call(server, "GetSession", f"session_id: '{name}'").session
    numbers = call(server, "Apply", f"batch {{ session_id: '{name}' producer: 77 }}").result
    history = call(server, "GetHistory", f"session_id: '{name}' covariance: true snapshot: true")
    # As text, since a reading may be NaN.
    return list(map(str, [session.spec, session.estimate, session.counts, numbers, history]))


def test_a_migrated_store_gives_the_same_answers(embedded, database, serve):
    for events in (3 * 510, 0):
        result = kalmanctl("migrate", database.url, "--store", embedded)
        assert result.stdout == f"copied {events} events; PostgreSQL has 3 sessions of this store\n"
    before, after = serve(*KEEP_ALL, store=embedded), serve(*KEEP_ALL, store=database.url)
    for name in NAMES:
        assert everything(before, name) == everything(after, name)
    assert "another" in kalmanctl("migrate", database.url, "--store", embedded).stderr


def test_a_migration_carries_on_and_names_what_it_leaves_out(embedded, database, serve):
    shared = serve(*KEEP_ALL, store=database.url)
    kalmanctl("create", "unscented", "rover", "--server", shared.grpc)
    with sqlite3.connect(embedded / "kalmand.db") as file:
        file.execute("UPDATE journal SET records = zeroblob(length(records)) "
                     "WHERE session = (SELECT key FROM sessions WHERE id = 'trimmed')")
    file.close()
    result = kalmanctl("migrate", database.url, "--store", embedded)
    assert result.returncode == 1 and "left out: 2 sessions" in result.stderr
    assert "'trimmed': a record fails its checksum" in result.stderr
    assert "'unscented': another session there has its id" in result.stderr
    assert "no session" in kalmanctl("get", "trimmed", "--server", shared.grpc).stderr

    before = serve(*KEEP_ALL, store=embedded)
    call(before, "Apply", "batch { session_id: 'extended' events { predict {} } }")
    expected = everything(before, "extended")
    before.kill()
    assert "copied 1 event;" in kalmanctl("migrate", database.url, "--store", embedded).stdout
    assert everything(shared, "extended") == expected


def test_a_url_in_the_wrong_place_is_not_repeated(tmp_path):
    url = "postgresql://user:secret@127.0.0.1/none"
    for command in (["backup", tmp_path], ["migrate", url]):
        errors = kalmanctl(*command, "--store", url).stderr
        assert "directory of an embedded store" in errors and "secret" not in errors
    assert "not expected: postgresql://...\n" in kalmanctl("migrate", tmp_path, url).stderr


# Each is pg_dump's copy of a store, with the sessions of the embedded store of its number.
# Never write one again.
@pytest.mark.parametrize("dump", sorted(FORMATS.parent.glob("postgresql-formats/*.sql.gz")),
                         ids=lambda path: path.name)
def test_every_released_format_opens_whole(database, serve, dump):
    database.sql(gzip.decompress(dump.read_bytes()).decode())
    number = dump.name.split(".")[0]
    server = serve(*KEEP_ALL, store=database.url)
    # So a server of the release before can still start, until a session is created.
    assert database.sql("SELECT format FROM kalmand.store") == number
    for name in NAMES:
        known = text_format.Parse((FORMATS / number / f"{name}.txtpb").read_text(),
                                  GetHistoryResponse())
        for entry in known.entries:
            call(server, "Apply", f"batch {{ session_id: '{name}' producer: 77 first_sequence: "
                                  f"{entry.position + 1} events {{ {entry.event} }} }}")
        history = call(server, "GetHistory", f"session_id: '{name}'")
        assert history.entries[0].position == known.oldest_position
        for got, wanted in zip(history.entries[-len(known.entries):], known.entries):
            assert (got.position, str(got.event)) == (wanted.position, str(wanted.event))
            assert list(got.outcome.estimate.mean) == pytest.approx(
                list(wanted.outcome.estimate.mean), abs=1e-9)
    assert kalmanctl("create", "new", "rover", "--server", server.grpc).returncode == 0
    assert database.sql("SELECT format FROM kalmand.store") == "2"
