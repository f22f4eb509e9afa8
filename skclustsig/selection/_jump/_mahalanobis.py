"""Make a clusterer work in the Mahalanobis distance of a given covariance."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skclustsig._typing import Floats


def whitening_matrix(covariance: ArrayLike) -> Floats:
    """Return A such that Euclidean distances of ``X @ A`` are Mahalanobis ones of X."""
    problem = "covariance must be None or a symmetric, positive definite matrix"
    try:
        matrix = np.asarray(covariance, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{problem}; got {covariance!r}.") from error
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise ValueError(f"{problem}, of shape (p, p); got shape {matrix.shape}.")
    if not (np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        raise ValueError(f"{problem}, with finite entries and variances above 0.")
    # Judged as correlations, so that the columns' units do not matter.
    scales = np.sqrt(matrix.diagonal())
    correlation = matrix / np.outer(scales, scales)
    if not np.allclose(correlation, correlation.T, atol=1e-6):
        raise ValueError(f"{problem}; this one differs from its transpose.")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] <= 1e-12 * values[-1]:
        raise ValueError(
            f"{problem}; this one is singular or indefinite. Drop collinear columns, "
            "or shrink it with sklearn.covariance.shrunk_covariance."
        )
    return vectors / np.sqrt(values) / scales[:, None]


def _whiten(X: Any, matrix: Floats) -> Floats:
    if X.shape[1] != len(matrix):
        raise ValueError(
            f"covariance is {len(matrix)} x {len(matrix)}, but the clusterer gets "
            f"{X.shape[1]} columns. It needs a row and a column for each."
        )
    return np.asarray(X, dtype=np.float64) @ matrix


def with_whitening(estimator: Any, covariance: ArrayLike) -> Pipeline:
    """Return a Pipeline like ``estimator`` that whitens just before the clusterer."""
    is_pipeline = isinstance(estimator, Pipeline)
    *head, (name, last) = estimator.steps if is_pipeline else [("cluster", estimator)]
    if isinstance(last, Pipeline):
        return Pipeline([*head, (name, with_whitening(last, covariance))])
    whiten = FunctionTransformer(
        _whiten, kw_args={"matrix": whitening_matrix(covariance)}
    )
    return Pipeline([*head, ("mahalanobis", whiten), (name, last)])
