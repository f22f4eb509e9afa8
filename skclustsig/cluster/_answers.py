"""The columns of any table as levels, counts and scaled numbers, and back."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator

from skclustsig._input._column_types import COLUMN_TYPES, per_column
from skclustsig._input._columns import Column, read_columns
from skclustsig._input._frames import as_table
from skclustsig._input._validation import check_choice, check_data, check_weights
from skclustsig._solvers._latent_classes import Layout
from skclustsig._typing import Floats, MatrixLike, PerColumn
from skclustsig.metrics._gower import gower_distances

# Whole numbers with no more values than a rating from 0 to 10 are taken for levels.
_MAX_RATINGS = 11
# No class's variance is below this share of its column's.
_MIN_VARIANCE = 1e-6


@dataclass
class Coding:
    """How one column is read: as positions in ``levels``, or centred and scaled."""

    name: Hashable
    kind: str
    levels: list[Any] | None = None
    center: float = 0.0
    scale: float = 1.0
    min_variance: float = _MIN_VARIANCE
    time_dtype: str | None = None

    def encode(self, column: Column) -> Floats:
        """Return the column's values; a level that is not known becomes NaN."""
        if self.levels is not None:
            return self._positions(column.as_categories(), self.levels)
        values = column.as_numbers()
        if column.observed.size and column.time_dtype != self.time_dtype:
            raise ValueError(
                f"Column {self.name!r} holds times in only one of the tables given to "
                "fit and here. Give it the same type in both."
            )
        if self.kind == "count" and ((values < 0) | (values % 1 > 0)).any():
            raise ValueError(
                f"Column {self.name!r} is declared a 'count', but has values that are "
                "negative or not whole. Declare it 'continuous'."
            )
        return (values - self.center) / self.scale

    def _positions(self, column: Column, known: list[Any]) -> Floats:
        given = column.levels or []
        is_text = [{isinstance(v, str) for v in levels} for levels in (known, given)]
        if given and known != [None] and is_text[0].isdisjoint(is_text[1]):
            raise ValueError(
                f"Column {self.name!r} had values such as {known[0]!r} in fit, and now "
                f"has {given[0]!r}. Code it in the same way in both tables."
            )
        places = {level: i for i, level in enumerate(known)}
        return column.recoded(places.get(level, np.nan) for level in given)

    def coordinates(self, column: Column) -> Floats:
        """Return a row of coordinates for each cell; the farthest are 1 apart."""
        values = self.encode(column)[:, None]
        if self.kind == "nominal" and (n_levels := len(self.levels or ())) > 2:
            return (0 * values + (values == np.arange(n_levels))) / np.sqrt(2)
        span = np.fmax.reduce(values, axis=None) - np.fmin.reduce(values, axis=None)
        return values / (span or 1)

    def decode(self, values: Floats) -> NDArray[Any]:
        """Return the cells that values without gaps stand for."""
        if self.levels is None:
            return self.center + self.scale * values
        is_text = not all(isinstance(level, int | float) for level in self.levels)
        levels = np.fromiter(self.levels, dtype=object if is_text else float)
        return levels[values.astype(np.intp)]


def read_answers(X: MatrixLike, owner: BaseEstimator, *, reset: bool) -> list[Column]:
    """Return the columns of X, having recorded or compared their names."""
    table = check_data(
        as_table(X), owner, reset=reset, accept_mixed=True, keep_frame=True
    )
    return read_columns(table)


def read_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats:
    """Return a checked weight for each row."""
    return check_weights(1.0 if sample_weight is None else sample_weight, n_rows)


def _inferred_kind(column: Column, distinct: Floats) -> str:
    if len(distinct) <= 2:
        return "binary"
    if column.levels is not None:
        return "ordinal" if column.ordered else "nominal"
    is_rating = len(distinct) <= _MAX_RATINGS and not (distinct % 1).any()
    return "ordinal" if is_rating else "continuous"


def _fit_coding(column: Column, kind: str | None, weights: Floats) -> Coding:
    is_used = ~np.isnan(column.values) & (weights > 0)
    values, weights = column.values[is_used], weights[is_used]
    distinct = np.unique(values)
    kind = kind or _inferred_kind(column, distinct)
    if kind == "binary" and len(distinct) > 2:
        raise ValueError(
            f"Column {column.name!r} has {len(distinct)} distinct values, so it is not "
            "'binary'. Declare it 'nominal' or 'ordinal'."
        )
    if kind not in ("count", "continuous"):
        levels = distinct.tolist()
        if column.levels is not None:
            levels = [column.levels[int(place)] for place in levels]
        return Coding(column.name, kind, levels or [None])
    coding = Coding(column.name, kind, time_dtype=column.time_dtype)
    values = column.as_numbers()[is_used]
    if kind == "continuous" and values.size:
        coding.center = np.average(values, weights=weights)
    if kind == "continuous" and len(distinct) > 1:
        unit = np.ptp(values)  # The squares of huge or tiny values would be lost.
        squares = np.square((values - coding.center) / unit)
        coding.scale = unit * np.sqrt(np.average(squares, weights=weights))
        # Rounding alone adds this much, and it keeps a class from closing on a tie.
        step = np.diff(np.unique(values)).min() / coding.scale
        coding.min_variance = max(_MIN_VARIANCE, step**2 / 12)
    return coding


def fit_codings(
    columns: list[Column], column_types: PerColumn | str, weights: Floats
) -> list[Coding]:
    """Return each column's coding, from its declared type or else from its values."""
    if isinstance(column_types, str):
        column_types = [column_types] * len(columns)
    kinds = per_column("column_types", column_types, [c.name for c in columns], None)
    for kind, column in zip(kinds, columns, strict=True):
        choices = (*COLUMN_TYPES, "count", None)
        check_choice(f"column_types[{column.name!r}]", kind, choices)
    return [_fit_coding(*pair, weights) for pair in zip(columns, kinds, strict=True)]


def solver_order(codings: list[Coding]) -> list[int]:
    """Return the columns in a ``Layout``'s order: categories, counts, numbers."""
    ranks = [{"count": 1, "continuous": 2}.get(coding.kind, 0) for coding in codings]
    return np.argsort(ranks, kind="stable").tolist()


def layout_of(codings: list[Coding]) -> Layout:
    """Return the layout of the table that ``encode`` gives."""
    return Layout(
        np.array([len(c.levels) for c in codings if c.levels is not None], np.intp),
        sum(c.kind == "count" for c in codings),
        np.array([c.min_variance for c in codings if c.kind == "continuous"]),
    )


def encode(codings: list[Coding], columns: list[Column]) -> Floats:
    """Return the table of values for the solver."""
    order = solver_order(codings)
    return np.column_stack([codings[j].encode(columns[j]) for j in order])


def answer_distances(
    X: MatrixLike,
    Y: MatrixLike | None = None,
    *,
    gower: Callable[..., Floats] = gower_distances,
    **params: Any,
) -> Floats:
    """Return Gower's distances, with 1/2 for two rows that share no answered column."""
    return np.nan_to_num(gower(X, Y, **params), nan=0.5)


def _fitted_distances(reference: MatrixLike, **params: Any) -> Callable[..., Floats]:
    gower = gower_distances.fitted_to(reference, **params)  # type: ignore[attr-defined]
    return partial(answer_distances, gower=gower)


answer_distances.takes_tables = True  # type: ignore[attr-defined]
answer_distances.fitted_to = _fitted_distances  # type: ignore[attr-defined]
