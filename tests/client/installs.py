"""Packages that cannot go in build/venv, kept under build/ from one run to the next."""

import fcntl
import shutil
import subprocess
import sys

from processes import ROOT

FOLDER = ROOT / "build/python-installs"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(*arguments, python=sys.executable):
    return run(sys.executable, "-I", "-m", "pip", "--python", python,
               "--disable-pip-version-check", *arguments)


def cached(name, recipe, make):
    """A folder that `make` fills, unless it has already done so by the same recipe."""
    FOLDER.mkdir(exist_ok=True)
    folder = FOLDER / name
    record, recipe = folder / "recipe", repr((folder, recipe))
    with (FOLDER / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not record.exists() or record.read_text() != recipe:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            make(folder)
            record.write_text(recipe)
    return folder
