"""Clients that have none of our code: grpcurl, and the Node example."""

import json
import shutil
import subprocess

import pytest

import kalmand
from installs import cached, run
from processes import ROOT

TOKEN = "the-token-of-a-stranger"


@pytest.fixture
def guarded(serve, tmp_path):
    (tmp_path / "tokens").write_text(f"{TOKEN} admin\n")
    return serve("--tokens", tmp_path / "tokens")


def grpcurl(server, *words, data=None, token=TOKEN):
    flags = ["-plaintext", "-H", f"authorization: Bearer {token}", *(["-d", data] if data else [])]
    done = subprocess.run([ROOT / "scripts/grpcurl", *flags, server.grpc, *words],
                          capture_output=True, text=True, timeout=600)
    return done.stdout if done.returncode == 0 else f"failed: {done.stderr}"


def test_grpcurl_lists_describes_and_calls(guarded):
    assert grpcurl(guarded, "list").split() == [
        "grpc.health.v1.Health", "grpc.reflection.v1.ServerReflection", "kalmand.v1.Estimator"]
    assert "rpc WatchEstimates" in grpcurl(guarded, "describe")
    assert "first_sequence" in grpcurl(guarded, "describe", "kalmand.v1.EventBatch")
    assert "Symbol not found" in grpcurl(guarded, "describe", "kalmand.v1.Absent")
    assert "does not know this token" in grpcurl(guarded, "list", token="a-token-that-is-wrong")
    assert json.loads(grpcurl(guarded, "grpc.health.v1.Health/Check")) == {"status": "SERVING"}

    made = grpcurl(guarded, "kalmand.v1.Estimator/CreateSession",
                   data='{"spec": {"id": "a", "modelName": "random_walk"}}')
    assert json.loads(made)["created"]
    answer = grpcurl(guarded, "kalmand.v1.Estimator/Stream",
                     data='{"batches": [{"session_id": "a",'
                          ' "events": [{"update": {"values": [7]}}]}]}')
    assert json.loads(answer)["results"][0]["estimate"]["mean"] == [7]


def test_the_node_example_gives_what_the_python_client_does(guarded):
    manifests = [ROOT / name for name in ("package.json", "package-lock.json", ".npmrc")]

    def install(folder):
        for manifest in manifests:
            shutil.copy(manifest, folder)
        run("npm", "ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund", cwd=folder)

    folder = cached("node", [manifest.read_text() for manifest in manifests], install)
    example = shutil.copy(ROOT / "client/examples/robot.js", folder)
    expected = ""
    with kalmand.Client(guarded.grpc, token=TOKEN) as client:
        robot = client.open("python", "rover")
        for second in range(1, 6):
            robot.predict([1, 0], dt=1)
            estimate = robot.update([second, 0], "gps").estimate
            expected += f"x = {estimate.x[0]:.3f} +- {estimate.stddev[0]:.3f}\n"
    for _ in range(2):  # The second run attaches to the first one's session.
        assert run(shutil.which("node"), example, guarded.grpc, ROOT / "proto",
                   env={"KALMAND_TOKEN": TOKEN}) == expected
