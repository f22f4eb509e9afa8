"""Coordinates for any input, in which gaps between rows are gaps in the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.spatial import KDTree
from sklearn.decomposition import PCA
from sklearn.utils import gen_batches

from skclustsig._adapter._assign import distance_blocks
from skclustsig._adapter._metric import coordinates, with_fixed_scales
from skclustsig._engine._random import draw_seed
from skclustsig._typing import Floats, Indices, Labels, Metric

MAX_DIMENSIONS = 32
_MAX_LANDMARKS = 1_000
_LONG_SCALE = 7
_BATCH_CELLS = 4_000_000
# Metrics in which moving a value a little moves the row a little.
_COLUMNWISE = ("euclidean", "l2", "sqeuclidean", "manhattan", "cityblock", "l1")
DIRECT_METRICS = ("euclidean", "l2", "sqeuclidean", "cosine", "correlation")


@dataclass(frozen=True)
class Space:
    """A map from rows to at most 32 coordinates whose distances follow a metric.

    Euclidean, cosine and correlation distances have such coordinates, of which the
    principal components are kept. For any other, they are found by classical scaling
    from the squared distances to some rows, the ``landmarks``.
    """

    metric: Metric
    landmarks: Any
    origin: Floats
    axes: Floats

    def transform(self, X: Any) -> Floats:
        """Return the coordinates of the rows of X."""
        out = np.empty((X.shape[0], self.axes.shape[1]))
        width = len(self.origin) if not sparse.issparse(X) else 1
        for rows in gen_batches(len(out), max(_BATCH_CELLS // width, 1)):
            features = _features(X[rows], self.metric, self.landmarks)
            if sparse.issparse(features):
                out[rows] = features @ self.axes - self.origin @ self.axes
            else:
                out[rows] = (features - self.origin) @ self.axes
        return out


def _features(X: Any, metric: Metric, landmarks: Any) -> Any:
    if landmarks is None:
        return coordinates(X.astype(np.float64, copy=False), metric)
    if metric == "precomputed":
        return np.square(X[:, landmarks], dtype=np.float64)
    return np.square(np.vstack(list(distance_blocks(X, landmarks, metric))))


def fit_space(X: Any, metric: Metric, rng: np.random.Generator) -> Space:
    """Return coordinates for X, in units in which its widest axis has spread 1."""
    if metric in DIRECT_METRICS:
        features = _features(X, metric, None)
        return Space(metric, None, *_principal_axes(features, rng))
    chosen = np.sort(rng.permutation(X.shape[0])[:_MAX_LANDMARKS])
    landmarks = chosen if metric == "precomputed" else X[chosen]
    metric = with_fixed_scales(metric, X)
    squares = _features(X[chosen], metric, landmarks)
    if not np.isfinite(squares).all():
        raise ValueError(
            f"metric={metric!r} gives distances that are not finite on X. Drop the "
            "rows for which it is undefined, or use another metric."
        )
    origin, n = squares.mean(axis=0), len(chosen)
    products = -0.5 * (squares - origin - origin[:, None] + origin.mean())
    values, vectors = eigh(
        products, subset_by_index=[max(n - MAX_DIMENSIONS, 0), n - 1]
    )
    if not values[-1] > 0:
        return Space(metric, landmarks, origin, np.zeros((n, 1)))
    kept = np.flatnonzero(values > 1e-6 * values[-1])[::-1]
    axes = -0.5 * vectors[:, kept] / np.sqrt(values[kept] * values[-1] / n)
    return Space(metric, landmarks, origin, axes)


def _principal_axes(X: Any, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the mean of X, and its widest axes as columns."""
    if sparse.issparse(X) and min(X.shape) <= MAX_DIMENSIONS + 1:
        X = X.toarray()
    is_sparse = sparse.issparse(X)
    # Unlike the mean, a row leaves constant columns at exactly 0.
    first = np.zeros(X.shape[1]) if is_sparse else X[0]
    moved = X.copy() if is_sparse else X - first
    highest, lowest = moved.max(axis=0), moved.min(axis=0)
    if not (unit := abs(highest - lowest).max()):
        return first, np.zeros((X.shape[1], 1))
    moved /= unit
    pca = PCA(min(MAX_DIMENSIONS, *X.shape), copy=False, random_state=draw_seed(rng))
    if not is_sparse and X.shape[1] <= min(X.shape[0], 1_000):
        pca.set_params(svd_solver="covariance_eigh")
    variances = pca.fit(moved).explained_variance_
    axes = pca.components_[variances > 1e-13 * variances[0]].T
    return first + unit * pca.mean_, axes / (unit * np.sqrt(variances[0]))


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


def as_dense(X: Any) -> Floats:
    """Return X as an array; one that is already dense is not copied."""
    return X.toarray() if sparse.issparse(X) else X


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
