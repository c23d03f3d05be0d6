"""The wheel in clean environments, with the oldest and the newest dependencies that it claims.

The oldest are the floors in the wheel's own metadata, and the newest are those in requirements.txt.
To try the floors under another Python too, give its path in OLDEST_PYTHON.
"""

import email
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from installs import cached, pip, run
from processes import KALMAND, ROOT

SOURCE = ROOT / "client/python"
RELEASED = ROOT / "tests/releases/4424fbc/program.py"
PYTHONS = [sys.executable, *filter(None, [os.environ.get("OLDEST_PYTHON")])]


def copy_source(folder):
    return shutil.copytree(SOURCE, folder / "source",
                           ignore=shutil.ignore_patterns("build", "*.egg-info", "__pycache__"))


def files_of(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--no-index", "--no-deps", "--no-build-isolation", "--wheel-dir", folder,
        copy_source(folder))
    return next(folder.glob("kalmand-*-py3-none-any.whl"))


def version_of(python):
    return run(python, "-c", "import sys; print(*sys.version_info[:2], sep='.')").strip()


def claims(wheel, version):
    with zipfile.ZipFile(wheel) as archive:
        name, = [name for name in archive.namelist() if name.endswith("/METADATA")]
        metadata = email.message_from_bytes(archive.read(name))
    return [claim for claim in map(Requirement, metadata.get_all("Requires-Dist"))
            if not claim.marker or claim.marker.evaluate({"python_version": version, "extra": ""})]


def pinned(names):
    text = (ROOT / "requirements.txt").read_text()
    return [re.search(rf"^{name}==\S+", text, re.M | re.I)[0] for name in names]


def assert_works(name, base, pins, wheel, server, tmp_path):
    def make(folder):
        run(base, "-m", "venv", "--without-pip", folder)
        pip("install", "--no-deps", "--no-compile", "--only-binary", ":all:", *pins,
            python=folder / "bin/python")

    python = cached(name, (os.path.realpath(base), run(base, "-VV"), pins), make) / "bin/python"
    pip("install", "--no-index", "--no-deps", "--force-reinstall", wheel, python=python)
    pip("check", python=python)
    program = Path(__file__).with_name("wheel_program.py")
    assert run(python, "-I", program, KALMAND, tmp_path, env={}) == "ok\n"
    assert run(python, "-I", RELEASED, server.grpc, tmp_path, env={}) == "ok\n"


def test_it_holds_the_package_with_its_types_and_nothing_else(wheel):
    assert files_of(wheel) == {
        str(path.relative_to(SOURCE)) for path in (SOURCE / "kalmand").rglob("*")
        if path.suffix in (".py", ".pyi", ".typed")}


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="those tools need an older Python")
def test_the_tools_of_ubuntu_22_04_build_the_same_package(wheel, tmp_path):
    pins = ["pip==22.0.2", "setuptools==59.6.0", "wheel==0.37.1"]

    def make(folder):
        run(sys.executable, "-m", "venv", "--without-pip", folder)
        pip("install", "--no-compile", *pins, python=folder / "bin/python")

    python = cached("ubuntu-22.04", (run(sys.executable, "-VV"), pins), make) / "bin/python"
    # There, the system's setuptools hides the one that pip fetches for the build.
    run(python, "-m", "pip", "wheel", "--no-index", "--no-deps", "--no-build-isolation",
        copy_source(tmp_path), cwd=tmp_path)
    old, = tmp_path.glob("*.whl")
    assert old.name == wheel.name and files_of(old) == files_of(wheel)
    assert set(claims(old, "3.10")) == set(claims(wheel, "3.10"))


@pytest.mark.parametrize("python", PYTHONS, ids=["this", "other"][:len(PYTHONS)])
def test_the_oldest_dependencies(python, wheel, server, tmp_path):
    version = version_of(python)
    if version not in ("3.9", "3.11"):
        pytest.skip(f"some floors have no wheel for Python {version}")
    floors = [claim.name + str(claim.specifier).replace(">=", "==")
              for claim in claims(wheel, version)]
    pins = [*floors, "six==1.17.0"]  # An old grpcio needs it.
    assert_works(f"oldest-{version}", python, pins, wheel, server, tmp_path)


def test_the_newest_dependencies(wheel, server, tmp_path):
    names = [claim.name for claim in claims(wheel, version_of(sys.executable))]
    assert_works("newest", sys.executable, pinned([*names, "typing_extensions"]), wheel, server,
                 tmp_path)
