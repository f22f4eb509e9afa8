"""Expectation-maximization for Gaussian components beside a uniform one.

Arrays over components have the noise last. Covariances are always held as full
matrices, so that one density serves every covariance type.
"""

from typing import NamedTuple

import numpy as np

from skclustsig._typing import Floats

COVARIANCE_TYPES = ("full", "tied", "diag", "spherical")

# Keeps a component that has lost all its rows from dividing by zero.
_LEAST_COUNT = 10 * np.finfo(float).eps


class Mixture(NamedTuple):
    """The parameters; ``weights`` has one entry more than ``means``."""

    weights: Floats
    means: Floats
    covariances: Floats
    log_volume: float

    def log_joint(self, X: Floats) -> Floats:
        """Return log(weight x density), of shape (n_components + 1, n_rows)."""
        roots = np.linalg.cholesky(self.covariances)
        whiteners = np.linalg.inv(roots)
        log_joint = np.full((len(self.weights), len(X)), -self.log_volume)
        for c, mean in enumerate(self.means):
            whitened = whiteners[c] @ (X - mean).T
            log_joint[c] = -0.5 * np.einsum("jn,jn->n", whitened, whitened)
        log_norms = np.log(np.sqrt(2 * np.pi) * roots.diagonal(axis1=1, axis2=2))
        log_joint[:-1] -= log_norms.sum(axis=1, keepdims=True)
        return log_joint + np.log(self.weights)[:, None]

    def posterior(self, X: Floats) -> tuple[Floats, Floats]:
        """Return each row's log-density, and its probability for each component."""
        log_joint = self.log_joint(X)
        largest = log_joint.max(axis=0)
        joint = np.exp(log_joint - largest)
        total = joint.sum(axis=0)
        return largest + np.log(total), joint / total


class Run(NamedTuple):
    """The outcome of EM from one start."""

    mixture: Mixture
    covariance_type: str
    log_likelihood: float
    n_iter: int
    converged: bool


def log_box_volume(X: Floats, ridge: Floats) -> float:
    """Return the log volume of X's box, along the features or its principal axes."""
    centered = X - X.mean(axis=0)
    volumes = []
    for axes in np.eye(X.shape[1]), np.linalg.eigh(centered.T @ centered)[1]:
        # Where X is flat, the box is as thick as the ridge makes each Gaussian.
        least = np.sqrt(2 * np.pi * ridge @ axes**2)
        volumes.append(np.log(np.maximum(np.ptp(centered @ axes, axis=0), least)).sum())
    return float(min(volumes))


def n_parameters(n_components: int, n_features: int, covariance_type: str) -> int:
    """Count the free parameters, among them the weight and the volume of the noise."""
    one_matrix = n_features * (n_features + 1) // 2
    covariances = {
        "full": n_components * one_matrix,
        "tied": one_matrix,
        "diag": n_components * n_features,
        "spherical": n_components,
    }
    return covariances[covariance_type] + n_components * (n_features + 1) + 1


def _maximize(
    X: Floats, shares: Floats, covariance_type: str, ridge: Floats, log_volume: float
) -> Mixture:
    counts = shares.sum(axis=1) + _LEAST_COUNT
    means = shares[:-1] @ X / counts[:-1, None]
    covariances = np.empty((len(means), X.shape[1], X.shape[1]))
    for c, mean in enumerate(means):
        residuals = X - mean
        covariances[c] = (shares[c] * residuals.T) @ residuals
    covariances = covariances / counts[:-1, None, None] + np.diag(ridge)
    if covariance_type == "tied":
        covariances[:] = np.average(covariances, axis=0, weights=counts[:-1])
    elif covariance_type != "full":
        variances = covariances.diagonal(axis1=1, axis2=2)
        if covariance_type == "spherical":
            variances = variances.mean(axis=1, keepdims=True)
        covariances = variances[:, None, :] * np.eye(X.shape[1])
    return Mixture(counts / counts.sum(), means, covariances, log_volume)


def run_em(
    X: Floats,
    shares: Floats,
    covariance_type: str,
    ridge: Floats,
    log_volume: float,
    tol: float,
    max_iter: int,
) -> Run:
    """Run EM from ``shares``, each row's probability for each component."""
    previous, n_iter, converged = -np.inf, 0, False
    while n_iter < max_iter and not converged:
        mixture = _maximize(X, shares, covariance_type, ridge, log_volume)
        log_densities, shares = mixture.posterior(X)
        log_likelihood = float(log_densities.sum())
        converged = abs(log_likelihood - previous) < tol * len(X)
        previous, n_iter = log_likelihood, n_iter + 1
    return Run(mixture, covariance_type, log_likelihood, n_iter, converged)


def n_flat_directions(covariances: Floats, ridge: Floats) -> int:
    """Return the most directions in which a covariance is mostly the ridge."""
    in_ridges = covariances / np.sqrt(np.outer(ridge, ridge))
    return int((np.linalg.eigvalsh(in_ridges) < 2).sum(axis=-1).max())
