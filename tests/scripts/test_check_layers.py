import subprocess
import sys

import pytest

from processes import ROOT

LAYERS = "a/low\na/left a/low\na/right a/low\nb a/left\n"
HEADERS = ["a/low/x.h", "a/left/x.h", "a/right/x.h", "b/x.h", "b/include/kalmand/public.h",
           "tests/x.h"]


def check(root, file, included):
    for name in [*HEADERS, file]:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"#include {included}\n" if name == file else "")
    (root / "layers.txt").write_text(LAYERS)
    command = [sys.executable, ROOT / "scripts/check-layers", root / "layers.txt", root]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("file, included", [
    ("b/y.cc", '"a/left/x.h"'), ("b/y.cc", '"a/low/x.h"'), ("b/y.cc", '"kalmand/public.h"'),
    ("a/low/y.cc", "<vector>")])
def test_a_file_may_include_what_is_below_it(tmp_path, file, included):
    result = check(tmp_path, file, included)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("included", [
    '"b/x.h"', "<b/x.h>", '"a/right/x.h"', '"../right/x.h"', '"kalmand/public.h"', '"tests/x.h"'])
def test_an_include_that_points_up_or_sideways_fails(tmp_path, included):
    result = check(tmp_path, "a/left/y.cc", included)
    assert result.returncode == 1
    assert f"a/left/y.cc:1: includes {included[1:-1]}" in result.stderr


def test_a_folder_must_be_a_layer(tmp_path):
    result = check(tmp_path, "a/new/y.cc", "<vector>")
    assert result.returncode == 1 and "a/new is not a layer" in result.stderr
