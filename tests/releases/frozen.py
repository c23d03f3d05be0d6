"""The frozen releases, and what it takes to agree with one."""

import gzip
import json
import math
import tarfile
from pathlib import Path

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/sessions.json.gz"))
assert RELEASES

# Words for people, the server's own clock, and a token that is good for one server.
_MAY_DIFFER = {"reason", "text", "verdict", "last_refusal", "error", "idle", "next_page_token"}


def recorded(release, name):
    return json.loads(gzip.decompress((release / f"{name}.json.gz").read_bytes()))


def unpack_sqlite(release, directory):
    directory.mkdir()
    with tarfile.open(release / "sqlite.tar.xz") as archive:
        for member in archive:
            (directory / member.name).write_bytes(archive.extractfile(member).read())
    return directory


def assert_agrees(got, wanted, where):
    """A later release may add fields, and another processor or build may round differently."""
    if isinstance(wanted, dict):
        for key, value in wanted.items():
            assert key in got, f"{where}.{key} is missing"
            # A session that has long been idle is suspect. Its sensors' conditions must agree.
            if key not in _MAY_DIFFER and not (key == "condition" and "idle" in wanted):
                assert_agrees(got[key], value, f"{where}.{key}")
    elif isinstance(wanted, list):
        assert len(got) == len(wanted), where
        for index, (one, other) in enumerate(zip(got, wanted)):
            assert_agrees(one, other, f"{where}[{index}]")
    elif isinstance(wanted, float) and isinstance(got, float):
        assert math.isclose(got, wanted, rel_tol=1e-9, abs_tol=1e-12), f"{where}: {got}, {wanted}"
    else:
        assert got == wanted, where
