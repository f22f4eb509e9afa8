"""Give drawn values the container, the column names and the types of the data."""

from datetime import datetime, timedelta
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from skclustsig._input._columns import TIME_OF_DAY
from skclustsig._input._frames import column_names, column_series, frame_library
from skclustsig._typing import Floats, Indices


def copy_table(X: Any) -> Any:
    """Return a copy that later changes to X do not reach."""
    library = frame_library(X)
    if library == "pyarrow":  # Its tables cannot be changed.
        return X
    return X.clone() if library == "polars" else X.copy()


def take_cells(X: Any, j: int, rows: Indices) -> Any:
    """Return the given rows of column j, in its own type."""
    library = frame_library(X)
    if library == "pandas":
        return X.iloc[rows, j].reset_index(drop=True)
    return column_series(X, j)[rows].to_native() if library else X[rows, j]


def as_list(cells: Any) -> list[Any]:
    """Return what ``take_cells`` gave as Python objects."""
    if isinstance(cells, np.ndarray):
        return cells.tolist()
    return nw.from_native(cells, series_only=True).to_list()


def cast_like(X: Any, j: int, values: Floats, time_dtype: str | None = None) -> Any:
    """Return numbers, with NaN for missing, in the type of column j."""
    library, is_missing = frame_library(X), np.isnan(values)
    cells: NDArray[Any] = values
    if time_dtype is not None:
        cells = np.where(is_missing, 0, values).astype(np.int64).view(time_dtype)
        cells[is_missing] = "NaT"
    if time_dtype == TIME_OF_DAY:
        spans = cells.astype("m8[us]").tolist()
        times = [
            (datetime.min + s).time() if isinstance(s, timedelta) else s for s in spans
        ]
        return _typed_like(X, j, times) if library else np.array(times, dtype=object)
    if library == "pandas":
        import pandas as pd

        series, dtype = pd.Series(cells), X.dtypes.iloc[j]
        if hasattr(dtype, "pyarrow_dtype"):
            return pd.Series(_to_arrow(cells, dtype.pyarrow_dtype), dtype=dtype)
        if getattr(dtype, "tz", None) is not None:
            series = series.dt.tz_localize("UTC")
        return series.astype(dtype)
    if library == "polars":
        import polars as pl

        like = X.to_series(j)
        uses_nan = like.dtype.is_float() and not like.null_count()
        return pl.Series(like.name, cells, nan_to_null=not uses_nan).cast(like.dtype)
    if library == "pyarrow":
        return _to_arrow(cells, X.schema.types[j])
    return cells.astype(X.dtype) if X.dtype.kind not in "US" else cells.astype(str)


def _to_arrow(cells: NDArray[Any], arrow_type: Any) -> Any:
    import pyarrow as pa

    return pa.array(cells, from_pandas=True).cast(arrow_type, safe=False)


def _typed_like(X: Any, j: int, cells: list[Any]) -> Any:
    """Return Python objects as a column of the type of a frame's column j."""
    if frame_library(X) == "pandas":
        import pandas as pd

        return pd.Series(cells, dtype=X.dtypes.iloc[j])
    like = column_series(X, j)
    backend = like.implementation
    return nw.new_series(like.name, cells, like.dtype, backend=backend).to_native()


def join_like(X: Any, columns: list[Any]) -> Any:
    """Return the columns as a table of X's kind."""
    library = frame_library(X)
    if library == "pandas":
        import pandas as pd

        return pd.concat(columns, axis=1).set_axis(X.columns, axis=1)
    if library == "polars":
        import polars as pl

        return pl.DataFrame(columns)
    if library == "pyarrow":
        import pyarrow as pa

        return pa.table(columns, names=column_names(X))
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
    if library == "pyarrow" and cells.dtype == object:
        pairs = zip(cells.T, X.schema.types, strict=True)
        return join_like(X, [_to_arrow(*pair) for pair in pairs])
    if library:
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
