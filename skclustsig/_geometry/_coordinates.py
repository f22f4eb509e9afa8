"""Coordinates for any input, in which gaps between rows are gaps in the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from sklearn.decomposition import PCA

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._assign import distance_blocks
from skclustsig._geometry._metric import coordinates, metrics_of, with_fixed_scales
from skclustsig._typing import Floats, Metric

MAX_DIMENSIONS = 32
_MAX_LANDMARKS = 1_000
_BATCH_CELLS, _MIN_BATCH = 500_000, 32
DIRECT_METRICS = metrics_of("euclidean", "angle")


@dataclass(frozen=True)
class Space:
    """A map from rows to at most 32 coordinates whose distances follow a metric.

    Euclidean, cosine and correlation distances have such coordinates, of which the
    principal components are kept. For any other, they are found by classical scaling
    from the squared distances to some rows, the ``landmarks``. With a ``softness``,
    rows that are much longer than that are brought to length 1.
    """

    metric: Metric
    landmarks: Any
    origin: Floats
    axes: Floats
    softness: float = 0.0

    def transform(self, X: Any) -> Floats:
        """Return the coordinates of the rows of X."""
        out = np.empty((X.shape[0], self.axes.shape[1]))
        width = len(self.origin) if not sparse.issparse(X) else 1
        size = max(_BATCH_CELLS // width, _MIN_BATCH)
        for start in range(0, len(out), size):
            rows = slice(start, start + size)
            features = features_of(X[rows], self.metric, self.landmarks)
            if sparse.issparse(features):
                out[rows] = features @ self.axes - self.origin @ self.axes
            else:
                out[rows] = (features - self.origin) @ self.axes
        if self.softness:
            out /= np.hypot(np.linalg.norm(out, axis=1, keepdims=True), self.softness)
        return out


def features_of(X: Any, metric: Metric, landmarks: Any) -> Any:
    """Return the columns of which the coordinates are linear combinations."""
    if landmarks is None:
        return coordinates(X.astype(np.float64, copy=False), metric)
    if metric == "precomputed":
        return np.square(X[:, landmarks], dtype=np.float64)
    return np.square(np.vstack(list(distance_blocks(X, landmarks, metric))))


def fit_space(X: Any, metric: Metric, rng: np.random.Generator) -> Space:
    """Return coordinates for X, in units in which its widest axis has spread 1."""
    if metric in DIRECT_METRICS:
        features = features_of(X, metric, None)
        return Space(metric, None, *_principal_axes(features, rng))
    chosen = np.sort(rng.permutation(X.shape[0])[:_MAX_LANDMARKS])
    landmarks = chosen if metric == "precomputed" else X[chosen]
    metric = with_fixed_scales(metric, X)
    squares = features_of(X[chosen], metric, landmarks)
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


def as_dense(X: Any) -> Floats:
    """Return X as an array; one that is already dense is not copied."""
    return X.toarray() if sparse.issparse(X) else X
