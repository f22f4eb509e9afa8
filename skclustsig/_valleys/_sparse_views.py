"""Views of a sparse table, such as the words of short texts."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from skclustsig._geometry._coordinates import MAX_DIMENSIONS, Space, features_of
from skclustsig._geometry._metric import metrics_of
from skclustsig._typing import Floats, Metric
from skclustsig._valleys._counted import CountedRows
from skclustsig._valleys._views import WHOLE_SHARE, View

# With fewer cells filled, rows fall into groups by the few columns that they have.
_SPARSE_SHARE = 0.15
# The widest of three shuffled copies varies by less than this factor.
_N_SHUFFLES, _ABOVE_NOISE = 3, 1.1
# Short texts that mix their topics freely pile up at the pure ones too, by chance. The
# valleys between those piles are about 0.4 deep, and those between real topics 0.9.
_ANGLES_DEPTH = 0.7


def is_sparse(X: Any, metric: Metric) -> bool:
    """Tell whether X has many columns and is mostly zeros, however it is stored."""
    if X.shape[1] <= MAX_DIMENSIONS or metric not in (
        *metrics_of("euclidean"),
        "cosine",
    ):
        return False
    some = X[:: 1 + X.shape[0] // 2_000]
    n_filled = some.count_nonzero() if sparse.issparse(X) else np.count_nonzero(some)
    return n_filled < _SPARSE_SHARE * some.shape[0] * some.shape[1]


def shared_components(
    counted: CountedRows, whole: Space, share: float, rng: np.random.Generator
) -> View:
    """Return the directions in which a sparse table's columns vary together.

    Its principal components include single columns, such as a common word, which part
    the rows that have it from the rest. So a column's own variance is left out, and
    only what stands above copies with each column shuffled is kept. If nothing does,
    there is nothing to test, and the share of alpha is 0.
    """
    X = counted.table.adjusted[counted.rows]
    features = sparse.csc_array(features_of(X, whole.metric, None), copy=True)
    features.eliminate_zeros()
    if not features.nnz:
        return View("shared", whole, 0.0)
    features /= abs(features.data).max()
    values, vectors = _shared_axes(features, whole.metric, MAX_DIMENSIONS, rng)
    noise = max(
        _shared_axes(_shuffled(features, rng), whole.metric, 1, rng)[0][0]
        for _ in range(_N_SHUFFLES)
    )
    if not values[0] > _ABOVE_NOISE * max(noise, 1e-12):
        return View("shared", whole, 0.0)
    space = replace(whole, axes=vectors[:, values > noise])
    spread = space.transform(X)[:, 0].std()
    return View("shared", replace(space, axes=space.axes / spread), share)


def angles(
    counted: CountedRows, shared: Space, rng: np.random.Generator
) -> View | None:
    """Return the rows' directions in the shared components, whatever their lengths.

    A text with few telling words lies near the middle, where it joins all topics.
    """
    n_axes = shared.axes.shape[1]
    if shared.metric != "cosine" or n_axes < 2:
        return None
    points = shared.transform(counted.table.adjusted[counted.rows[:10_000]])
    space = replace(shared, softness=np.sqrt(points.var(axis=0).sum()) / 2)
    return View("angles", space, 1 - WHOLE_SHARE, min_depth=_ANGLES_DEPTH)


def _shuffled(features: sparse.csc_array, rng: np.random.Generator) -> sparse.csc_array:
    """Move each entry to a random row; two that land in one cell add up."""
    rows = rng.integers(features.shape[0], size=features.nnz)
    parts = features.data.copy(), rows, features.indptr.copy()
    moved = sparse.csc_array(parts, features.shape)
    moved.sum_duplicates()
    return moved


def _shared_axes(
    X: sparse.csc_array, metric: Metric, n_axes: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the largest eigenpairs of the covariance matrix less its diagonal."""
    features = sparse.csr_array(features_of(X.tocsr(), metric, None))
    (n_rows, n_columns), mean = features.shape, features.mean(axis=0)
    own, turned = features.power(2).mean(axis=0) - mean**2, features.T

    def times(vector: Floats) -> Floats:
        scores = features @ vector - mean @ vector
        # The shift keeps the operator from being 0, on which ARPACK stops.
        return turned @ scores / n_rows + (shift - own) * vector

    shift = own.max() + 1e-12
    operator = LinearOperator((n_columns, n_columns), times, dtype=np.float64)
    start = rng.standard_normal(n_columns)
    values, vectors = eigsh(operator, n_axes, which="LA", v0=start, tol=1e-3)
    return values[::-1] - shift, vectors[:, ::-1]
