"""Gaussian mixtures on a group's widest axes, for dividing it into compact parts."""

import math

import numpy as np

from skclustsig._geometry._coordinates import Space
from skclustsig._solvers._em import EM, MixtureFit, n_parameters
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Labels

FAMILIES = ("spherical", "tied", "full")

# A covariance takes about this many rows for each of its axes.
_ROWS_PER_AXIS = 15
# Added to each variance, as a share of the group's, so that no Gaussian collapses.
_RIDGE = 1e-3
# BIC seldom recovers once it has been worse for this many more components.
_PATIENCE = 3


def widest_axes(rows: Floats, most: int) -> Space:
    """Return at most ``most`` principal axes, of which the widest has spread 1.

    Few rows get fewer axes. The rows must not all be equal.
    """
    origin = rows.mean(axis=0)
    variances, vectors = np.linalg.eigh((rows - origin).T @ (rows - origin) / len(rows))
    n_axes = min(most, len(rows) // _ROWS_PER_AXIS)
    n_axes = max(1, min(n_axes, np.sum(variances > 1e-6 * variances[-1])))
    axes = vectors[:, ::-1][:, :n_axes] / np.sqrt(variances[-1])
    return Space("euclidean", None, origin, axes)


def fit_mixture(
    rows: Floats, family: str, start: Labels, k: int, max_iter: int = 60
) -> MixtureFit:
    """Run EM from a partition into k."""
    ridge = _RIDGE * rows.var(axis=0) + 1e-12
    return EM(rows, family, ridge, tol=3e-4, max_iter=max_iter).run(start, k)


def bic(fit: MixtureFit) -> float:
    """Return a mixture's BIC on the rows that it was fitted to: lower is better."""
    k, n_features = fit.means.shape
    size = n_parameters(k, n_features, fit.covariance_type, False)
    return size * math.log(len(fit.labels)) - 2 * fit.log_likelihood


def best_mixture(rows: Floats, max_k: int, seed: int) -> tuple[MixtureFit, float]:
    """Return the best mixture of 2 to ``max_k``, and its gain in BIC over one."""
    starts = kmeans_path(rows, range(1, max_k + 1), seed=seed, n_init=6).labels
    single = bic(fit_mixture(rows, "full", starts[0], 1))
    fits = []
    for family in FAMILIES:
        lowest, best_k = single, 1
        for k in range(2, max_k + 1):
            if k > best_k + _PATIENCE:
                break
            fit = fit_mixture(rows, family, starts[k - 1], k)
            # A Gaussian of its own shape on a handful of rows fits them too well.
            if family == "full" and np.bincount(fit.labels).min() <= rows.shape[1] + 3:
                continue
            fits.append(fit)
            lowest, best_k = min((lowest, best_k), (bic(fit), k))
    best = min(fits, key=bic)
    return best, single - bic(best)
