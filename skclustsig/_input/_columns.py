"""The one reader of columns: any type, from any table, as numbers or categories."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skclustsig._input._frames import (
    Table,
    column_names,
    column_series,
    frame_library,
    is_missing,
)
from skclustsig._input._wording import list_columns
from skclustsig._typing import Floats

#: The values of ``Column.time_dtype``. A time of day counts from midnight.
DATE, DURATION, TIME_OF_DAY = "M8[us]", "m8[us]", "m8[ns]"
# More levels, mostly of one row each, are ids or amounts, whose order is of no use.
_MAX_SORTED = 10_000


@dataclass
class Column:
    """One column: its numbers, or positions in ``levels``, with NaN where missing.

    Dates, durations and times of day are ticks of the NumPy dtype in ``time_dtype``.
    True and False are 1 and 0. The levels of nested cells, such as lists, are their
    text.
    """

    name: Hashable
    values: Floats
    levels: list[Any] | None = None
    ordered: bool = False
    time_dtype: str | None = None
    is_boolean: bool = False
    is_nested: bool = False

    @property
    def observed(self) -> Floats:
        """The values that are not missing."""
        return self.values[~np.isnan(self.values)]

    def as_categories(self) -> "Column":
        """Return the column with levels: its distinct numbers, if it had none."""
        if self.levels is not None:
            return self
        levels = np.unique(self.observed)
        codes = np.searchsorted(levels, self.values)
        values = np.where(np.isnan(self.values), np.nan, codes)
        return Column(self.name, values, levels.tolist(), ordered=True)

    def as_numbers(self) -> Floats:
        """Return the numbers that the column holds, or that its levels are."""
        if self.levels is None:
            return self.values
        if not all(map(is_number, self.levels)):
            raise ValueError(
                f"Column {self.name!r} holds text, so it cannot be continuous. Convert "
                "it to numbers, or declare it 'nominal' in column_types."
            )
        return self.recoded(self.levels)

    def recoded(self, per_level: Iterable[float]) -> Floats:
        """Return the values with each level replaced by the given number."""
        codes = np.where(np.isnan(self.values), -1, self.values).astype(np.intp)
        return np.array([*per_level, np.nan], dtype=np.float64)[codes]


def is_number(value: object) -> bool:
    """Tell whether a cell is a number, as True and False are."""
    is_duration = isinstance(value, np.timedelta64)  # NumPy calls it an integer.
    return isinstance(value, Real | Decimal | np.bool_) and not is_duration


def read_columns(X: Table) -> list[Column]:
    """Return the columns of a table that ``as_table`` has passed; refuse infinity."""
    columns = [read_column(X, j, name) for j, name in enumerate(column_names(X))]
    if names := [c.name for c in columns if np.isinf(c.values).any()]:
        raise ValueError(
            f"X has infinity in {list_columns(names)}. Replace it with NaN, which "
            "counts as missing."
        )
    return columns


def read_column(X: Table, j: int, name: Hashable) -> Column:
    """Return column j of a table that ``as_table`` has passed."""
    if not frame_library(X):
        return from_array(name, X[:, j])
    if frame_library(X) == "pandas" and (column := _from_pandas(name, X.iloc[:, j])):
        return column
    series = column_series(X, j)
    dtype = series.dtype
    if dtype.is_numeric() or dtype == nw.Boolean:
        values = np.array(series.cast(nw.Float64).to_numpy(), dtype=np.float64)
        return Column(name, values, is_boolean=dtype == nw.Boolean)
    if dtype in (nw.Date, nw.Datetime, nw.Duration):
        return from_array(name, series.to_numpy())
    if dtype in (nw.Categorical, nw.Enum):
        return _from_categories(name, series)
    return _from_cells(name, series.to_list())


def from_array(name: Hashable, values: NDArray[Any]) -> Column:
    """Return the column that a one-dimensional array of any dtype holds."""
    kind = values.dtype.kind
    if kind in "biuf":
        return Column(name, values.astype(np.float64), is_boolean=kind == "b")
    if kind in "mM":
        unit = DATE if kind == "M" else DURATION
        ticks = np.where(np.isnat(values), np.nan, values.astype(unit).astype(np.int64))
        return Column(name, ticks, time_dtype=unit)
    if kind == "c":
        raise ValueError(f"Complex data not supported, as in column {name!r}.")
    if kind in "US":  # NumPy writes out the numbers of a table that has any text.
        try:
            return Column(name, values.astype(np.float64))
        except ValueError:
            is_gap = values.astype(str) == "nan"
            values = np.where(is_gap, np.nan, values.astype(object))
    return _from_cells(name, values.tolist())


def _from_pandas(name: Hashable, series: Any) -> Column | None:
    """Read the commonest types several times faster than narwhals can; else None."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        return from_array(name, series.to_numpy())
    if dtype.name == "category":
        codes, levels = series.array.codes, dtype.categories.tolist()
        return Column(name, np.where(codes < 0, np.nan, codes), levels, dtype.ordered)
    if dtype.name in ("object", "str", "string"):
        with suppress(TypeError):  # Lists in the cells.
            codes, levels = series.factorize()
            codes = np.where(codes < 0, np.nan, codes)
            return _from_objects(Column(name, codes, levels.tolist()))
    return None


def _from_categories(name: Hashable, series: nw.Series[Any]) -> Column:
    is_ordered, cells = nw.is_ordered_categorical(series), series.to_list()
    # The categories of polars' unordered type are shared with unrelated columns.
    if series.implementation.is_polars() and series.dtype != nw.Enum:
        return _from_cells(name, cells)
    levels = series.cat.get_categories().to_list()
    return Column(name, _positions(cells, levels), levels, is_ordered)


def _positions(cells: list[Any], levels: list[Any]) -> Floats:
    places = {level: i for i, level in enumerate(levels)}
    return np.array([places.get(cell, np.nan) for cell in cells], dtype=np.float64)


def _from_cells(name: Hashable, cells: list[Any]) -> Column:
    """Return the column that a list of Python objects holds."""
    if set(map(type, cells)) <= {float, int, type(None)}:
        return Column(name, np.array(cells, dtype=np.float64))
    try:
        distinct, is_nested = dict.fromkeys(cells), False
    except TypeError:
        cells = [None if is_missing(cell) else str(cell) for cell in cells]
        distinct, is_nested = dict.fromkeys(cells), True
    levels = [cell for cell in distinct if not is_missing(cell)]
    codes = _positions(cells, levels)
    return _from_objects(Column(name, codes, levels, is_nested=is_nested))


def _from_objects(column: Column) -> Column:
    """Return a column whose levels are any objects as numbers, times or categories."""
    name, levels = column.name, column.levels or []
    if all(map(is_number, levels)):
        is_boolean = {type(level) for level in levels} in ({bool}, {np.bool_})
        return Column(name, column.recoded(levels), is_boolean=is_boolean)
    for types, time_dtype, to_ticks in _TIMES:
        if all(isinstance(_plain_time(level), types) for level in levels):
            ticks = [to_ticks(_plain_time(level)) for level in levels]
            return Column(name, column.recoded(ticks), time_dtype=time_dtype)
    if len(levels) > max(_MAX_SORTED, 0.75 * len(column.values)):
        return column
    # Sorted levels keep results from depending on the order of the rows.
    order = sorted(range(len(levels)), key=list(map(str, levels)).__getitem__)
    values = column.recoded(np.argsort(order).tolist())
    return replace(column, values=values, levels=[levels[i] for i in order])


def _plain_time(cell: Any) -> Any:
    """Return the start of a pandas Period, a moment in UTC, or the cell as it is."""
    if isinstance(cell, datetime) and cell.tzinfo is not None:
        return cell.astimezone(UTC).replace(tzinfo=None)
    return cell.to_timestamp() if hasattr(cell, "to_timestamp") else cell


def _since_midnight(cell: time) -> float:
    seconds = 3_600 * cell.hour + 60 * cell.minute + cell.second
    return 1e9 * seconds + 1e3 * cell.microsecond


_TIMES: tuple[tuple[Any, str, Any], ...] = (
    (date | np.datetime64, DATE, lambda v: np.datetime64(v, "us").astype(np.int64)),
    (
        timedelta | np.timedelta64,
        DURATION,
        lambda v: np.timedelta64(v, "us").astype(np.int64),
    ),
    (time, TIME_OF_DAY, _since_midnight),
)


def count_distinct_rows(X: Any, at_most: int) -> int:
    """Return the number of distinct rows, counting no further than ``at_most``."""
    if frame_library(X):
        X = np.transpose([read_column(X, j, j).values for j in range(X.shape[1])])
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
