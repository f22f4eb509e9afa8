"""Spread rounded values, so that the gaps between them do not pass for valleys."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from skclustsig._geometry._coordinates import as_dense
from skclustsig._geometry._metric import metrics_of
from skclustsig._input._limits import MAX_SHORT_SCALE
from skclustsig._typing import Floats, Indices, Metric
from skclustsig._valleys._ties_kernel import add_shifts

# On a short scale, a gap of up to this many steps is only answers that nobody gave.
_MOST_STEPS = 3.01
_BLOCK_CELLS, _SORTED_CELLS = 15_000, 100_000
# Metrics in which moving a value a little moves the row a little.
_COLUMNWISE = metrics_of("euclidean", "axes")


def shares_of_values(X: Any, distinct: Indices, metric: Metric) -> Floats:
    """Return each column's distinct values for each distinct row.

    It is 0 for a constant or an even scale, and 1 for a column with nothing to spread.
    """
    is_large = X.shape[1] > 1_000 or X.shape[0] * X.shape[1] >= 1e8
    if metric not in _COLUMNWISE or (sparse.issparse(X) and is_large):
        return np.ones(X.shape[1])
    probe = np.sort(as_dense(X[distinct[:: 1 + len(distinct) // 2_000]]), axis=0)
    gaps = np.diff(probe, axis=0)
    n_gaps = np.count_nonzero(gaps, axis=0)
    shares = (n_gaps + 1) / len(probe) * (n_gaps > 0)
    if len(probe) > 4:
        smallest = np.where(gaps > 0, gaps, np.inf).min(axis=0)
        n_smallest = np.sum((gaps > 0) & (gaps < 1.001 * smallest), axis=0)
        shares[(n_gaps > 3) & (n_smallest > n_gaps / 2)] = 0
    return shares


class Rounding:
    """The ties in some columns; each stands for all the values that round to it."""

    def __init__(self, values: Floats, columns: Indices) -> None:
        size = max(_SORTED_CELLS // values.shape[0], 1)
        codes, spreads, n_values = [], [np.empty((0, 4))], [columns[:0]]
        for start in range(0, len(columns), size):
            block = values[:, columns[start : start + size]].T.astype(float, order="C")
            order = block.argsort(axis=1)
            block = np.take_along_axis(block, order, axis=1)
            is_new = np.diff(block, axis=1, prepend=-np.inf) > 0
            n_values.append(is_new.sum(axis=1))
            codes.append(np.empty(block.shape, np.min_scalar_type(n_values[-1].max())))
            np.put_along_axis(codes[-1], order, is_new.cumsum(axis=1) - 1, axis=1)
            varies = n_values[-1] > 1
            codes[-1], block, is_new = codes[-1][varies], block[varies], is_new[varies]
            counts = np.diff(np.flatnonzero(is_new), append=block.size)
            spreads.append(_spreads(block[is_new], counts, n_values[-1][varies]))
        sizes = np.concatenate(n_values)
        #: The number of distinct values in each of the columns.
        self.n_values = dict(zip(columns.tolist(), sizes.tolist(), strict=True))
        #: The columns that are not constant.
        self.columns, sizes = columns[sizes > 1], sizes[sizes > 1]
        self._codes = np.concatenate(codes) if codes else np.empty((0, 0), np.uint8)
        self._spreads, self._starts = np.vstack(spreads), sizes.cumsum() - sizes

    def spread(self, values: Floats, rows: Indices, rng: np.random.Generator) -> None:
        """Spread the ``values`` of these rows halfway to the neighbouring values."""
        size = max(_BLOCK_CELLS // len(rows), 1)
        for start in range(0, len(self.columns), size):
            block = slice(start, start + size)
            terms = self.columns[block], self._codes[block], self._starts[block]
            uniforms = rng.random((len(terms[0]), 3, len(rows)))
            add_shifts(values, rows, *terms, self._spreads, uniforms)


def _spreads(values: Floats, counts: Indices, sizes: Indices) -> Floats:
    """Return how each value is spread, given the sorted values of column after column.

    ``sizes`` has the number of values in each column. A row of the result holds how far
    below the value its step begins, the step's width, the reach of its slopes, and the
    share of the ties that are spread in full.
    """
    last = sizes.cumsum() - 1
    first = last + 1 - sizes
    before, after = np.diff(values, prepend=0), np.diff(values, append=0)
    # A gap over twice the one beside it is more than rounding, and stays a gap.
    low = np.minimum(after[first], 2 * after[first + (sizes > 2)])
    high = np.minimum(before[last], 2 * before[last - (sizes > 2)])
    before[first], after[first], before[last], after[last] = low, low, high, high
    is_tied = counts > 1
    below = np.minimum(before, 2 * after) / 2 * is_tied
    above = np.minimum(after, 2 * before) / 2 * is_tied
    # A second shift joins the steps by slopes, as a flat step shows valleys by
    # chance. On a longer scale it is wider: people prefer some values, such as 5.
    wider = np.where(sizes >= MAX_SHORT_SCALE, 1.5, 1).repeat(sizes)
    reach = np.minimum(below, above) * wider
    # The gap beside a value needs no more rows than a few times its neighbour's. To
    # spread all of a nearly constant column would bury the other columns in noise.
    lower, higher = np.roll(counts, 1), np.roll(counts, -1)
    lower[first] = higher[last] = 0
    beside = np.maximum(lower, higher)
    for column in np.flatnonzero((sizes > 2) & (sizes <= MAX_SHORT_SCALE)):
        own = slice(first[column], last[column] + 1)
        gaps = np.diff(values[own])
        if is_tied[own].sum() > 1 and gaps.max() <= _MOST_STEPS * gaps.min():
            # An answer that few give leaves no gap: the question made it, not people.
            edges = _edges_without_dips(values[own], counts[own], gaps.min())
            below[own], above[own] = values[own] - edges[:-1], edges[1:] - values[own]
            beside[own] = np.sort(counts[own])[-2]
    return np.c_[below, below + above, reach, np.minimum(4 * beside / counts, 1)]


def _edges_without_dips(values: Floats, counts: Indices, step: float) -> Floats:
    """Return edges for the answers of a scale, which leave their density no dip."""
    from_left, from_right = (np.maximum.accumulate(counts[::way]) for way in (1, -1))
    widths = counts / np.minimum(from_left, from_right[::-1])
    ends = np.concatenate([[0], widths.cumsum()]) / widths.sum()
    return values[0] - step / 2 + ends * (values[-1] - values[0] + step)


def lattice_step(points: Floats, distinct: Indices) -> float:
    """Return the step of a lattice, even a turned one, that the points fill; or 0."""
    if len(distinct) < 5:
        return 0.0
    # Those nearest to one point, as a random few would seldom be neighbours.
    middle = np.median(points[distinct[:2_000]], axis=0)
    to_middle = cdist([middle], points, "sqeuclidean")[0, distinct]
    near = points[distinct[np.argsort(to_middle)[:300]]]
    gaps = KDTree(near).query(near, k=2)[0][:, 1]
    n_tied = np.sum(gaps < (1 + 1e-4) * gaps.min())
    return float(gaps.min()) if n_tied >= max(5, len(near) / 10) else 0.0
