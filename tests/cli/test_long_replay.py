"""Replay streams its log."""

import subprocess

from processes import KALMANCTL, peak_megabytes

ROWS = 100_000


def test_memory_is_flat_over_ten_times_the_rows(tmp_path):
    model, output = tmp_path / "model.txtpb", tmp_path / "estimates.csv"
    model.write_text("""states { name: "x" stddev: 1 }
        dynamics { noises { name: "w" stddev: 1 } equations: "d(x) = w" }
        sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } }""")
    peaks = []
    with output.open("w") as out, subprocess.Popen(
            [KALMANCTL, "replay", model, "-"], stdin=subprocess.PIPE, stdout=out,
            text=True) as replay:
        replay.stdin.write("time,z\n")
        for times in (range(ROWS), range(ROWS, 10 * ROWS)):
            replay.stdin.writelines(f"{time},{time % 7}\n" for time in times)
            replay.stdin.flush()  # All but a pipe's worth is now read.
            peaks.append(peak_megabytes(replay))
    assert replay.returncode == 0 and output.read_bytes().count(b"\n") == 10 * ROWS + 1
    assert peaks[1] - peaks[0] < 2  # The later rows alone are 8 MB of text.
