"""Check what a user declares about the columns of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skclustsig._input._columns import Column, is_number
from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._validation import check_choice
from skclustsig._typing import PerColumn

COLUMN_TYPES = ("continuous", "ordinal", "binary", "nominal")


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
            if not all(map(is_number, column.levels or ())):
                raise ValueError(
                    f"Column {column.name!r} is declared 'ordinal', but its categories "
                    "have no order. Make it an ordered pandas Categorical or a polars "
                    "Enum, or code it with numbers."
                )
            column.values, column.levels = column.as_numbers(), None
    return kinds
