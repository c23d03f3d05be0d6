"""The Debian packages and the libraries, away from the checkout."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from processes import ROOT, Server

# A reading of 10, with the variances 4 and 1, gives 8.
MODEL = """states { name: "x" stddev: 2 }
sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } }"""


def run(*command, **options):
    result = subprocess.run(command, stdout=subprocess.PIPE, text=True, **options)
    assert result.returncode == 0, result.stdout
    return result.stdout


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    directory = tmp_path_factory.mktemp("package")
    run("cpack", "--config", ROOT / "build/CPackConfig.cmake", "-B", directory)
    for package in directory.glob("*.deb"):
        run("dpkg-deb", "--extract", package, directory)
    return directory


def check_consumer(directory, server, *definitions):
    shutil.copytree(ROOT / "tests/deploy/consumer", directory / "source")
    (directory / "model.txtpb").write_text(MODEL)
    run("cmake", "-S", "source", "-B", "build", "-G", "Ninja", *definitions, cwd=directory)
    run("cmake", "--build", "build", "--parallel", str(os.cpu_count()), cwd=directory)
    assert run("build/local", "model.txtpb", cwd=directory) == "8\n"
    assert run("build/remote", "model.txtpb", server.grpc, cwd=directory) == "8 8\n"


def test_the_packaged_programs_and_libraries_work(unpacked, tmp_path):
    programs = unpacked / "usr/bin"
    server = Server(tmp_path / "server", program=programs / "kalmand")
    try:
        check_consumer(tmp_path, server, f"-DCMAKE_PREFIX_PATH={unpacked}/usr")
        run(programs / "kalmanctl", "create", "b", "rover", "--server", server.grpc, cwd=tmp_path)
        assert len(server.json("/v1/sessions")["sessions"]) == 2
        assert "<title>" in server.get("/")[1]
    finally:
        server.kill()


def test_the_package_needs_only_runtime_libraries_and_names_no_checkout(unpacked):
    needs = run("dpkg-deb", "--field", next(unpacked.glob("kalmand_*.deb")), "Depends")
    assert "libpq5" in needs and "-dev" not in needs
    assert (unpacked / "usr/lib/systemd/system/kalmand.service").is_file()
    for file in (unpacked / "usr/lib/cmake/kalmand").iterdir():
        assert str(ROOT) not in file.read_text()


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    top = tmp_path_factory.mktemp("archive") / "any place"
    file = run(ROOT / "deploy/package/make-archive", ROOT / "build", top.parent).strip()
    top.mkdir()
    run("tar", "--extract", "--strip-components=1", "--file", file, cwd=top)
    return top


@pytest.mark.parametrize("libc, is_used", [("2.35", False), ("2.100.9000", True)])
def test_the_archive_needs_at_most_the_system_s_c_library(archive, serve, tmp_path, libc, is_used):
    (tmp_path / "getconf").write_text(f"#!/bin/sh\necho glibc {libc}\n")
    (tmp_path / "getconf").chmod(0o755)
    (tmp_path / "kalmand").symlink_to(archive / "bin/kalmand")
    system = ["env", f"PATH={tmp_path}:/usr/bin"]
    server = serve(wrapper=system, program=tmp_path / "kalmand")
    run(*system, "bin/kalmanctl", "create", "a", "rover", "--server", server.grpc, cwd=archive)
    assert len(server.json("/v1/sessions")["sessions"]) == 1
    process = Path(f"/proc/{server.process.pid}")
    assert (process / "comm").read_text() == "kalmand\n"
    loaded = map(Path, re.findall(r" (/.*\.so\b.*)", (process / "maps").read_text()))
    outside = {path.name for path in loaded if archive not in path.parents}
    assert outside <= set(os.listdir(archive / "lib/libc")) and bool(outside) == is_used


def test_cmake_installs_what_the_packages_hold(unpacked, tmp_path):
    def files_in(prefix):
        return {path.relative_to(prefix) for path in prefix.rglob("*")}

    run("cmake", "--install", ROOT / "build", "--prefix", tmp_path)
    assert files_in(tmp_path) == files_in(unpacked / "usr")


def test_a_project_builds_against_a_git_url(server, tmp_path):
    origin = tmp_path / "origin"
    for folder in ("client", "cmake", "common", "core", "models", "proto"):
        shutil.copytree(ROOT / folder, origin / folder)
    shutil.copy(ROOT / "CMakeLists.txt", origin)
    for command in (["init", "-q", "-b", "main"], ["add", "."], ["commit", "-qm", "Copy"]):
        run("git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false",
            *command, cwd=origin)
    check_consumer(tmp_path, server, f"-DKALMAND_GIT=file://{origin}", "-DKALMAND_UNITY=ON")


@pytest.mark.parametrize("line, choices", [
    ("kalmanctl h", ["history", "health"]), ("kalmanctl replay --sm", ["--smooth"]),
    ("kalmand --tls-c", ["--tls-cert", "--tls-client-ca"]), ("kalmanctl replay m", [])])
def test_completion(unpacked, line, choices):
    script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
                _kalmand_complete "$1" "${@: -1}"; echo "${COMPREPLY[@]}" """
    file = unpacked / "usr/share/bash-completion/completions" / line.split()[0]
    path = {"PATH": f"{unpacked}/usr/bin:/usr/bin"}
    assert run("bash", "-c", script, file, *line.split(), env=path).split() == choices
