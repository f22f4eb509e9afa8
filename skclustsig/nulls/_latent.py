"""The correlations of the Gaussian variables behind columns that may have ties."""

import numpy as np
from scipy.special import ndtri

from skclustsig._typing import Floats
from skclustsig.nulls._stack import principal_axes

_N_TERMS = 7
# The last term stands for all later ones. For yes/no answers and r from 0.8 to 0.95,
# their sum is like a power of r from 13 to 23; a lower one would understate r.
_LAST_POWER = 19
# Of more tied columns than the first, only the factors that stand out are kept. And no
# column is paired with more others than the second.
_MANY_COLUMNS, _MAX_PAIRS = 100, 200


def normal_scores(X: Floats) -> tuple[Floats, Floats]:
    """Return each cell's mean Gaussian value, and each column's Hermite series.

    A column's scores are a step function of its Gaussian. If two Gaussians have the
    correlation r, the scores have the covariance sum of a_k b_k r^k (Mehler's formula),
    where a and b are the series, of shape (n_terms, n_features), from k = 1.
    """
    n_rows = len(X)
    grid = ndtri((np.arange(n_rows) + 0.5) / n_rows)
    grid /= grid.std() or 1
    order = np.argsort(X.T, axis=1)
    steps_up = np.diff(np.take_along_axis(X.T, order, axis=1), prepend=-np.inf) > 0
    ties = np.cumsum(steps_up) - 1
    means = np.bincount(ties, np.tile(grid, X.shape[1])) / np.bincount(ties)
    ordered = means[ties].reshape(order.shape) * steps_up[:, 1:].any(1, keepdims=True)
    scores = np.empty_like(ordered)
    np.put_along_axis(scores, order, ordered, axis=1)

    cuts = ndtri(np.arange(1, n_rows) / n_rows)
    hermite = np.polynomial.hermite_e.hermevander(cuts, _N_TERMS - 1).T
    weights = np.exp(-np.square(cuts) / 2) / np.sqrt(2 * np.pi)
    root_factorials = np.sqrt(np.cumprod(np.arange(1, _N_TERMS + 1)))[:, None]
    series = (hermite * weights / root_factorials) @ np.diff(ordered).T
    # The last term takes the rest, so that r = 1 gives the whole variance.
    series[-1] = np.sqrt((ordered.var(axis=1) - np.square(series[:-1]).sum(0)).clip(0))
    return scores.T, series


def _solve_correlations(covariances: Floats, a: Floats, b: Floats) -> Floats:
    """Return the r that gives each pair of columns its covariance, by Newton's rule."""
    products = a[:, :, None] * b[:, None, :]
    r = (covariances / products[0]).clip(-0.9, 0.9)
    for _ in range(3):
        last = products[-1] * r ** (_LAST_POWER - _N_TERMS - 1)
        quotient, slope = last * r, last * (_LAST_POWER - _N_TERMS)
        for product in products[-2::-1]:
            quotient, slope = quotient * r + product, slope * r + quotient
        # Two rare answers that never meet fit any r far below 0; it must not run off.
        slope = np.maximum(quotient + r * slope, products[0])
        r = (r + (covariances - r * quotient) / slope).clip(-1, 1)
    return r


def latent_factors(X: Floats) -> tuple[Floats, Floats]:
    """Return the factors of X's Gaussian copula, and each column's own noise.

    The copula's correlation is ``axes.T @ axes + diag(noise ** 2)``.
    """
    scores, series = normal_scores(X)
    kept = scores.var(axis=0)
    varying = np.flatnonzero(kept)
    if np.allclose(kept[varying], 1):
        return principal_axes(scores)[1], np.zeros(X.shape[1])
    scores, series = scores[:, varying], series[:, varying]
    paired = np.unique(np.linspace(0, len(varying) - 1, _MAX_PAIRS).astype(int))
    covariances = scores[:, paired].T @ scores / len(X)
    correlations = _solve_correlations(covariances, series[:, paired], series)
    # The bound stops tied columns from becoming one and the same, which would let a few
    # repeated rows pass for one lump.
    bound = 1 - 0.1 * (1 - kept[varying])
    limit = np.minimum.outer(bound[paired], bound)
    correlations = correlations.clip(-limit, limit)
    correlations[np.arange(len(paired)), paired] = bound[paired]

    variances, directions = np.linalg.eigh(correlations[:, paired])
    if len(varying) > _MANY_COLUMNS:
        # The Marchenko-Pastur edge: what independent columns would reach by chance.
        error = np.mean(1 / kept[varying])
        least = 1 + error * ((1 + np.sqrt(len(paired) / len(X))) ** 2 - 1)
    else:
        # Estimates pair by pair give some negative variances: the size of their error.
        least = max(-variances[0], 1e-10)
    n_factors = np.clip(np.sum(variances > least), 1, len(X) - 1)
    strongest = directions[:, -n_factors:] / np.sqrt(variances[-n_factors:])
    factors = strongest.T[::-1] @ correlations
    # The factors may claim more than a column's variance. The weakest give way, since
    # shrinking all would round off the very shape that the strongest make.
    claimed = np.minimum(np.cumsum(np.square(factors), axis=0), bound)
    axes, noise = np.zeros((len(factors), X.shape[1])), np.zeros(X.shape[1])
    axes[:, varying] = np.sign(factors) * np.sqrt(np.diff(claimed, axis=0, prepend=0))
    noise[varying] = np.sqrt(1 - claimed[-1])
    return axes, noise
