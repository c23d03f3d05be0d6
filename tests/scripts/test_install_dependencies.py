"""Which names it asks apt for, on releases that differ. scripts/check-debian has a real one."""

import subprocess

import pytest

from processes import ROOT


def asked_for(folder, groups, offered, installed=()):
    programs = {
        "dpkg-query": '[[ " $INSTALLED " == *" ${!#} "* ]] && echo -n installed',
        "apt-cache": '[[ " $OFFERED " == *" $2 "* ]] && v=1:2 || v="(none)"; echo "Candidate: $v"',
        "apt-get": f'echo "$*" >>{folder}/calls',
        "sudo": '"$@"'}
    for name, text in programs.items():
        (folder / name).write_text(f"#!/bin/bash\n{text}\n")
        (folder / name).chmod(0o755)
    (folder / "calls").write_text("")
    variables = {"PATH": f"{folder}:/usr/bin", "OFFERED": " ".join(offered),
                 "INSTALLED": " ".join(installed)}
    subprocess.run([ROOT / "scripts/install-dependencies", *groups], check=True, env=variables)
    return (folder / "calls").read_text().partition("--no-install-recommends")[2].split()


def clang(release):
    return [f"clang-{release}", f"libclang-rt-{release}-dev", f"llvm-{release}"]


@pytest.mark.parametrize("name", ["libgeographiclib-dev", "libgeographic-dev"])
def test_geographiclib_has_the_release_s_name(tmp_path, name):
    assert [one for one in asked_for(tmp_path, ["build"], [name]) if "geographic" in one] == [name]


@pytest.mark.parametrize("offered, installed, expected", [
    (clang(16) + clang(19), [], clang(16)),
    (clang(19), [], clang(19)),
    (clang(19), clang(19), []),
    (clang(16) + clang(19), ["clang-19"], clang(16))])
def test_clang_s_parts_are_of_one_release(tmp_path, offered, installed, expected):
    assert asked_for(tmp_path, ["fuzz"], offered, installed) == expected
