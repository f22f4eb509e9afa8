"""From the user's data and metric to a matrix of dissimilarities."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.utils import gen_batches

from skclustsig._geometry._assign import distance_function, takes_tables
from skclustsig._geometry._metric import check_metric, metric_facts
from skclustsig._input._caveats import square_matrix_caveats, warn_if_square
from skclustsig._input._validation import check_data, check_pairwise
from skclustsig._typing import Floats, Matrix, MatrixLike, Metric

# The work between two chances for Ctrl-C, in multiply-adds of a matrix product.
_BLOCK_WORK = 4e9


def takes_sparse(metric: Metric) -> bool:
    """Tell whether the metric works on a sparse matrix without making it dense."""
    facts = metric_facts(metric)
    return facts.takes_sparse or facts.family == "euclidean"


def check_input(
    X: MatrixLike,
    metric: Metric,
    estimator: BaseEstimator | None = None,
    *,
    reset: bool = True,
) -> Any:
    """Return X, checked, in the form that the metric takes."""
    check_metric(metric)
    return check_data(
        X,
        estimator,
        reset=reset,
        accept_sparse=takes_sparse(metric),
        accept_mixed=takes_tables(metric),
    )


def warn_if_distances(X: Matrix, metric: Metric) -> list[str]:
    """Warn of distances that are being taken for features, and return the remark."""
    # What takes affinities objects to distances alone, and lets one-hot rows pass.
    if metric == "precomputed" or not square_matrix_caveats(X, "affinity"):
        return []
    return warn_if_square(X)


def dissimilarities(X: Matrix, Y: Matrix | None, metric: Metric) -> Floats:
    """Return the dissimilarities from the rows of X to the training rows Y."""
    if metric == "precomputed":
        return np.array(X, dtype=np.float64)
    if callable(metric) and takes_tables(metric):
        D = np.asarray(metric(X, Y), dtype=np.float64)
    else:
        D = _numeric_dissimilarities(X, Y, metric)
    if not np.isfinite(D).all():
        row = np.argmax(np.sum(~np.isfinite(D), axis=1))
        raise ValueError(
            f"metric={metric!r} gives NaN or infinity, most often for row {row}. Drop "
            "such rows, rescale X, or use another metric."
        )
    return D


def _numeric_dissimilarities(X: Any, Y: Any, metric: Metric) -> Floats:
    is_square = X is Y
    Y = Y.astype(np.float64, copy=False)
    X = Y if is_square else X.astype(np.float64, copy=False)
    family = metric_facts(metric).family
    if family == "euclidean":
        if not (sparse.issparse(X) or sparse.issparse(Y)):
            origin = Y.mean(axis=0)  # The matrix product cancels far from the origin.
            Y = Y - origin
            X = Y if is_square else X - origin
        function, work = euclidean_distances, _BLOCK_WORK
        options: dict[str, Any] = {"squared": metric == "sqeuclidean"}
    else:
        function, work = pairwise_distances, _BLOCK_WORK / 10
        options = {"metric": metric}
        if family == "scaled":  # The scales come from the training rows alone.
            function, options = distance_function(metric, Y), {}
    D = np.empty((X.shape[0], Y.shape[0]))
    for rows in gen_batches(X.shape[0], max(int(work / max(Y.size, 1)), 1)):
        D[rows] = function(X[rows], Y, **options)
    return D


def distance_matrix(X: Matrix, metric: Metric) -> Floats:
    """Return the dissimilarities of all pairs: symmetric, with a zero diagonal."""
    if metric == "precomputed":
        check_pairwise(X)
        if (largest := np.asarray(X).diagonal().max()) > 1e-3 * np.asarray(X).max():
            raise ValueError(
                "A precomputed distance matrix must have zeros on its diagonal; X has "
                f"up to {largest:g}. For similarities, pass X.max() - X."
            )
    D = dissimilarities(X, X, metric)
    if callable(metric):
        check_pairwise(D)
    D += D.T
    D /= 2
    np.fill_diagonal(D, 0)
    return D
