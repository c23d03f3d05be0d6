"""Through PgBouncer, to a database whose defaults are all wrong for kalmand."""

import os
import subprocess
import urllib.parse
from concurrent.futures import ThreadPoolExecutor

import pytest

import kalmand
from calls import call, status_of
from database import free_port
from processes import eventually

DEFAULTS = {"search_path": "public", "default_transaction_isolation": "serializable",
            "synchronous_commit": "off", "statement_timeout": "1h", "jit": "on"}
# The trigger is deferred, so it sees what holds at the commit.
SPY = """
CREATE TABLE public.seen (settings text);
CREATE FUNCTION public.note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  INSERT INTO public.seen SELECT concat_ws(', ', current_setting('transaction_isolation'),
    current_setting('synchronous_commit'), current_setting('statement_timeout'),
    current_setting('jit'));
  RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER spy AFTER INSERT OR UPDATE ON kalmand.sessions
  INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION public.note();"""


class Pooler:
    def __init__(self, directory, database, settings):
        self._directory = directory
        port, behind = free_port(), urllib.parse.urlsplit(database.url).port
        self.url = database.url.replace(f":{behind}/", f":{port}/")
        (directory / "pgbouncer.ini").write_text("\n".join([
            "[databases]", f"postgres = host=127.0.0.1 port={behind} user=kalmand", "[pgbouncer]",
            "listen_addr = 127.0.0.1", f"listen_port = {port}", "unix_socket_dir =",
            "auth_type = any", "server_round_robin = 1", *settings, ""]))
        self.start()

    def start(self):
        log = self._directory / "pgbouncer.log"
        # It refuses to be root.
        user = ["--user", "nobody"] if os.geteuid() == 0 else []
        with log.open("w") as errors:
            self.process = subprocess.Popen(["/usr/sbin/pgbouncer", *user, "pgbouncer.ini"],
                                            cwd=self._directory, stderr=errors)
        eventually(lambda: self.process.poll() is not None or "process up" in log.read_text())
        assert self.process.poll() is None, log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def pooler(request, database, tmp_path):
    database.sql("".join(f"ALTER DATABASE postgres SET {name} = '{value}';"
                         for name, value in DEFAULTS.items()))
    started = Pooler(tmp_path, database, request.param)
    yield started
    started.kill()


TRANSACTION = ["pool_mode = transaction", "default_pool_size = 2"]


@pytest.mark.parametrize("pooler", [
    TRANSACTION, [*TRANSACTION, "server_reset_query_always = 1"], ["pool_mode = session"],
    ["pool_mode = statement", "default_pool_size = 2"]],
    ids=["transaction", "transaction-with-reset", "session", "statement"], indirect=True)
def test_every_commit_has_kalmand_s_settings(pooler, database, serve):
    servers = [serve(store=pooler.url) for _ in range(2)]
    eventually(lambda: all(server.get("/readyz")[0] == 200 for server in servers))
    database.sql(SPY)

    def roam(name):
        for i in range(6):
            with kalmand.Client(servers[i % 2].grpc) as client:
                session = client.open(name, "random_walk")
                session.update(i)
                session.flush()

    with ThreadPoolExecutor() as robots:
        list(robots.map(roam, "abcd"))
    pooler.kill()
    pooler.start()
    eventually(lambda: status_of(call, servers[1], "GetHistory", "session_id: 'a'") == "OK")
    for name in "abcd":
        entries = call(servers[1], "GetHistory", f"session_id: '{name}'").entries
        assert [entry.event.update.values[0] for entry in entries] == list(range(6))
    assert database.sql("SELECT DISTINCT settings FROM seen") == "read committed, on, 30s, off"


@pytest.mark.parametrize("pooler", [["pool_mode = transaction", "default_pool_size = 1"]],
                         ids=["transaction"], indirect=True)
def test_other_programs_keep_their_own_settings(pooler, serve):
    with kalmand.Client(serve(store=pooler.url).grpc) as client:
        client.open("a", "random_walk")
    shown = subprocess.check_output(["psql", "-XqAt", pooler.url], text=True,
                                    input="".join(f"SHOW {name};" for name in DEFAULTS))
    assert shown.split() == list(DEFAULTS.values())
