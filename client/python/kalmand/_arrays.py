"""Between NumPy's arrays and the messages' lists."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kalmand.v1.model_pb2 import Matrix

Array = NDArray[np.float64]


def flat(values: ArrayLike | None) -> list[float]:
    """A number, a row or a column as a list. None among them becomes NaN."""
    return [] if values is None else list(np.asarray(values, dtype=float).ravel().tolist())


def square(values: ArrayLike, size: int) -> Array:
    """A number or a vector stands for a diagonal."""
    array = np.asarray(values, dtype=float)
    if array.ndim == 0:
        array = np.full(size, array)
    return np.diag(array) if array.ndim == 1 else array


def matrix(values: ArrayLike) -> Matrix:
    rows = np.atleast_2d(np.asarray(values, dtype=float))
    return Matrix(rows=[Matrix.Row(values=flat(row)) for row in rows])
