"""What a clusterer assumes of its clusters: their shape, its fit and its null model."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from skclustsig._geometry._partitions import cluster_means
from skclustsig._typing import ClustererLike, Floats, Indices, Labels
from skclustsig.nulls._base import NumericNull

#: Round clusters of one spread. The other shapes are GaussianMixture's.
EQUAL_SPHERES = "equal spheres"

# Keeps covariances invertible, as a share of the data's own variance.
_JITTER = 1e-10


def shape_of(final: ClustererLike) -> str:
    """Return the covariance type of a mixture, or that which k-means implies."""
    shape = getattr(final, "covariance_type", None)
    return shape if shape in ("full", "tied", "diag", "spherical") else EQUAL_SPHERES


def count_parameters(shape: str, k: int, n_features: int) -> int:
    """Count the centres' coordinates, plus a mixture's weights and spreads."""
    if shape == EQUAL_SPHERES:
        return k * n_features
    triangle = n_features * (n_features + 1) // 2
    spreads = {
        "full": k * triangle,
        "tied": triangle,
        "diag": k * n_features,
        "spherical": k,
    }
    return k * n_features + spreads[shape] + k - 1


def fit_shape(
    X: Floats, labels: Labels, shape: str, prior_rows: int = 0
) -> tuple[Floats, Floats]:
    """Return the clusters' means, and the Cholesky factors of their covariances.

    Each cluster counts ``prior_rows`` more rows with the pooled variances. The labels
    must have no gaps, and every column must vary.
    """
    means, sizes = cluster_means(X, labels), np.bincount(labels)[:, None, None]
    residuals = X - means[labels]
    groups = [residuals[labels == c] for c in range(len(means))]
    scatter = np.array([group.T @ group for group in groups])
    prior = prior_rows * np.diag(np.square(residuals).mean(axis=0))
    if shape in ("tied", EQUAL_SPHERES):
        covariances = np.broadcast_to(
            (scatter.sum(axis=0) + prior) / (len(X) + prior_rows), scatter.shape
        )
    else:
        covariances = (scatter + prior) / (sizes + prior_rows)
    covariances = covariances + np.diag(_JITTER * X.var(axis=0))
    identity = np.eye(X.shape[1])
    if shape == "diag":
        covariances *= identity
    elif shape in ("spherical", EQUAL_SPHERES):
        variances = np.trace(covariances, axis1=1, axis2=2) / X.shape[1]
        covariances = variances[:, None, None] * identity
    return means, np.linalg.cholesky(covariances)


def log_likelihood(X: Floats, labels: Labels, shape: str) -> float:
    """Return the log-likelihood of the Gaussian mixture that a partition implies."""
    _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    # Without the prior, a cluster of a few rows in a plane would outweigh all others.
    means, roots = fit_shape(X, labels, shape, prior_rows=1)
    terms = [
        np.log(size / len(X))
        - np.log(np.diag(root)).sum()
        - np.square(np.linalg.solve(root, (X - mean).T)).sum(axis=0) / 2
        for size, mean, root in zip(sizes, means, roots, strict=True)
    ]
    return float(logsumexp(terms, axis=0).sum() - X.size * np.log(2 * np.pi) / 2)


class ShapeNull(NumericNull):
    """The spherical null, after whitening each cluster by a covariance of ``shape``."""

    def __init__(self, shape: str) -> None:
        self.shape = shape

    def _fit(self, X: Floats, labels: Indices) -> None:
        self._X, self._varies = X, np.flatnonzero(np.ptp(X, axis=0))
        X = X[:, self._varies]
        self._means, self._roots = fit_shape(X, labels, self.shape)
        self._members = [np.flatnonzero(labels == c) for c in range(len(self._means))]
        self._radii = np.concatenate(
            [
                np.linalg.norm(np.linalg.solve(root, (X[rows] - mean).T), axis=0)
                for rows, mean, root in self._clusters()
            ]
        )

    def _sample(self, rng: np.random.Generator) -> Floats:
        steps = rng.standard_normal((len(self._X), len(self._varies)))
        steps *= (rng.permutation(self._radii) / np.linalg.norm(steps, axis=1))[:, None]
        X = self._X.copy()
        for rows, mean, root in self._clusters():
            X[np.ix_(rows, self._varies)] = mean + steps[rows] @ root.T
        return X

    def _clusters(self) -> Any:
        return zip(self._members, self._means, self._roots, strict=True)
