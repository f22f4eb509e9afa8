"""Gower's distance for tables of mixed types with missing values."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import gen_batches

from skclustsig._input._column_types import (
    check_same_columns,
    declared_types,
    per_column,
)
from skclustsig._input._columns import Column, read_columns
from skclustsig._input._frames import as_table, column_names, frame_library
from skclustsig._input._validation import check_row_limit
from skclustsig._typing import Floats, Matrix, MatrixLike, PerColumn
from skclustsig.metrics._gower_kernel import mean_differences

# Column differences for one call of the kernel, which does not answer Ctrl-C.
_KERNEL_WORK = 200_000_000


@dataclass
class _Scale:
    """How one column becomes numbers whose difference, capped at 1, is its distance."""

    positions: dict[Any, int] | None = None  # Of the categories, if it has any.
    ordered: bool = True
    low: float = 0.0
    span: float = 1.0

    @classmethod
    def of(cls, column: Column, kind: str | None) -> "_Scale":
        if kind is None and column.levels is not None:
            kind = "ordinal" if column.ordered else "nominal"
        scale = cls(ordered=kind not in ("nominal", "binary"))
        if kind not in (None, "continuous"):
            column = column.as_categories()
            scale.positions = {v: i for i, v in enumerate(column.levels or ())}
        values = scale.apply(column)
        values = values[~np.isnan(values)]
        if scale.ordered and values.size:
            scale.low, scale.span = values.min(), np.ptp(values)
        return scale

    def apply(self, column: Column) -> Floats:
        if self.positions is None:
            shifted = column.as_numbers() - self.low
        else:
            column = column.as_categories()
            shifted = column.recoded(self._place(column, self.positions)) - self.low
        # Against a constant column, any other value is as far as can be.
        return shifted / self.span if self.span else np.sign(shifted)

    def _place(self, column: Column, positions: dict[Any, int]) -> Any:
        levels = column.levels or []
        places = [positions.get(level, -1) for level in levels]
        if not self.ordered or -1 not in places or not positions:
            return places
        if all(isinstance(level, Real) for level in (*levels, *positions)):
            known = sorted(positions)
            return np.interp(levels, known, [positions[level] for level in known])
        used = np.unique(column.observed).astype(int)
        if unknown := [levels[i] for i in used if places[i] < 0]:
            raise ValueError(
                f"The ordinal column {column.name!r} has the categories {unknown}, "
                "whose place in the order is unknown. Give all tables the same ordered "
                "categories."
            )
        return places


class _Gower:
    """Gower's distance, with the types and the ranges of one reference table."""

    def __init__(
        self,
        reference: MatrixLike,
        *,
        weights: PerColumn = None,
        column_types: PerColumn = None,
        fill_value: float = np.nan,
    ) -> None:
        reference = as_table(reference)
        columns, names = read_columns(reference), column_names(reference)
        kinds = declared_types(column_types, columns)
        self.names = names if frame_library(reference) else None
        self.scales = [_Scale.of(*pair) for pair in zip(columns, kinds, strict=True)]
        self.weights = _check_weights(per_column("weights", weights, names, 1.0))
        self.fill_value = check_fill_value(fill_value)

    def __call__(self, X: MatrixLike, Y: MatrixLike) -> Floats:
        left = self._encode(X)
        right = left if Y is X else self._encode(Y)
        left, is_missing = np.ascontiguousarray(left.T), np.isnan(right)
        present = np.where(is_missing, 0.0, self.weights[:, None])
        has_gaps = np.asarray(is_missing.any(axis=1), dtype=np.uint8)
        D = np.empty((len(left), right.shape[1]))
        for rows in gen_batches(len(D), max(_KERNEL_WORK // right.size, 1)):
            mean_differences(
                left[rows],
                right,
                present,
                self.weights,
                has_gaps,
                self.fill_value,
                D[rows],
            )
        return D

    def _encode(self, X: MatrixLike) -> Floats:
        """Return the scaled table, transposed."""
        X = as_table(X)
        check_same_columns(self.names, len(self.scales), X)
        pairs = zip(self.scales, read_columns(X), strict=True)
        return np.array([scale.apply(column) for scale, column in pairs])


def _check_weights(weights: list[Any]) -> Floats:
    if not (
        all(isinstance(w, Real) and 0 <= float(w) < np.inf for w in weights)
        and any(weights)
    ):
        raise ValueError(
            f"weights must be finite numbers of at least 0, not all 0; got {weights}."
        )
    return np.array(weights, dtype=np.float64)


def check_fill_value(fill_value: Any) -> float:
    """Return the distance for rows that cannot be compared, once checked."""
    if not isinstance(fill_value, Real) or fill_value < 0:
        raise ValueError(
            f"fill_value must be NaN or a number of at least 0; got {fill_value!r}."
        )
    return float(fill_value)


def check_square_size(X: Matrix, function: str) -> None:
    """Raise if the matrix of all pairs of X's rows would be too large."""
    advice = "Pass a block of rows as X and the whole table as Y."
    check_row_limit(X.shape[0], f"{function}(X)", advice)


def gower_distances(
    X: MatrixLike,
    Y: MatrixLike | None = None,
    *,
    weights: PerColumn = None,
    column_types: PerColumn = None,
    fill_value: float = np.nan,
) -> Floats:
    """Compute Gower's distances between rows of mixed types, with missing values.

    The distance is a weighted mean over the columns in which both rows have a value.
    A continuous column gives the absolute difference over the column's range, an
    ordinal one the same for the positions of its categories, and a nominal or binary
    one 0 for equal values and 1 for different ones.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_samples_X, n_features)
        The rows. NaN, None and ``pandas.NA`` are missing.
    Y : DataFrame or array-like of shape (n_samples_Y, n_features), default=None
        The rows to compare them with; None is X. The types and the ranges come from Y
        alone, so a row's distances do not depend on the other rows of X. A difference
        larger than the range counts as 1.
    weights : dict or sequence of float, default=None
        The weight of each column. Columns that a dict leaves out have weight 1.
    column_types : dict, sequence or str, default=None
        "continuous", "ordinal", "binary" or "nominal": by column name (or number, for
        an array), for each column in turn, or one for all. Where none is given,
        numbers and dates are continuous, ordered pandas categories and polars Enums
        are ordinal, and other categories and text are nominal.
    fill_value : float, default=nan
        The distance between rows that have no observed column in common.

    Returns
    -------
    distances : ndarray of shape (n_samples_X, n_samples_Y)
        From 0 to 1.

    Examples
    --------
    >>> import pandas as pd
    >>> from skclustsig.metrics import gower_distances
    >>> X = pd.DataFrame({"age": [20, 30, 60], "home": ["rents", "owns", None]})
    >>> gower_distances(X)
    array([[0.   , 0.625, 1.   ],
           [0.625, 0.   , 0.75 ],
           [1.   , 0.75 , 0.   ]])
    >>> gower_distances(X[:1], X, weights={"age": 3})
    array([[0.    , 0.4375, 1.    ]])
    """
    X = as_table(X)
    if Y is None:
        check_square_size(X, "gower_distances")
    reference = X if Y is None else as_table(Y, "Y")
    D = _Gower(
        reference, weights=weights, column_types=column_types, fill_value=fill_value
    )(X, reference)
    if Y is None:
        np.fill_diagonal(D, 0)
    return D


vars(gower_distances).update(takes_tables=True, fitted_to=_Gower)
