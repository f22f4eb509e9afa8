"""The density of Gaussian components beside a uniform one.

Arrays over components have the noise last. Covariances are always held as full
matrices, so that one density serves every covariance type.
"""

from typing import NamedTuple

import numpy as np

from skclustsig._typing import Floats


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


def log_box_volume(X: Floats, ridge: Floats) -> float:
    """Return the log volume of X's box, along the features or its principal axes."""
    centered = X - X.mean(axis=0)
    volumes = []
    for axes in np.eye(X.shape[1]), np.linalg.eigh(centered.T @ centered)[1]:
        # Where X is flat, the box is as thick as the ridge makes each Gaussian.
        least = np.sqrt(2 * np.pi * ridge @ axes**2)
        volumes.append(np.log(np.maximum(np.ptp(centered @ axes, axis=0), least)).sum())
    return float(min(volumes))
