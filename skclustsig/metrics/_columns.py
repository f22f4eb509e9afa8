"""Read the columns of an array or a frame, whatever their types, as numbers."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._validation import check_choice
from skclustsig._typing import Floats, PerColumn

COLUMN_TYPES = ("continuous", "ordinal", "binary", "nominal")


@dataclass
class Column:
    """One column: its numbers, or positions in ``levels``, with NaN where missing.

    Dates and durations are microseconds, and have their NumPy dtype in ``time_dtype``.
    """

    name: Hashable
    values: Floats
    levels: list[Any] | None = None
    ordered: bool = False
    time_dtype: str | None = None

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
        if not all(map(_is_number, self.levels)):
            raise ValueError(
                f"Column {self.name!r} holds text, so it cannot be continuous. Convert "
                "it to numbers, or declare it 'nominal' in column_types."
            )
        return self.recoded(self.levels)

    def recoded(self, per_level: Iterable[float]) -> Floats:
        """Return the values with each level replaced by the given number."""
        codes = np.where(np.isnan(self.values), -1, self.values).astype(np.intp)
        return np.array([*per_level, np.nan], dtype=np.float64)[codes]


def as_table(X: Any, name: str = "X") -> Any:
    """Return a frame as it is, and anything else as a two-dimensional array."""
    if sparse.issparse(X):
        raise TypeError(f"Dense data is needed here, and {name} is sparse: toarray().")
    if not (frame_library(X) or isinstance(X, np.ndarray)):
        values = np.asarray(X)
        # Or text in one column would turn the numbers of the others into text.
        X = np.array(X, dtype=object) if values.dtype.kind in "US" else values
    if len(X.shape) != 2 or 0 in X.shape:
        raise ValueError(
            f"{name} must be a table with at least one row and one column; got shape "
            f"{X.shape}. Reshape your data."
        )
    return X if frame_library(X) else np.asarray(X)


def check_same_columns(names: list[Any] | None, n_columns: int, X: Any) -> None:
    """Raise unless X has so many columns, and these names if both tables have any."""
    if X.shape[1] != n_columns:
        raise ValueError(
            f"X and Y must have the same columns; got {X.shape[1]} and {n_columns}."
        )
    if names is not None and frame_library(X) and column_names(X) != names:
        raise ValueError(
            "X and Y must have the same columns in the same order; got "
            f"{column_names(X)} and {names}."
        )


def read_columns(X: Any) -> list[Column]:
    """Return the columns of a table that ``as_table`` has passed."""
    library = frame_library(X)
    if library == "pandas":
        columns = [_from_pandas(name, series) for name, series in X.items()]
    elif library == "polars":
        columns = [_from_polars(series) for series in X]
    else:
        columns = [from_array(j, values) for j, values in enumerate(X.T)]
    if names := [c.name for c in columns if np.isinf(c.values).any()]:
        raise ValueError(
            f"X has infinity in column(s) {', '.join(map(repr, names))}. Replace it "
            "with NaN, which counts as missing."
        )
    return columns


def per_column(
    name: str, given: PerColumn, names: list[Any], default: object
) -> list[Any]:
    """Return one setting for each column, from a dict, a sequence or None."""
    if given is None:
        return [default] * len(names)
    if isinstance(given, Mapping) or hasattr(given, "to_dict"):
        given = dict(given)
        if unknown := [key for key in given if key not in names]:
            raise ValueError(
                f"{name} names {unknown}, which X does not have. Its columns are "
                f"{names}."
            )
        return [given.get(column, default) for column in names]
    is_sequence = hasattr(given, "__len__") and not isinstance(given, str)
    if not is_sequence or len(given) != len(names):
        raise ValueError(
            f"{name} must be a dict by column, or a sequence with an entry for each of "
            f"X's {len(names)} columns; got {given!r}."
        )
    return list(given)


def declared_types(column_types: PerColumn, columns: list[Column]) -> list[str | None]:
    """Return the checked type of each column, or None where it is to be inferred."""
    if isinstance(column_types, str):
        column_types = [column_types] * len(columns)
    kinds = per_column("column_types", column_types, [c.name for c in columns], None)
    for kind, column in zip(kinds, columns, strict=True):
        check_choice(f"column_types[{column.name!r}]", kind, (*COLUMN_TYPES, None))
        is_unordered = column.levels is not None and not column.ordered
        if kind == "binary" and (n_values := np.unique(column.observed).size) > 2:
            raise ValueError(
                f"Column {column.name!r} has {n_values} distinct values, so it is not "
                "'binary'. Declare it 'nominal' or 'ordinal'."
            )
        if kind == "ordinal" and is_unordered:
            if not all(map(_is_number, column.levels or ())):
                raise ValueError(
                    f"Column {column.name!r} is declared 'ordinal', but its categories "
                    "have no order. Make it an ordered pandas Categorical or a polars "
                    "Enum, or code it with numbers."
                )
            column.values, column.levels = column.as_numbers(), None
    return kinds


def from_array(name: Hashable, values: NDArray[Any]) -> Column:
    """Return the column that a one-dimensional array of any dtype holds."""
    kind = values.dtype.kind
    if kind in "biuf":
        return Column(name, values.astype(np.float64))
    if kind in "mM":
        unit = f"{kind}8[us]"
        ticks = np.where(np.isnat(values), np.nan, values.astype(unit).astype(np.int64))
        return Column(name, ticks, time_dtype=unit)
    if kind == "c":
        raise ValueError(f"Complex data not supported, as in column {name!r}.")
    if kind in "US":  # NumPy writes out the numbers of a table that has any text.
        try:
            return Column(name, values.astype(np.float64))
        except ValueError:
            values = np.where(
                values.astype(str) == "nan", np.nan, values.astype(object)
            )
    items = values.tolist()
    if set(map(type, items)) <= {float, int, bool, type(None)}:
        return Column(name, values.astype(np.float64))
    levels = [item for item in dict.fromkeys(items) if not _is_missing(item)]
    positions = {level: i for i, level in enumerate(levels)}
    codes = np.array([positions.get(item, np.nan) for item in items], dtype=np.float64)
    return _from_objects(name, codes, levels)


def _from_objects(name: Hashable, codes: Floats, levels: list[Any]) -> Column:
    column = Column(name, codes, levels)
    if all(map(_is_number, levels)):
        return Column(name, column.as_numbers())
    if all(isinstance(v, date) and not getattr(v, "tzinfo", None) for v in levels):
        ticks = np.array(levels, dtype="M8[us]").astype(np.int64)
        return Column(name, column.recoded(ticks), time_dtype="M8[us]")
    # Sorted levels keep results from depending on the order of the rows.
    order = sorted(range(len(levels)), key=lambda i: str(levels[i]))
    return Column(name, column.recoded(np.argsort(order)), [levels[i] for i in order])


def _from_pandas(name: Hashable, series: Any) -> Column:
    dtype = series.dtype
    if dtype.name == "category":
        codes, levels = series.array.codes, dtype.categories.tolist()
        return Column(name, np.where(codes < 0, np.nan, codes), levels, dtype.ordered)
    if dtype.kind in "biuf":
        return Column(name, series.to_numpy(dtype=np.float64, na_value=np.nan))
    if dtype.kind in "mM":
        return from_array(name, series.to_numpy(dtype=f"{dtype.kind}8[us]"))
    codes, levels = series.factorize()
    return _from_objects(name, np.where(codes < 0, np.nan, codes), levels.tolist())


def _from_polars(series: Any) -> Column:
    import polars as pl

    name, dtype = series.name, series.dtype
    if dtype == pl.Enum:
        codes = series.to_physical().to_numpy().astype(np.float64)
        return Column(name, codes, dtype.categories.to_list(), ordered=True)
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Time):
        return Column(name, series.cast(pl.Float64).to_numpy())
    return from_array(name, series.to_numpy())


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal | np.bool_)


def _is_missing(value: object) -> bool:
    # NaN and NaT differ from themselves; comparing pandas' NA gives NA again.
    equal = value == value
    return value is None or not (isinstance(equal, bool | np.bool_) and equal)
