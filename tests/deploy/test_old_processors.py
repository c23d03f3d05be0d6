"""The same programs, on emulated processors that lack AVX2."""

import csv
import platform
import subprocess

import pytest

from processes import KALMANCTL, ROOT

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is of x86-64 alone")
CASE = ROOT / "tests/cases/linear-spring-mass"


def emulated(processor):
    return ["qemu-x86_64", "-cpu", processor]


def replay(wrapper, *flags):
    command = [*wrapper, KALMANCTL, "replay", CASE / "model.txtpb", CASE / "log.csv", *flags]
    text = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [float(cell) for row in csv.DictReader(text.splitlines())
            for name, cell in row.items() if name != "outcome" and cell]


# qemu64 has nothing after SSE3, and SandyBridge has AVX but neither AVX2 nor FMA.
@pytest.mark.parametrize("processor", ["qemu64", "SandyBridge"])
@pytest.mark.parametrize("kind", ["kalman", "extended", "unscented", "particle"])
def test_replay_gives_the_same_numbers(processor, kind):
    expected = replay([], "--filter", kind)
    assert len(expected) > 100
    assert replay(emulated(processor), "--filter", kind) == pytest.approx(expected, abs=1e-9)


def test_a_server_gives_the_same_numbers(serve):
    server = serve(wrapper=emulated("qemu64"))
    assert replay([], "--server", server.grpc) == pytest.approx(replay([]), abs=1e-9)
