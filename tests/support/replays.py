"""Runs `kalmanctl` on a log that is given as columns of numbers."""

import io

import numpy as np

from processes import kalmanctl


def write_log(path, columns):
    np.savetxt(path, np.column_stack(list(columns.values())), "%.15g", ",",
               header=",".join(columns), comments="")
    return path


def parameter_flags(parameters):
    return [f"--parameter={name}={','.join(map(str, np.atleast_1d(value)))}"
            for name, value in parameters.items()]


def replay(model, log, *flags):
    """The output's columns by name, with `health` among them."""
    result = kalmanctl("replay", model, log, "--health", *flags)
    assert result.returncode == 0, result.stderr
    header, rows = result.stdout.split("\n", 1)
    cells = np.loadtxt(io.StringIO(rows), dtype=object, delimiter=",")
    cells[cells == ""] = "nan"
    return {name: column if name in ("outcome", "health") else column.astype(float)
            for name, column in zip(header.split(","), cells.T)}
