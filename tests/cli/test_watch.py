import subprocess

import kalmand
from processes import KALMANCTL, kalmanctl


def test_a_watch_goes_on_after_a_restart_and_tells_what_was_deleted_meanwhile(serve, tmp_path):
    server = serve(store=tmp_path / "store")
    for name in "ab":
        kalmanctl("create", name, "random_walk", "--server", server.grpc)
    with subprocess.Popen([KALMANCTL, "watch", "--count", "3", "--server", server.grpc], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watch:
        try:
            assert [watch.stdout.readline()[0] for _ in range(2)] == ["a", "b"]
            server.kill()
            elsewhere = serve(store=tmp_path / "store")
            with kalmand.Client(elsewhere.grpc) as client:
                with client.open("a", "random_walk") as session:
                    session.update(42)
                client.delete_session("b")
            elsewhere.kill()
            server.start()
            out, errors = watch.communicate(timeout=120)
        finally:
            watch.kill()
    assert (watch.returncode, errors) == (0, "b was deleted\n") and "value = 42" in out


def test_a_watch_of_a_server_that_was_never_there_fails(server):
    server.kill()
    done = kalmanctl("watch", "--server", server.grpc)
    assert done.returncode != 0 and "is unavailable" in done.stderr
