"""Read one column of any table, whatever it holds, without refusing any."""

from collections.abc import Hashable
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skclustsig._input._columns import Column
from skclustsig._input._frames import frame_library

#: A pandas or polars DataFrame, or a two-dimensional array. Neither library is
#: required, so their types cannot be named.
Table: TypeAlias = Any
_Series: TypeAlias = Any

DATE, DURATION = "M8[us]", "m8[us]"


def check_table(X: Table) -> Table:
    """Return a frame as it is, and anything else as a two-dimensional array."""
    if sparse.issparse(X):
        raise TypeError(
            "X is sparse, and a dense table is needed here. SignificantClustering and "
            "merge_clusters take sparse input; or reduce it first with TruncatedSVD."
        )
    if not frame_library(X):
        given, X = X, np.asarray(X)
        if X.dtype.kind in "US":  # Or text would turn the other columns into text.
            X = np.array(given, dtype=object)
        if X.dtype.kind == "c":
            raise ValueError("Complex data not supported. Pass real numbers.")
        if X.ndim != 2:
            raise ValueError(
                "X must be a pandas or polars DataFrame or a two-dimensional array; "
                f"got a {type(given).__name__} of shape {X.shape}. Reshape your data "
                "(to_frame() for a Series, collect() for a LazyFrame), or read it into "
                "a DataFrame first."
            )
    if 0 in X.shape:
        raise ValueError(
            f"X has {X.shape[0]} row(s) and {X.shape[1]} feature(s) (shape={X.shape}) "
            "while a minimum of 1 is required."
        )
    return X


def read_column(X: Table, j: int, name: Hashable) -> Column:
    """Return column j as numbers, or as positions in its levels; NaN where missing.

    Dates and durations are days. Infinity counts as missing.
    """
    library = frame_library(X)
    if library == "pandas":
        return _from_pandas(name, X.iloc[:, j])
    if library == "polars":
        return _from_polars(name, X.to_series(j))
    return _from_array(name, X[:, j])


def read_cell(X: Table, i: int, j: int) -> object:
    """Return the value in row i of column j, or None if it is missing."""
    cell = X.iat[i, j] if frame_library(X) == "pandas" else X[i, j]
    return None if is_missing(cell) else cell


def is_number(value: object) -> bool:
    """Tell whether a cell is a number; True and False are not."""
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def level_name(level: object) -> str:
    """Return the text that stands for a category: the same for 1, 1.0 and " 1"."""
    if isinstance(level, float | np.floating | Decimal):
        return f"{float(level):.15g}"
    return str(level).strip()


def as_categories(column: Column) -> Column:
    """Return the column with text for levels; blank text is missing."""
    is_date, is_ordered = column.time_dtype == DATE, column.ordered
    column = column.as_categories()
    levels = column.levels or []
    if is_date:
        moments = np.round(np.array(levels) * 86_400).astype(np.int64).astype("M8[s]")
        levels = np.datetime_as_string(moments, unit="auto").tolist()
    names = [level_name(level) for level in levels]
    seen = [names[i] for i in np.unique(column.observed).astype(np.intp)]
    kept = [name for name in dict.fromkeys(seen) if name]
    if not column.ordered:
        kept.sort()  # So that nothing depends on the order of the rows.
    places = {name: i for i, name in enumerate(kept)}
    codes = column.recoded([places.get(name, np.nan) for name in names])
    return Column(column.name, codes, kept, is_ordered)


def _from_pandas(name: Hashable, series: _Series) -> Column:
    dtype = series.dtype
    if dtype.name == "category":
        codes, levels = series.array.codes, dtype.categories.tolist()
        return Column(name, np.where(codes < 0, np.nan, codes), levels, dtype.ordered)
    if dtype.name.startswith("period"):
        return _from_pandas(name, series.dt.to_timestamp())
    if dtype.kind in "iuf":
        return _from_array(name, series.to_numpy(dtype=np.float64, na_value=np.nan))
    if dtype.kind in "mM":
        return _from_array(name, series.to_numpy(dtype=f"{dtype.kind}8[us]"))
    try:
        codes, levels = series.factorize()
    except (TypeError, NotImplementedError):  # Lists or dicts in the cells.
        return _from_array(name, series.to_numpy())
    return _from_levels(name, np.where(codes < 0, np.nan, codes), levels.tolist())


def _from_polars(name: Hashable, series: _Series) -> Column:
    import polars as pl

    dtype = series.dtype
    if dtype == pl.Enum:
        codes = series.to_physical().to_numpy().astype(np.float64)
        return Column(name, codes, dtype.categories.to_list(), ordered=True)
    if dtype.is_numeric():
        return _from_array(name, series.cast(pl.Float64).to_numpy())
    if dtype in (pl.Date, pl.Datetime, pl.Duration):
        return _from_array(name, series.to_numpy())
    return _from_items(name, series.to_list())


def _from_array(name: Hashable, values: NDArray[np.generic]) -> Column:
    kind = values.dtype.kind
    if kind in "iuf":
        numbers = values.astype(np.float64)
        numbers[np.isinf(numbers)] = np.nan
        return Column(name, numbers)
    if kind in "mM":
        unit = f"{kind}8[us]"
        days = values.astype(unit).astype(np.int64) / 86_400e6
        return Column(name, np.where(np.isnat(values), np.nan, days), time_dtype=unit)
    return _from_items(name, values.tolist())


def _from_items(name: Hashable, items: list[object]) -> Column:
    try:
        distinct = dict.fromkeys(items)
    except TypeError:
        items = [None if is_missing(item) else _Nested(item) for item in items]
        distinct = dict.fromkeys(items)
    levels = [item for item in distinct if not is_missing(item)]
    places = {level: i for i, level in enumerate(levels)}
    codes = np.array([places.get(item, np.nan) for item in items], dtype=np.float64)
    return _from_levels(name, codes, levels)


class _Nested(str):
    """The text of a cell that holds a list or a dict."""


def holds_lists(column: Column) -> bool:
    """Tell whether the cells are lists, dicts or the like."""
    return bool(column.levels) and isinstance((column.levels or [])[0], _Nested)


def holds_times(column: Column) -> bool:
    """Tell whether the cells are dates or times of day."""
    if column.levels:
        return all(isinstance(level, date | time) for level in column.levels)
    return column.time_dtype == DATE


def _from_levels(name: Hashable, codes: NDArray[np.float64], levels: list) -> Column:
    column = Column(name, codes, levels)
    if all(map(is_number, levels)):
        return _from_array(name, column.recoded(levels))
    if all(isinstance(level, timedelta) for level in levels):
        days = [level / timedelta(days=1) for level in levels]
        return Column(name, column.recoded(days), time_dtype=DURATION)
    if all(isinstance(v, date) and not getattr(v, "tzinfo", None) for v in levels):
        days_since = _from_array(name, np.array(levels, dtype=DATE)).values
        return Column(name, column.recoded(days_since), time_dtype=DATE)
    return column


def is_missing(value: object) -> bool:
    """Tell whether a cell is None, NaN, NaT or pandas' NA."""
    if isinstance(value, str):
        return False
    # NaN and NaT differ from themselves; pandas' NA answers a comparison with itself.
    equal = value == value
    if isinstance(equal, bool | np.bool_):
        return value is None or not equal
    return equal is value
