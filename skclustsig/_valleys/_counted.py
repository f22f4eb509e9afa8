"""The rows that count as evidence, in any of the versions that they could have had."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skclustsig._geometry._coordinates import Space, as_dense
from skclustsig._input._caveats import copy_caveats
from skclustsig._typing import Floats, Indices, Metric
from skclustsig._valleys._copies import exceeds_rounding, find_equals, find_piles
from skclustsig._valleys._ties import Rounding, lattice_step, shares_of_values

# Enough rows to show the gap around a pile, and too few to outweigh the distinct ones.
_PILE_ROWS = 25


@dataclass(frozen=True)
class Table:
    """The rows to test, and how they came about.

    ``refill`` returns X with its gaps filled anew, and ``effect`` is that of the
    covariates on each cell.
    """

    X: Any
    metric: Metric
    subjects: Indices | None = None
    refill: Callable[[np.random.Generator], Floats] | None = None
    effect: Floats | None = None

    @cached_property
    def adjusted(self) -> Any:
        """X less the effect of the covariates."""
        return self.X if self.effect is None else self.X - self.effect


class CountedRows:
    """The independent rows of a table, whose coordinates are ``points``.

    Copies count once for each of the ``labels``, and a subject counts with one row.
    Which row that is, what a rounded value stood for and what a gap hid are all
    unknown, so each version of the rows draws them anew.
    """

    def __init__(
        self, table: Table, points: Floats, labels: Indices | None = None
    ) -> None:
        self.table, self.labels = table, labels
        X, equals = table.X, find_equals(points, labels)
        shares = shares_of_values(X, equals.first, table.metric)
        tied = np.flatnonzero(shares < 1)
        self._step = 0.0 if len(tied) else lattice_step(points, equals.first)
        sizes = equals.sizes // equals.repeats
        is_rounded = self._step > 0 or (
            (shares <= 0.5).all()
            and not exceeds_rounding(as_dense(X[equals.first]), sizes)
        )
        counts = sizes if is_rounded else np.ones_like(sizes)
        piles, self._spacing = find_piles(points, equals)
        counts[piles] = np.maximum(counts, equals.sizes.clip(max=_PILE_ROWS))[piles]
        #: The rows that are no copies, and the first row and the size of each pile.
        self.rows = equals.keep(counts)
        self.piles = dict(zip(equals.first[piles], equals.sizes[piles], strict=True))
        self.n_distinct = len(equals.first)
        self.n_counted = int(counts.sum() - counts[piles].sum() + len(piles))
        self._is_piled = np.isin(equals.sets, piles)
        values = as_dense(X[self.rows]) if len(tied) else X
        self._rounding = Rounding(values, tied)

    @property
    def _changes_values(self) -> bool:
        return len(self._rounding.columns) > 0 or self.table.refill is not None

    def caveats(self) -> list[str]:
        """Return the remarks on copies."""
        n_rows = self.table.X.shape[0]
        return copy_caveats(n_rows, self.n_distinct, self.n_counted, self.piles)

    def n_values(self, column: int) -> int:
        """Return how many distinct values a column has."""
        return self._rounding.n_values.get(column, len(self.rows))

    def draw_values(
        self, rng: np.random.Generator, max_rows: int | None = None
    ) -> tuple[Indices, Any]:
        """Return the row numbers of one version, or of a sample, and their values."""
        table, places = self.table, self._draw_places(rng)
        if max_rows is not None and len(places) > max_rows:
            places = np.sort(rng.choice(places, max_rows, replace=False))
        kept = self.rows[places]
        if not self._changes_values:
            is_all = len(kept) == table.X.shape[0]
            return kept, table.adjusted if is_all else table.adjusted[kept]
        X = table.X if table.refill is None else table.refill(rng)
        values = as_dense(X[kept]).astype(np.float64, copy=False)
        self._rounding.spread(values, places, rng)
        return kept, values if table.effect is None else values - table.effect[kept]

    def draw(
        self, space: Space, points: Floats, rng: np.random.Generator
    ) -> tuple[Indices, Floats]:
        """Return the row numbers of one version, and its coordinates in ``space``."""
        if self._changes_values:
            kept, values = self.draw_values(rng)
            rows = space.transform(values)
        else:
            kept = self.rows[self._draw_places(rng)]
            rows = points if len(kept) == len(points) else points[kept]
        if self._step or self.piles:
            # A pile becomes a ball that is small beside the usual distance of rows.
            ball = self._is_piled[kept] * self._spacing / np.sqrt(rows.shape[1]) / 10
            scales = np.maximum(self._step / 2, ball)[:, None]
            rows = rows + scales * rng.standard_normal(rows.shape)
        return kept, rows

    def _draw_places(self, rng: np.random.Generator) -> Indices:
        """Return places in ``rows``: all, or one for each subject."""
        if self.table.subjects is None:
            return np.arange(len(self.rows))
        order = rng.permutation(len(self.rows))
        subjects = self.table.subjects[self.rows[order]]
        places = order[np.unique(subjects, return_index=True)[1]]
        if self.labels is not None:  # No label may be left without a row.
            labels = self.labels[self.rows]
            names, first = np.unique(labels[order], return_index=True)
            places = np.r_[places, order[first[~np.isin(names, labels[places])]]]
        return np.sort(places)
