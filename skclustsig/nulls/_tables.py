"""Give drawn values the container, the column names and the dtypes of the data."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator

from skclustsig._input._frames import frame_library
from skclustsig._input._validation import check_data, check_labels
from skclustsig._typing import (
    Floats,
    Indices,
)
from skclustsig.metrics._columns import as_table


def check_table(X: Any, model: BaseEstimator) -> Any:
    """Return a frame or an array of any types, and record its columns on the model."""
    if isinstance(X, list | tuple):
        X = as_table(X)
    return check_data(X, model, accept_mixed=True, keep_frame=True)


def group_rows(labels: ArrayLike | None, n_rows: int) -> list[Indices]:
    """Return the rows of each cluster that the null hypothesis grants."""
    codes = check_labels(np.zeros(n_rows) if labels is None else labels, n_rows)
    return [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]


def copy_table(X: Any) -> Any:
    """Return a copy that later changes to X do not reach."""
    return X.clone() if frame_library(X) == "polars" else X.copy()


def take_cells(X: Any, j: int, rows: Indices) -> Any:
    """Return the given rows of column j, in its own type."""
    library = frame_library(X)
    if library == "pandas":
        return X.iloc[rows, j].reset_index(drop=True)
    return X.to_series(j).gather(rows) if library else X[rows, j]


def cast_like(X: Any, j: int, values: Floats, time_dtype: str | None = None) -> Any:
    """Return numbers, with NaN for missing, in the type of column j."""
    library, is_missing = frame_library(X), np.isnan(values)
    cells: NDArray[Any] = values
    if time_dtype is not None:
        cells = np.where(is_missing, 0, values).astype(np.int64).view(time_dtype)
        cells[is_missing] = "NaT"
    if library == "pandas":
        import pandas as pd

        series, dtype = pd.Series(cells), X.dtypes.iloc[j]
        if getattr(dtype, "tz", None) is not None:
            series = series.dt.tz_localize("UTC")
        return series.astype(dtype)
    if library == "polars":
        import polars as pl

        like = X.to_series(j)
        uses_nan = like.dtype.is_float() and not like.null_count()
        return pl.Series(like.name, cells, nan_to_null=not uses_nan).cast(like.dtype)
    return cells.astype(X.dtype) if X.dtype.kind not in "US" else cells.astype(str)


def join_like(X: Any, columns: list[Any]) -> Any:
    """Return the columns as a table of X's kind."""
    library = frame_library(X)
    if library == "pandas":
        import pandas as pd

        return pd.concat(columns, axis=1).set_axis(X.columns, axis=1)
    if library == "polars":
        import polars as pl

        return pl.DataFrame(columns)
    return np.column_stack(columns)


def table_like(X: Any, cells: NDArray[Any]) -> Any:
    """Return an array of cells, with None or NaN for missing, as a table like X."""
    library = frame_library(X)
    if library == "pandas":
        import pandas as pd

        frame = pd.DataFrame(cells, columns=X.columns, dtype=cells.dtype)
        dtypes = set(X.dtypes)
        if any(dtype.name == "category" for dtype in dtypes):
            return join_like(
                X,
                [_recast(frame.iloc[:, j], dtype) for j, dtype in enumerate(X.dtypes)],
            )
        return frame.astype(dtypes.pop() if len(dtypes) == 1 else X.dtypes.to_dict())
    if library == "polars":
        import polars as pl

        if cells.dtype == object:
            return pl.DataFrame(cells.tolist(), X.schema, orient="row", strict=False)
        return join_like(X, [cast_like(X, *column) for column in enumerate(cells.T)])
    if X.dtype.kind in "US":  # Such an array has no None: its gaps read "nan".
        return np.where(np.equal(cells, np.array(None)), "nan", cells.astype(str))
    return cells.astype(X.dtype)


def _recast(series: Any, dtype: Any) -> Any:
    """Cast a pandas column, adding categories that the data had only in others."""
    if dtype.name != "category":
        return series.astype(dtype)
    extra = sorted(set(series.dropna()) - set(dtype.categories), key=str)
    if extra:
        dtype = type(dtype)([*dtype.categories, *extra], dtype.ordered)
    return series.astype(dtype)
