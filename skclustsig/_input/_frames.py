"""Handle arrays, sparse matrices and pandas, polars or pyarrow tables alike.

narwhals speaks to the frame libraries. pandas keeps a few branches of its own, since
narwhals refuses repeated column names and is too slow to call in every draw.
"""

import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skclustsig._input._wording import counted
from skclustsig._typing import Floats, Labels, MatrixLike

#: A frame or a two-dimensional array. No frame library is required, so their types
#: cannot be named.
Table: TypeAlias = Any

_FRAME_TYPES = (
    ("pandas", "DataFrame"),
    ("polars", "DataFrame"),
    ("pyarrow", "Table"),
    ("pyarrow", "RecordBatch"),
)


def frame_library(X: object) -> str | None:
    """Return the name of the library whose frame X is, without importing any."""
    for library, name in _FRAME_TYPES:
        if isinstance(X, getattr(sys.modules.get(library), name, ())):
            return library
    return None


def is_annotated(X: object) -> bool:
    """Tell whether X is an AnnData, by its class: a frame may have such columns."""
    return all(hasattr(type(X), name) for name in ("obs", "obsm", "var_names", "X"))


def refuse_unknown(X: object, name: str = "X") -> None:
    """Raise for an object that NumPy could only read cell by cell, perhaps for ever."""
    if is_annotated(X):
        raise TypeError(
            f"{name} is an AnnData, which only find_clusters, describe_clusters and "
            "merge_clusters take. Pass its obsm['X_pca'], or its X."
        )
    protocols = "__array__", "__array_interface__", "__array_struct__", "__buffer__"
    is_known = isinstance(X, Sequence | Mapping | memoryview) or sparse.issparse(X)
    is_known = is_known or any(hasattr(X, protocol) for protocol in protocols)
    # A lazy frame gets its own advice, and so does whatever has no rows at all.
    is_known = is_known or hasattr(X, "collect") or not hasattr(X, "__getitem__")
    if not (is_known or frame_library(X)):
        raise TypeError(
            f"{name} must be an array, or a table of pandas, polars or pyarrow; got a "
            f"{type(X).__name__}. Convert it to one of those."
        )


def wrap(X: Table) -> nw.DataFrame[Any]:
    """Return a frame in narwhals' interface."""
    if frame_library(X) == "pyarrow":
        X = sys.modules["pyarrow"].table(X)
    return nw.from_native(X, eager_only=True)


def is_missing(value: object) -> bool:
    """Tell whether a cell is None, NaN, NaT or pandas' NA."""
    if isinstance(value, str):
        return False
    # NaN and NaT differ from themselves; pandas' NA answers a comparison with itself.
    equal = value == value
    if isinstance(equal, bool | np.bool_):
        return value is None or not equal
    return equal is value


def unmask(X: Any) -> Any:
    """Return a masked array with gaps for its masked cells; anything else as it is."""
    if not isinstance(X, np.ma.MaskedArray):
        return X
    if not np.ma.is_masked(X):
        return np.asarray(X)
    if X.dtype.kind in "biuf":
        return np.where(X.mask, np.nan, X.data)
    cells = np.array(X, dtype=X.dtype if X.dtype.kind in "mM" else object)
    cells[np.ma.getmaskarray(X)] = None
    return cells


def as_rows(X: MatrixLike) -> Any:
    """Return X as something that can be indexed by row, whatever a row holds.

    Documents, dicts and series of unequal lengths come as a 1-D array of objects.
    """
    if sparse.issparse(X) or frame_library(X):
        return X
    if not isinstance(X, list | tuple):
        return np.asarray(unmask(X))
    if not any(isinstance(row, str | bytes) for row in X):
        with suppress(ValueError):  # Rows of unequal lengths.
            array = np.asarray(X)
            # Among text, NumPy would turn the numbers into text too.
            return np.array(X, dtype=object) if array.dtype.kind in "US" else array
    return np.fromiter(X, dtype=object, count=len(X))


def as_table(X: Any, name: str = "X") -> Table:
    """Return a frame as it is, and anything else as a two-dimensional array."""
    if sparse.issparse(X):
        raise TypeError(
            f"{name} is sparse, and a dense table is needed here. Call toarray(), or "
            "reduce it with TruncatedSVD. SignificantClustering and merge_clusters "
            "take sparse input."
        )
    refuse_unknown(X, name)
    table = as_rows(X)
    if len(table.shape) != 2:
        advice = "Reshape your data, or read it into a DataFrame first."
        if nw.dependencies.is_into_series(X):
            advice = (
                "For one row of a frame, pass frame.iloc[[i]] (frame[i : i + 1] "
                "outside pandas); for one column, frame[[name]]."
            )
        elif hasattr(X, "collect"):
            advice = "Call its collect() first."
        raise ValueError(
            f"{name} must be a table: a frame or a two-dimensional array; got a "
            f"{type(X).__name__} of shape {table.shape}. {advice}"
        )
    if 0 in table.shape:
        # scikit-learn's estimator checks look for these very words.
        raise ValueError(
            f"{name} has {counted(table.shape[0], 'row')} and {table.shape[1]} "
            f"feature(s) (shape={table.shape}) while a minimum of 1 is required."
        )
    return table


def for_pipelines(X: Table) -> Table:
    """Return a frame that scikit-learn's steps take: many fail on pyarrow's tables."""
    if frame_library(X) == "pyarrow" and find_spec("pandas"):
        return X.to_pandas()
    return X


def as_array(X: Any) -> NDArray[Any]:
    """Return the cells of a dense table as an array."""
    if frame_library(X) in (None, "pandas"):
        return np.asarray(unmask(X))
    return wrap(X).to_numpy()


def as_floats(X: Any) -> Floats:
    """Return a dense table as floats, with NaN for gaps. Text raises an error."""
    if frame_library(X) == "pandas":
        if (X.dtypes == "object").any():
            X = X.where(X.notna(), np.nan)  # float() refuses pd.NA.
        return X.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.asarray(as_array(X), dtype=np.float64)


def make_frame(values: NDArray[Any], library: str | None, columns: list[Any]) -> Any:
    """Return ``values`` as a frame of ``library``, or as they are if that is None."""
    if library is None:
        return values
    if library == "pandas":
        import pandas as pd

        return pd.DataFrame(values, columns=columns)
    backend: Any = library
    return nw.from_numpy(values, schema=columns, backend=backend).to_native()


def column_names(X: Any) -> list[Any]:
    """Return a frame's column names, or an array's column numbers, if it has any."""
    library = frame_library(X)
    if library == "pandas":
        # NaN differs from itself, so it could never be looked up as a name.
        names = X.columns.tolist()
        if set(map(type, names)) == {str}:
            return names
        return [str(name) if is_missing(name) else name for name in names]
    if library:
        return wrap(X).columns
    return list(range(X.shape[1])) if len(X.shape) > 1 else []


def column_series(X: Table, j: int) -> nw.Series[Any]:
    """Return column j of a frame."""
    if frame_library(X) != "pandas":
        return wrap(X)[:, j]
    series = X.iloc[:, j]
    if hasattr(series.dtype, "pyarrow_dtype"):  # Arrow knows its own types best.
        series = series.array.__arrow_array__()
    return nw.from_native(series, series_only=True)


def has_number_types(X: Table) -> list[bool]:
    """Tell for each column of a frame whether its type is one of numbers."""
    if frame_library(X) == "pandas":
        return [dtype.kind in "iuf" for dtype in X.dtypes]
    return [dtype.is_numeric() for dtype in wrap(X).schema.values()]


def has_categories(X: Table) -> bool:
    """Tell whether any column of a frame has a categorical type."""
    others = (j for j, is_number in enumerate(has_number_types(X)) if not is_number)
    return any(column_series(X, j).dtype in (nw.Categorical, nw.Enum) for j in others)


def take_rows(X: Any, rows: Labels, *, pairwise: bool = False) -> Any:
    """Return the given rows of X, and the same columns of a pairwise matrix."""
    library = frame_library(X)
    if library == "pandas":
        return X.iloc[rows].reset_index(drop=True)
    taken = wrap(X)[rows].to_native() if library else X[rows]
    return take_columns(taken, rows.tolist()) if pairwise else taken


def take_columns(X: Any, places: list[int]) -> Any:
    """Return the columns of X at the given positions."""
    library = frame_library(X)
    if library == "pandas":
        return X.iloc[:, places]
    return wrap(X)[:, places].to_native() if library else X[:, places]


def row_name(X: Table, i: int) -> Hashable:
    """Return the label of row i in a frame's index, or i if there is no index."""
    return X.index[i] if frame_library(X) == "pandas" else i


def cell_reader(X: Table) -> Callable[[int, int], object]:
    """Return a function that gives the value in row i of column j; None if missing."""
    library = frame_library(X)

    @cache
    def array(j: int) -> Any:
        return X.iloc[:, j].array

    @cache
    def series(j: int) -> nw.Series[Any]:
        return column_series(X, j)

    @cache
    def read(i: int, j: int) -> object:
        cell = array(j)[i] if library == "pandas" else None
        if isinstance(cell, np.floating):
            cell = cell.item()
        elif not isinstance(cell, str):
            cell = series(j)[i : i + 1].to_list()[0] if library else X[i, j]
        return None if is_missing(cell) else cell

    return read
