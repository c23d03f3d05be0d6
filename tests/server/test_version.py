"""The version, wherever it shows."""

import re
import subprocess

import kalmand
from calls import call
from processes import KALMANCTL, KALMAND, ROOT

VERSION = re.search(r"project\(kalmand VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]


def test_the_programs_tell_it(server):
    for program in (KALMAND, KALMANCTL):
        assert subprocess.check_output([program, "--version"], text=True) == VERSION + "\n"
    assert f"starting kalmand {VERSION}\n" in server.log.read_text()
    assert f'kalmand_build_info{{version="{VERSION}"}} 1\n' in server.get("/metrics")[1]
    assert call(server, "GetServer").version == VERSION
    assert server.json("/v1/server") == {"version": VERSION, "map_tiles": "", "map_attribution": ""}


def test_each_package_has_the_same():
    assert kalmand.__version__ == VERSION
    for path, pattern in [("client/python/setup.cfg", r"\nversion = (.*)"),
                          ("ros/setup.py", r'version="(.*)"'),
                          ("ros/package.xml", r"<version>(.*)</version>"),
                          ("deploy/kubernetes/kustomization.yaml", r"newTag: (.*)")]:
        assert re.findall(pattern, (ROOT / path).read_text()) == [VERSION], path
