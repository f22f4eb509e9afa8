"""Each column in each cluster, against the other rows. All figures are weighted."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from skclustsig._input._columns import Column
from skclustsig._typing import Floats, Indices

_BATCH_CELLS = 1_000_000
# Sums of weights that differ by less than this share are equal but for rounding.
_TIE = 1e-9
# A cluster's range leaves out this share of its rows at each end.
_TAIL = 0.05


class Numbers(NamedTuple):
    """Figures for each cluster (rows) in each numeric column; NaN where it has none."""

    n_known: Floats  # The rows with a value, unweighted.
    median: Floats
    mean: Floats
    others_median: Floats
    others_mean: Floats
    delta: Floats  # Cliff's delta against the other rows,
    lean: Floats  # and against all rows.
    low: Floats  # The ends of the cluster's range,
    high: Floats
    in_range: Floats  # the share of its own rows within them,
    others_below: Floats  # and the shares of the other rows beyond them.
    others_above: Floats


@dataclass
class Comparison:
    """The columns of a table, summed up for each cluster of one partition."""

    n_clusters: int
    numeric: list[Hashable]
    numbers: Numbers
    #: For each column of categories, the weight of each in each cluster,
    tables: dict[Hashable, Floats]
    #: and each cluster's number of rows with a value.
    counts: dict[Hashable, Floats]


def compare(
    columns: Mapping[Hashable, Column], partitions: Sequence[Indices], weights: Floats
) -> list[Comparison]:
    """Return a comparison for each partition. All leave out the same rows, by -1."""
    rows = np.flatnonzero(partitions[0] >= 0)
    partitions, weights = [codes[rows] for codes in partitions], weights[rows]
    numeric = [name for name, column in columns.items() if column.levels is None]
    sizes = [int(codes.max()) + 1 for codes in partitions]
    figures = [np.empty((len(Numbers._fields), k, len(numeric))) for k in sizes]
    size = max(_BATCH_CELLS // len(rows), 1)
    for batch in gen_batches(len(numeric), size) if numeric else ():
        values = np.array([columns[name].values[rows] for name in numeric[batch]])
        ranked = _Ranked(values, weights)
        for out, codes in zip(figures, partitions, strict=True):
            for i, places in enumerate(ranked.places_of(codes)):
                out[:, i, batch] = np.array(ranked.figures(places))

    found = [
        Comparison(k, numeric, Numbers(*out), {}, {})
        for k, out in zip(sizes, figures, strict=True)
    ]
    for name, column in columns.items():
        if column.levels is not None:
            for one, codes in zip(found, partitions, strict=True):
                values, width = column.values[rows], len(column.levels)
                one.tables[name] = cross_table(values, width, codes, weights)
                one.counts[name] = np.bincount(codes, ~np.isnan(values)).astype(float)
    return found


def cross_table(
    values: Floats, n_levels: int, codes: Indices, weights: Floats | None = None
) -> Floats:
    """Return the rows, or their weight, of each category (across) in each cluster."""
    known, n_clusters = ~np.isnan(values) & (codes >= 0), codes.max() + 1
    cells = codes[known] * n_levels + values[known].astype(np.intp)
    weights = None if weights is None else weights[known]
    table = np.bincount(cells, weights, n_clusters * n_levels).astype(np.float64)
    return table.reshape(n_clusters, n_levels)


class _Ranked:
    """Columns, as rows of an array, each sorted with its gaps last and weightless."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        self.order = np.argsort(values, axis=1)
        self.values = np.take_along_axis(values, self.order, axis=1)
        weights = np.where(np.isnan(self.values), 0.0, weights[self.order])
        running = np.cumsum(weights, axis=1)
        total = np.maximum(running[:, -1:], np.finfo(float).tiny)
        self.weights, self.running = weights / total, running / total
        self.mean = np.nansum(self.weights * self.values, axis=1)
        # The shares of the weight below each value, and up to it, ties included.
        is_first = self.values != np.roll(self.values, 1, axis=1)
        before = np.where(is_first, self.running - self.weights, 0.0)
        self.below = np.maximum.accumulate(before, axis=1)
        after = np.where(np.roll(is_first, -1, axis=1), self.running, 1.0)
        self.up_to = np.minimum.accumulate(after[:, ::-1], axis=1)[:, ::-1].copy()
        # Lifted one above the other, all columns can be searched at once.
        self.lifts = 2.0 * np.arange(len(values))
        self.stacked = (self.running + self.lifts[:, None]).ravel()

    def places_of(self, codes: Indices) -> list[Indices]:
        """Return for each cluster its rows' places in the flat arrays, rising."""
        small = codes.astype(np.min_scalar_type(codes.max()))  # Sorts in linear time.
        places = np.argsort(small[self.order], axis=1, kind="stable")
        places += len(codes) * np.arange(len(places))[:, None]
        return np.split(places, np.cumsum(np.bincount(codes))[:-1], axis=1)

    def figures(self, places: Indices) -> Numbers:
        """Return one cluster's figures in every column."""
        values, weights = self.values.take(places), self.weights.take(places)
        running, each = np.cumsum(weights, axis=1), np.arange(len(places))
        own = np.where(running[:, -1] > 0, running[:, -1], np.nan)
        others = np.where(own < 1 - _TIE, 1 - own, np.nan)

        def reaching(share: float) -> Indices:
            return np.count_nonzero(running < share * own[:, None], axis=1)

        halves = 0.5 - _TIE, 0.5 + _TIE
        median = sum(values[each, reaching(half)] / 2 for half in halves)
        total = np.nansum(weights * values, axis=1)
        ranks = self.below.take(places) + self.up_to.take(places)
        lean = np.sum(weights * ranks, axis=1) / own - 1
        first, last = reaching(_TAIL + _TIE), reaching(1 - _TAIL - _TIE)
        low, high = values[each, first], values[each, last]
        own_below = np.sum(weights * (values < low[:, None]), axis=1)
        own_above = np.sum(weights * (values > high[:, None]), axis=1)
        others_before = self.running.take(places) - running
        others_median = sum(
            self._others_value(half * others, others_before, weights) / 2
            for half in halves
        )
        return Numbers(
            n_known=np.count_nonzero(~np.isnan(values), axis=1).astype(np.float64),
            median=np.asarray(median),
            mean=total / own,
            others_median=np.asarray(others_median),
            others_mean=(self.mean - total) / others,
            delta=lean / others,
            lean=lean,
            low=low,
            high=high,
            in_range=1 - (own_below + own_above) / own,
            others_below=(self.below.take(places[each, first]) - own_below) / others,
            others_above=(1 - self.up_to.take(places[each, last]) - own_above) / others,
        )

    def _others_value(self, share: Floats, before: Floats, weights: Floats) -> Floats:
        """Return the value at which the rows outside a cluster add up to ``share``.

        ``before`` is their weight before each of the cluster's own, of ``weights``.
        """
        passed = np.sum(weights * (before < share[:, None]), axis=1)
        places = np.searchsorted(self.stacked, share + passed + self.lifts)
        return np.where(np.isnan(share), np.nan, self.values.take(places, mode="clip"))
