"""Handle arrays, sparse matrices and pandas or polars frames alike."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skclustsig._typing import Labels, MatrixLike


def frame_library(X: object) -> str | None:
    """Return "pandas" or "polars" if X is such a frame, without importing either."""
    for name in ("pandas", "polars"):
        if sys.modules.get(name) and isinstance(X, sys.modules[name].DataFrame):
            return name
    return None


def make_frame(values: NDArray[Any], library: str | None, columns: list[Any]) -> Any:
    """Return ``values`` as a frame of ``library``, or as they are if that is None."""
    if library == "pandas":
        import pandas as pd

        return pd.DataFrame(values, columns=columns)
    if library == "polars":
        import polars as pl

        return pl.DataFrame(values, schema=columns, orient="row")
    return values


def as_rows(X: MatrixLike) -> Any:
    """Return X as something that can be indexed by row, whatever a row holds.

    Documents, dicts and series of unequal lengths come as a 1-D array of objects.
    """
    if sparse.issparse(X) or frame_library(X):
        return X
    if not isinstance(X, list | tuple):
        return np.asarray(X)
    if not any(isinstance(row, str | bytes) for row in X):
        with suppress(ValueError):  # Rows of unequal lengths.
            array = np.asarray(X)
            # Among text, NumPy would turn the numbers into text too.
            return np.array(X, dtype=object) if array.dtype.kind in "US" else array
    return np.fromiter(X, dtype=object, count=len(X))


def column_names(X: Any) -> list[Any]:
    """Return a frame's column names, or an array's column numbers, if it has any."""
    if frame_library(X):
        return list(X.columns)
    return list(range(X.shape[1])) if len(X.shape) > 1 else []


def take_rows(X: Any, rows: Labels, *, pairwise: bool = False) -> Any:
    """Return the given rows of X, and the same columns of a pairwise matrix."""
    if frame_library(X) == "pandas":
        return X.iloc[rows].reset_index(drop=True)
    return X[rows][:, rows] if pairwise else X[rows]


def count_distinct_rows(X: Any, at_most: int) -> int:
    """Return the number of distinct rows, counting no further than ``at_most``."""
    library = frame_library(X)
    if library == "pandas":
        return min(len(X.drop_duplicates()), at_most)
    if library == "polars":
        return min(X.n_unique(), at_most)
    seen: set[object] = set()
    for i in range(X.shape[0]):
        if sparse.issparse(X):
            row = X[[i]].sorted_indices()
            seen.add((row.indices.tobytes(), row.data.tobytes()))
        elif X.dtype.kind == "f":
            seen.add((X[i] + 0.0).tobytes())  # Adding 0.0 turns -0.0 into 0.0.
        else:
            row = X[i]  # The repr of a long array would leave values out.
            seen.add(repr(row.tolist() if isinstance(row, np.ndarray) else row))
        if len(seen) == at_most:
            break
    return len(seen)
