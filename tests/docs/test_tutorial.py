"""Runs the tutorial's commands from its Markdown, in one shell, and checks what it says of them.

A `text` block shows what the `sh` block before it prints, and a line of `...` stands for any lines.
Three things differ from a reader's run: the programs and the Python client are already installed,
the server takes free ports, and the robot does not pause between rows.
"""

import contextlib
import csv
import os
import re
import runpy
import shlex
import signal
import subprocess
import sys

import pytest

from processes import KALMANCTL, KALMAND, ROOT

TUTORIAL = ROOT / "docs/tutorial"
TEXT = (TUTORIAL / "README.md").read_text()
NUMBER = r"[-+]?\d+(?:\.\d+)?"
END_OF_BLOCK = "=== end of block ==="

INSTALL = """\
scripts/build
python3 -m venv build/tutorial/venv
source build/tutorial/venv/bin/activate
pip install ./client/python
"""
FIND_THE_SERVER = r"""
until grep -qs 'HTTP at' kalmand.log; do kill -0 $server; sleep 0.05; done
export KALMAND_SERVER=$(sed -n 's/.*gRPC at \([0-9.:]*\),.*/\1/p' kalmand.log)
"""


def steps():
    """Each block of commands, with the output that the tutorial shows for it, or None."""
    found = []
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```$", TEXT, re.M | re.S):
        if language == "sh":
            found.append((block, None))
        else:
            assert language == "text" and found[-1][1] is None, f"nothing checks:\n{block}"
            found[-1] = (found[-1][0], block)
    return found


def as_tested(commands):
    if commands == INSTALL:
        return f'mkdir build/tutorial\npython() {{ {shlex.quote(sys.executable)} "$@"; }}\n'
    if commands.startswith("kalmand "):
        return commands + FIND_THE_SERVER
    return commands.replace("time.sleep(0.01)", "time.sleep(0)")


def is_shown_by(shown, printed):
    """The words must be the same. Numbers may differ by 2%, as another processor's fit may."""
    pattern = ""
    for line in shown.splitlines():
        words = [f"({NUMBER})".join(map(re.escape, re.split(NUMBER, one))) for one in line.split()]
        pattern += r"(?:.*\n)*?" if line == "..." else " +".join(words) + r" *\n"
    match = re.fullmatch(pattern, printed)
    numbers = [float(number) for number in re.findall(NUMBER, shown)]
    return bool(match) and list(map(float, match.groups())) == pytest.approx(numbers, rel=0.02)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """As much of a built checkout as the tutorial uses."""
    root = tmp_path_factory.mktemp("checkout")
    (root / "docs").symlink_to(ROOT / "docs")
    (root / "build").mkdir()
    for program in (KALMAND, KALMANCTL):
        (root / "build" / program.name).symlink_to(program)
    return root


@pytest.fixture(scope="module")
def printed(checkout):
    """What each block of commands printed."""
    script = "".join(f"{as_tested(commands)}echo '{END_OF_BLOCK}'\n" for commands, _ in steps())
    variables = {name: value for name, value in os.environ.items() if "KALMAND_" not in name}
    variables.update(KALMAND_LISTEN="127.0.0.1:0", KALMAND_HTTP="127.0.0.1:0", LC_ALL="C",
                     PYTHONPATH=str(ROOT / "client/python"), PYTHONDONTWRITEBYTECODE="1")
    transcript = checkout / "transcript"
    with transcript.open("w") as output:
        shell = subprocess.Popen(["bash", "-euo", "pipefail", "-c", script + "wait $server"],
                                 cwd=checkout, env=variables, stdin=subprocess.DEVNULL,
                                 stdout=output, stderr=output, start_new_session=True)
    try:
        assert shell.wait(timeout=300) == 0, transcript.read_text()
    finally:
        # A command that fails would leave the server behind.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()
    return transcript.read_text().split(END_OF_BLOCK + "\n")[:-1]


def test_each_command_prints_what_the_tutorial_shows(printed):
    for (commands, shown), output in zip(steps(), printed, strict=True):
        assert shown is None or is_shown_by(shown, output), f"{commands}\nprinted:\n{output}"


def test_the_comparison_notices_a_wrong_word_number_or_line():
    shown = "...\nerror: 0.25 m\n"
    assert is_shown_by(shown, "fitting\nerror:   0.251 m\n")
    assert not is_shown_by(shown, "error: 0.27 m\n")
    assert not is_shown_by(shown, "error: 0.25 cm\n")
    assert not is_shown_by(shown, "error: 0.25 m\nand a warning\n")


def test_tuning_finds_the_simulations_values_within_a_standard_error(printed):
    simulated = runpy.run_path(str(TUTORIAL / "simulate.py"))
    for name, constant, stated in [("wheel_scale", "WHEEL_SCALE", "`wheel_scale` of"),
                                   ("slip.stddev", "SLIP", "`slip` of"),
                                   ("wobble.stddev", "WOBBLE", "`wobble` of"),
                                   ("gps.x.stddev", "GPS_STDDEV", "GPS noise of"),
                                   ("gps.y.stddev", "GPS_STDDEV", "GPS noise of")]:
        row = rf"^{name} +\S+ +(\S+) +\+- ({NUMBER})(%?)$"
        value, error, percent = re.search(row, "".join(printed), re.M).groups()
        error = float(error) * (float(value) / 100 if percent else 1)
        assert float(value) == pytest.approx(simulated[constant], abs=error)
        assert f"{stated} {simulated[constant]}" in " ".join(TEXT.split())


def test_the_live_robot_ends_where_the_replay_does(checkout, printed):
    with (checkout / "build/tutorial/tuned.csv").open() as table:
        *_, last = csv.DictReader(table)
    assert f"x = {float(last['x']):.2f} m, y = {float(last['y']):.2f} m\n" in printed


@pytest.mark.usefixtures("printed")
@pytest.mark.parametrize("page", ["guess.html", "tuned.html"])
def test_the_plots_are_written(checkout, page):
    assert "tutorial on drive.csv" in (checkout / "build/tutorial" / page).read_text()


def test_the_generator_makes_the_logs_that_are_checked_in(tmp_path):
    subprocess.run([sys.executable, TUTORIAL / "simulate.py", tmp_path], check=True, timeout=60)
    for name in ("drive.csv", "truth.csv"):
        assert (tmp_path / name).read_text() == (TUTORIAL / name).read_text()
