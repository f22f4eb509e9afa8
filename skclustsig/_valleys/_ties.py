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

# On a short scale, a gap of up to this many steps is only answers that nobody gave.
_MOST_STEPS = 3.01
_BLOCK_CELLS = 30_000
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
        #: The number of distinct values in each of the columns.
        self.n_values: dict[int, int] = {}
        codes, spreads = [], [np.empty((0, 4))]
        for column in columns.tolist():
            distinct, inverse, counts = np.unique(
                values[:, column], return_inverse=True, return_counts=True
            )
            self.n_values[column] = len(distinct)
            if len(distinct) > 1:
                codes.append(inverse.astype(np.min_scalar_type(len(distinct))))
                spreads.append(_spreads(distinct, counts))
        #: The columns that are not constant.
        self.columns = [column for column, n in self.n_values.items() if n > 1]
        self._codes, self._spreads = np.array(codes), np.vstack(spreads)
        self._starts = np.cumsum([len(each) for each in spreads])[:-1, None]

    def spread(self, values: Floats, rows: Indices, rng: np.random.Generator) -> None:
        """Spread the ``values`` of these rows halfway to the neighbouring values."""
        size = max(_BLOCK_CELLS // len(rows), 1)
        for start in range(0, len(self.columns), size):
            block = slice(start, start + size)
            codes = self._codes[block].take(rows, axis=1) + self._starts[block]
            below, width, reach, share = np.moveaxis(self._spreads.take(codes, 0), 2, 0)
            step, slope, lot = rng.random((len(codes), 3, len(rows))).swapaxes(0, 1)
            shifts = step * width - below + (2 * slope - 1) * reach
            shifts *= np.where(lot < share, 1, share / 4)
            values[:, self.columns[block]] += shifts.T


def _spreads(values: Floats, counts: Indices) -> Floats:
    """Return how each value of a column is spread.

    A row holds how far below the value its step begins, the step's width, the reach
    of its slopes, and the share of the ties that are spread in full.
    """
    gaps = np.diff(values)
    # A gap over twice the one beside it is more than rounding, and stays a gap.
    limits = 2 * gaps[[1, -2]] if len(gaps) > 1 else gaps[[0, 0]]
    ends = np.minimum(gaps[[0, -1]], limits)
    before, after = np.concatenate([ends[:1], gaps]), np.concatenate([gaps, ends[1:]])
    after[0], before[-1] = ends
    is_tied = counts > 1
    below = np.minimum(before, 2 * after) / 2 * is_tied
    above = np.minimum(after, 2 * before) / 2 * is_tied
    # A second shift joins the steps by slopes, as a flat step shows valleys by
    # chance. On a longer scale it is wider: people prefer some values, such as 5.
    reach = np.minimum(below, above) * (1.5 if len(values) >= MAX_SHORT_SCALE else 1)
    # The gap beside a value needs no more rows than a few times its neighbour's. To
    # spread all of a nearly constant column would bury the other columns in noise.
    padded = np.concatenate([[0], counts, [0]])
    beside = np.maximum(padded[:-2], padded[2:])
    is_scale = 2 < len(values) <= MAX_SHORT_SCALE and is_tied.sum() > 1
    if is_scale and gaps.max() <= _MOST_STEPS * gaps.min():
        # An answer that few give leaves no gap: the question made it, not people.
        edges = _edges_without_dips(values, counts, gaps.min())
        below, above = values - edges[:-1], edges[1:] - values
        beside = np.sort(counts)[-2]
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
