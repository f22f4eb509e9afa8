"""Polychoric correlations: those of the Gaussians that ordered categories cut up."""

from itertools import combinations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri, owens_t

from skclustsig._typing import Floats, Indices

_MAX_CORRELATION = 0.9999
_MIN_EIGENVALUE = 1e-6
# A Gaussian has no mass beyond this, in double precision.
_FAR = 9.0


def bivariate_normal_cdf(h: Floats, k: Floats, rho: float) -> Floats:
    """Return P(U <= h, V <= k) for standard Gaussians of correlation ``rho``."""
    # The expression in Owen's T divides by h and by k, and is continuous at 0.
    h, k = np.where(h == 0, 1e-15, h), np.where(k == 0, 1e-15, k)
    root = np.sqrt(1 - rho**2)
    return (
        (ndtr(h) + ndtr(k) - (h * k < 0)) / 2
        - owens_t(h, (k / h - rho) / root)
        - owens_t(k, (h / k - rho) / root)
    )


def cross_table(a: Indices, b: Indices) -> Floats:
    """Return the counts of each pair of categories, over the rows that have both."""
    both = (a >= 0) & (b >= 0)
    shape = a.max() + 1, b.max() + 1
    cells = np.bincount(a[both] * shape[1] + b[both], minlength=shape[0] * shape[1])
    return cells.reshape(shape).astype(np.float64)


def polychoric_correlation(table: Floats) -> float:
    """Return the two-step estimate: cuts from the margins, then the likelihood."""
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return 0.0
    row_cuts, column_cuts = (_thresholds(table.sum(axis=axis)) for axis in (1, 0))
    # Only cells with counts matter, and neighbours share their corners.
    i, j = np.nonzero(table)
    width = len(column_cuts)
    first = i * width + j
    corners, of_cell = np.unique(
        np.r_[first, first + 1, first + width, first + width + 1], return_inverse=True
    )
    h, k, counts = row_cuts[corners // width], column_cuts[corners % width], table[i, j]

    def deviance(rho: float) -> float:
        below = bivariate_normal_cdf(h, k, rho)[of_cell].reshape(4, -1)
        cells = below[0] - below[1] - below[2] + below[3]
        return -counts @ np.log(np.maximum(cells, 1e-15))

    bounds = -_MAX_CORRELATION, _MAX_CORRELATION
    return float(minimize_scalar(deviance, bounds=bounds, method="bounded").x)


def _thresholds(counts: Floats) -> Floats:
    return np.r_[-_FAR, ndtri(np.cumsum(counts)[:-1] / counts.sum()), _FAR]


def polychoric_matrix(columns: list[Indices]) -> Floats:
    """Return the positive definite matrix of the columns' polychoric correlations."""
    matrix = np.eye(len(columns))
    for a, b in combinations(range(len(columns)), 2):
        table = cross_table(columns[a], columns[b])
        matrix[a, b] = matrix[b, a] = polychoric_correlation(table)
    return positive_definite(matrix)


def positive_definite(correlations: Floats) -> Floats:
    """Raise the eigenvalues that pairwise estimates left negative, and rescale."""
    values, vectors = np.linalg.eigh(correlations)
    if values[0] >= _MIN_EIGENVALUE:
        return correlations
    repaired = (vectors * np.maximum(values, _MIN_EIGENVALUE)) @ vectors.T
    spread = np.sqrt(np.diag(repaired))
    return (repaired + repaired.T) / 2 / np.outer(spread, spread)


def principal_order(
    codes: Indices, others: list[tuple[Indices, Floats | None]]
) -> Indices:
    """Order nominal categories along the direction in which they differ the most.

    Each other column comes with the standardized scores of its categories, or None if
    it is nominal too. A category's profile is its mean on each of them.
    """
    sizes = np.bincount(codes[codes >= 0])
    profiles = [np.zeros((len(sizes), 1))]
    for other, scores in others:
        table = cross_table(codes, other)
        shares = table.sum(axis=0) / max(table.sum(), 1)
        counts = table.sum(axis=1, keepdims=True)
        excess = (table - counts * shares) / np.maximum(counts, 1)
        if scores is None:
            profiles.append(excess[:, shares > 0] / np.sqrt(shares[shares > 0]))
        else:
            profiles.append(excess @ scores[:, None])
    stacked = np.hstack(profiles)
    weighted = stacked * np.sqrt(sizes)[:, None]
    direction = np.linalg.svd(weighted, full_matrices=False)[2][0]
    # Fix the sign, which the decomposition leaves open.
    direction *= np.sign(direction[abs(direction).argmax()])
    return np.argsort((stacked @ direction).round(12), kind="stable")


def mean_correlation_order(codes: Indices, others: list[Floats]) -> Indices:
    """Order categories by their dummy's mean correlation with ordered columns."""
    n_levels = codes.max() + 1
    totals = np.zeros(n_levels)
    for values in others:
        both = (codes >= 0) & ~np.isnan(values)
        if both.any() and np.ptp(values[both]):
            scores = (values[both] - values[both].mean()) / values[both].std()
            shares = np.bincount(codes[both], minlength=n_levels) / len(scores)
            covariances = np.bincount(codes[both], scores, n_levels) / len(scores)
            totals += covariances / np.sqrt(np.maximum(shares * (1 - shares), 1e-12))
    return np.argsort(totals, kind="stable")
