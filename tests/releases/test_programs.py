"""Programs that were written against a frozen release still build and run. Each checks itself."""

import os
import sys

import pytest

from answers import run
from frozen import RELEASES
from processes import ROOT


def releases_with(file):
    folders = [folder for folder in RELEASES if (folder / file).exists()]
    assert folders
    return pytest.mark.parametrize("release", folders, ids=lambda folder: folder.name)


@releases_with("CMakeLists.txt")
def test_cpp(release, server, tmp_path):
    prefix, build = tmp_path / "prefix", tmp_path / "build"
    run("cmake", "--install", ROOT / "build", "--prefix", prefix)
    run("cmake", "-S", release, "-B", build, "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", build, "--parallel", str(os.cpu_count()))
    assert run(build / "core", tmp_path) == "ok\n"
    assert run(build / "client", server.grpc) == "ok\n"


@releases_with("program.py")
def test_python(release, server, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "client/python"))
    assert run(sys.executable, release / "program.py", server.grpc, tmp_path) == "ok\n"
