"""Finding kalmand and kalmanctl."""

import os
import shutil


class Failure(Exception):
    """The node cannot go on, for a reason that its user can put right."""


def find_program(name: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise Failure(f"{name} is not on the PATH; install kalmand, or add its build folder")
    return path


def without_settings() -> dict[str, str]:
    """The environment, less the variables that are meant for other servers and their clients."""
    return {name: value for name, value in os.environ.items()
            if not name.startswith("KALMAND_") or name == "KALMAND_PORTABLE"}
