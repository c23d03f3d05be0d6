import gc
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import kalmand
from processes import KALMAND, ROOT, eventually, fetch


def is_listening(address):
    host, port = address.split(":")
    with socket.socket() as probe:
        return probe.connect_ex((host, int(port))) == 0


def works(client):
    return client.open("a", "random_walk").update(1).status == "applied"


@pytest.fixture
def owner():
    """Runs a script with a `server`, in a process group of its own, as a notebook's kernel is."""
    processes = []

    def start(script):
        opening = "import kalmand, os, sys\nserver = kalmand.LocalServer()\n"
        processes.append(subprocess.Popen(
            [sys.executable, "-u", "-c", opening + script], cwd=ROOT / "client/python",
            env={"KALMAND_PROGRAM": str(KALMAND)}, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            text=True, start_new_session=True,
            # A runner in the background would pass on that it ignores Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)))
        address = processes[-1].stdout.readline().strip()
        assert is_listening(address)
        return processes[-1], address

    yield start
    for process in processes:
        with process:
            process.kill()


def test_servers_are_private_whatever_the_variables_say(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name, value in dict(SERVER="127.0.0.1:0", STORE="shared", TOKENS="missing", TLS="1",
                            CA="missing", TOKEN="a b", LOG_LEVEL="off", MAX_SESSIONS="0").items():
        monkeypatch.setenv(f"KALMAND_{name}", value)
    with kalmand.LocalServer(KALMAND) as one, kalmand.LocalServer(KALMAND) as other:
        assert works(one.client) and list(other.client.list_sessions()) == []
        assert one.address.startswith("127.0.0.1:") and one.dashboard in repr(one)
        status, page = fetch(one.dashboard)
        assert status == 200 and "<html" in page
        assert "created session 'a'" in one.log
    assert not is_listening(one.address) and "stopped" in repr(one)
    assert list(tmp_path.iterdir()) == []
    one.close()


def test_it_finds_the_program_or_says_how_to(monkeypatch, tmp_path):
    monkeypatch.delenv("KALMAND_PROGRAM", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(kalmand.Error, match="not in PATH.*KALMAND_PROGRAM"):
        kalmand.LocalServer()
    (tmp_path / "kalmand").symlink_to(KALMAND)
    with kalmand.LocalServer() as server:
        assert works(server.client)
    monkeypatch.setenv("KALMAND_PROGRAM", str(tmp_path / "gone"))
    with pytest.raises(kalmand.Error, match="gone is not a program"):
        kalmand.LocalServer()
    with pytest.raises(kalmand.Error, match="(?s)did not start.*--no-such-flag"):
        kalmand.LocalServer(KALMAND, flags=["--no-such-flag"])


def test_a_directory_keeps_sessions_for_the_next_server(tmp_path):
    for count in (1, 2):
        with kalmand.LocalServer(KALMAND, store=tmp_path / "a store",
                                 flags=["--log-format", "json"]) as server:
            assert works(server.client)
            assert server.client.get_session("a").counts.applied == count


def test_a_long_log_does_not_stall_it():
    with kalmand.LocalServer(KALMAND) as server:
        for i in range(500):
            server.client.open(f"{i:250}", "random_walk").close()
        assert len(server.log) > 1 << 16 and works(server.client)


def test_it_outlives_its_thread_and_runs_until_its_client_is_dropped():
    with ThreadPoolExecutor() as threads:
        server = threads.submit(kalmand.LocalServer, KALMAND).result()
    client, address = server.client, server.address
    del server
    gc.collect()
    assert works(client)
    del client
    eventually(lambda: not is_listening(address))


def test_it_survives_an_interrupt_and_ends_with_its_owner(owner):
    process, address = owner("""
try:
    print(server.address)
    input()
except KeyboardInterrupt:
    print(server.client.open("a", "random_walk").update(1).status, "stopping" in server.log)""")
    os.killpg(process.pid, signal.SIGINT)
    assert process.stdout.read() == "applied False\n" and process.wait() == 0
    assert not is_listening(address)


def test_it_ends_when_its_owner_is_killed_though_a_forked_worker_lives(owner):
    process, address = owner("""
if os.fork() == 0:
    sys.exit()  # This one runs the exit handlers.
os.wait()
if os.fork() == 0:
    print(server.address)
sys.stdin.read()""")
    process.kill()
    eventually(lambda: not is_listening(address))
