"""Break ties, so that neither rounding nor copies of a row pass for valleys."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from skclustsig._geometry._coordinates import Space, as_dense
from skclustsig._typing import Floats, Indices, Labels

_LONG_SCALE = 7
# Metrics in which moving a value a little moves the row a little.
_COLUMNWISE = ("euclidean", "l2", "sqeuclidean", "manhattan", "cityblock", "l1")


def untie(
    X: Any,
    space: Space,
    points: Floats,
    labels: Labels | None,
    rng: np.random.Generator,
) -> tuple[Indices, Floats]:
    """Return the rows of X that count, and their coordinates with the ties broken.

    Rounding leaves gaps between the possible values, which are no valleys, so a rounded
    value is spread over all that it stands for. Where rounding does not explain equal
    rows, they are copies and count once: once for each of the ``labels``.
    """
    keys = np.round(points, 10) + 0.0
    if labels is not None:
        keys = np.c_[keys, labels]
    as_bytes = keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel()
    distinct = np.sort(np.unique(as_bytes, return_index=True)[1])
    everything = np.arange(len(points))
    if space.metric in _COLUMNWISE and (X.shape[1] <= 1_000 or not sparse.issparse(X)):
        probe = as_dense(X[distinct[:: 1 + len(distinct) // 2_000]])
        shares = np.array([_share_of_values(column) for column in probe.T])
        if (shares < 1).any() and X.shape[0] * X.shape[1] * sparse.issparse(X) < 1e8:
            kept = everything if (shares <= 0.5).all() else distinct
            spread = as_dense(X[kept]).astype(np.float64, copy=False)
            for column in np.flatnonzero(shares < 1):
                spread[:, column] += _within_rounding(spread[:, column], rng)
            return kept, space.transform(spread)
    if step := _lattice_step(points[distinct]):
        return everything, points + rng.normal(scale=step / 2, size=points.shape)
    return distinct, points if len(distinct) == len(points) else points[distinct]


def _share_of_values(column: Floats) -> float:
    """Return the distinct values for each distinct row; 0 for a constant or a scale."""
    gaps = np.diff(np.unique(column))
    if len(gaps) > 3 and np.median(gaps) < 1.001 * gaps.min():
        return 0.0
    return (len(gaps) + 1) / len(column) if len(gaps) else 0.0


def _within_rounding(column: Floats, rng: np.random.Generator) -> Floats:
    """Return shifts that spread each tied value halfway to its neighbours."""
    values, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
    gaps = np.diff(values)
    if not len(gaps):
        return np.zeros(len(column))
    # A gap over twice the one beside it is more than rounding, and stays a gap.
    limits = 2 * gaps[[1, -2]] if len(gaps) > 1 else gaps[[0, 0]]
    ends = np.minimum(gaps[[0, -1]], limits)
    below, above = np.r_[ends[0], gaps], np.r_[gaps, ends[1]]
    above[0], below[-1] = ends
    below, above = np.minimum(below, 2 * above) / 2, np.minimum(above, 2 * below) / 2
    shifts = rng.random(len(column)) * (below + above)[codes] - below[codes]
    # A second shift joins the steps by slopes, as a flat step shows valleys by chance.
    # On a long scale it is wider: people prefer some values, such as 5, to the next.
    reach = np.minimum(below, above) * (1.5 if len(values) >= _LONG_SCALE else 1)
    shifts += rng.uniform(-1, 1, len(column)) * reach[codes]
    # The gap beside a value needs no more rows than a few times its neighbour's. To
    # spread all of a nearly constant column would bury the other columns in noise.
    beside = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    share = np.minimum(4 * beside / counts, 1)[codes]
    shifts *= np.where(rng.random(len(column)) < share, 1, share / 4)
    return shifts * (counts > 1)[codes]


def _lattice_step(points: Floats) -> float:
    """Return the step of a lattice, even a turned one, that the points fill; or 0."""
    if len(points) < 5:
        return 0.0
    # Those nearest to one point, as a random few would seldom be neighbours.
    to_middle = np.square(points - np.median(points[:2_000], axis=0)).sum(axis=1)
    near = points[np.argsort(to_middle)[:300]]
    gaps = KDTree(near).query(near, k=2)[0][:, 1]
    n_tied = np.sum(gaps < (1 + 1e-4) * gaps.min())
    return float(gaps.min()) if n_tied >= max(5, len(near) / 10) else 0.0
