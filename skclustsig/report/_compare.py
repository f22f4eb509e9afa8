"""Each column in each cluster, against the other rows. All figures are weighted."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._typing import Floats, Indices
from skclustsig.preprocessing._wide import stacks
from skclustsig.report._compare_kernel import cluster_figures


class Numbers(NamedTuple):
    """Figures for each cluster (rows) in each numeric column; NaN where it has none."""

    n_known: Floats  # The rows with a value, unweighted.
    median: Floats
    mean: Floats
    others_median: Floats
    others_mean: Floats
    delta: Floats  # Cliff's delta against the other rows,
    lean: Floats  # and against all rows.
    low: Floats  # The ends of the cluster's range, without 5% of its rows at each;
    high: Floats
    in_range: Floats  # the share of its own rows within them;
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
    figures = [np.empty((len(numeric), k, len(Numbers._fields))) for k in sizes]
    for batch, stack in stacks([columns[name] for name in numeric]):
        values = stack if len(rows) == stack.shape[1] else stack.take(rows, axis=1)
        order = np.argsort(values, axis=1)
        for out, codes in zip(figures, partitions, strict=True):
            cluster_figures(values, order, weights, codes, out[batch])

    found = [
        Comparison(k, numeric, Numbers(*out.T), {}, {})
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
