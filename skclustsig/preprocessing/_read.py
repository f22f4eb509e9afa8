"""The columns of a raw table as the preprocessor needs them, without refusing any."""

from collections.abc import Hashable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from skclustsig._input._columns import DATE, DURATION, TIME_OF_DAY, Column, read_column
from skclustsig._input._frames import (
    Table,
    as_array,
    frame_library,
    has_number_types,
    take_columns,
)

# The ticks in a day, and for a time of day in an hour.
_TICKS = {DATE: 86_400e6, DURATION: 86_400e6, TIME_OF_DAY: 3_600e9}


def read_raw(X: Table, j: int, name: Hashable) -> Column:
    """Return column j, with infinity as a gap, and True and False as categories."""
    if not frame_library(X) and X.dtype.kind in "US":  # Keep a code such as "007" text.
        X, j = X[:, [j]].astype(object), 0
    column = read_column(X, j, name)
    if column.is_boolean:
        return Column(name, column.values, [False, True])
    column.values[np.isinf(column.values)] = np.nan
    return column


def read_all_raw(X: Table, names: list[Hashable]) -> list[Column]:
    """Return ``read_raw`` of each column; those of plain numbers are read at once."""
    places = []
    if frame_library(X) == "pandas":
        places = [j for j, dtype in enumerate(X.dtypes) if _is_plain(dtype)]
    elif frame_library(X):
        places = np.flatnonzero(has_number_types(X)).tolist()
    elif _is_plain(X.dtype):
        places = list(range(len(names)))
    numbers = {}
    if len(places) > X.shape[0] / 100:  # Or the calls cost less than the copy.
        part = X if len(places) == len(names) else take_columns(X, places)
        values = np.array(as_array(part).T, np.float64, order="C")
        values[np.isinf(values)] = np.nan
        numbers = dict(zip(places, values, strict=True))
    return [
        Column(name, numbers[j]) if j in numbers else read_raw(X, j, name)
        for j, name in enumerate(names)
    ]


def _is_plain(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def as_amounts(column: Column) -> Column:
    """Return dates and durations as numbers of days, and times of day as hours."""
    if column.time_dtype is None:
        return column
    values = column.values / _TICKS[column.time_dtype]
    return replace(column, values=values, time_dtype=None)


def level_name(level: object) -> str:
    """Return the text that stands for a category: the same for 1, 1.0 and " 1"."""
    if isinstance(level, float | np.floating | Decimal):
        return f"{float(level):.15g}"
    return str(level).strip()


def as_categories(column: Column) -> Column:
    """Return the column with text for levels; blank text is missing."""
    time_dtype, is_ordered = column.time_dtype, column.ordered
    column = (as_amounts(column) if time_dtype == DURATION else column).as_categories()
    levels = column.levels or []
    if time_dtype in (DATE, TIME_OF_DAY):
        seconds = np.round(np.array(levels) / (1e6 if time_dtype == DATE else 1e9))
        moments = seconds.astype(np.int64).astype("M8[s]")
        levels = np.datetime_as_string(moments, unit="auto").tolist()
        if time_dtype == TIME_OF_DAY:
            levels = [str(moment.time()) for moment in moments.tolist()]
    names = [level_name(level) for level in levels]
    seen = [names[i] for i in np.unique(column.observed).astype(np.intp)]
    kept = [name for name in dict.fromkeys(seen) if name]
    if not column.ordered:
        kept.sort()  # So that nothing depends on the order of the rows.
    places = {name: i for i, name in enumerate(kept)}
    codes = column.recoded([places.get(name, np.nan) for name in names])
    return Column(column.name, codes, kept, is_ordered)
