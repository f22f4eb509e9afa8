"""Handle arrays, sparse matrices and pandas or polars frames alike."""

import sys
from typing import Any

from numpy.typing import NDArray
from scipy import sparse

from skclustsig._typing import Labels


def frame_library(X: Any) -> str | None:
    """Return "pandas" or "polars" if X is such a frame, without importing either."""
    for name in ("pandas", "polars"):
        if name in sys.modules and isinstance(X, sys.modules[name].DataFrame):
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


def column_names(X: Any) -> list[Any]:
    """Return a frame's column names, or an array's column numbers."""
    return list(X.columns) if frame_library(X) else list(range(X.shape[1]))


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
            seen.add(repr(X[i].tolist()))
        if len(seen) == at_most:
            break
    return len(seen)
