"""Mixtures whose difficulty is set by the overlap of their clusters."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from skclustsig._engine._random import RandomStateLike, as_generator
from skclustsig._input._validation import check_choice, check_int
from skclustsig._typing import Floats, Mask
from skclustsig.datasets._overlap_measure import PairwiseOverlap

# An eccentricity of 0.9: the shortest axis has at least 0.19 of the longest's variance.
_MIN_VARIANCE_RATIO = 1 - 0.9**2
_MAX_LAYOUTS = 100
_TOLERANCE = 1e-3


def make_overlapping_clusters(
    n_samples: int = 500,
    n_features: int = 5,
    n_clusters: int = 6,
    *,
    max_overlap: float = 0.05,
    shape: str = "spherical",
    mean_overlap: float | None = None,
    df: float | None = None,
    return_parameters: bool = False,
    random_state: RandomStateLike = None,
) -> tuple[NDArray[Any], ...]:
    """Generate equally large clusters whose closest two overlap by a given amount.

    The overlap of two Gaussian clusters is the chance that a point of the first is
    likelier under the second, plus the reverse. At 0.001 they are far apart, at 0.05
    they touch, and at 0.25 they are hard to tell from one. The centres are uniform in
    the unit cube, and the spreads are scaled to the overlap that is asked for. These
    are the designs of Maitra, Melnykov and Lahiri (2012, section 4).

    Parameters
    ----------
    n_samples : int, default=500
        The number of rows, shared evenly among the clusters.
    n_features : int, default=5
        The number of columns.
    n_clusters : int, default=6
        The number of clusters, at least 2.
    max_overlap : float, default=0.05
        The largest overlap of any two clusters, between 0 and 1.
    shape : {"spherical", "ellipsoidal"}, default="spherical"
        Round clusters of one spread, or a random covariance for each (Wishart, with
        the eccentricity held to 0.9).
    mean_overlap : float, default=None
        The mean overlap over all pairs, for ellipsoidal clusters. None leaves it free.
    df : float, default=None
        If given, each coordinate's Gaussian noise is replaced by Student's t with
        these degrees of freedom. The overlaps stay those of the Gaussian mixture, so
        the real ones are larger.
    return_parameters : bool, default=False
        Whether to return the means and covariances too.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The data, in random order.
    y : ndarray of shape (n_samples,)
        The cluster of each row.
    means : ndarray of shape (n_clusters, n_features)
        The centres, if ``return_parameters``.
    covariances : ndarray of shape (n_clusters, n_features, n_features)
        The covariances of the Gaussian mixture, if ``return_parameters``.

    Examples
    --------
    >>> from skclustsig.datasets import make_overlapping_clusters
    >>> X, y = make_overlapping_clusters(300, 2, 3, max_overlap=0.01, random_state=0)
    >>> X.shape, y.shape
    ((300, 2), (300,))
    """
    check_int("n_clusters", n_clusters, 2)
    check_int("n_samples", n_samples, n_clusters)
    check_int("n_features", n_features, 1)
    check_choice("shape", shape, ("spherical", "ellipsoidal"))
    _check_overlaps(max_overlap, mean_overlap, shape, n_clusters)
    if df is not None and not (isinstance(df, Real) and df > 0):
        raise ValueError(f"df must be None or a positive number; got {df!r}.")
    rng = as_generator(random_state)

    if shape == "spherical":
        means = rng.random((n_clusters, n_features))
        # Two such clusters at distance d overlap by 2 Phi(-d / (2 sigma)).
        sigma = pdist(means).min() / (-2 * ndtri(max_overlap / 2))
        roots = None
    else:
        means, roots = _ellipsoids(
            n_clusters, n_features, max_overlap, mean_overlap, rng
        )

    y = rng.permutation(np.arange(n_samples) % n_clusters)
    size = (n_samples, n_features)
    X = rng.standard_normal(size) if df in (None, np.inf) else rng.standard_t(df, size)
    for k, mean in enumerate(means):
        X[y == k] = mean + (
            sigma * X[y == k] if roots is None else X[y == k] @ roots[k]
        )
    if not return_parameters:
        return X, y
    if roots is None:
        return X, y, means, np.tile(sigma**2 * np.eye(n_features), (n_clusters, 1, 1))
    return X, y, means, roots @ roots


def _check_overlaps(largest: Any, mean: Any, shape: str, n_clusters: int) -> None:
    if not (isinstance(largest, Real) and 0 < float(largest) < 1):
        raise ValueError(f"max_overlap must be between 0 and 1; got {largest!r}.")
    if mean is None:
        return
    if shape == "spherical":
        raise ValueError(
            "Spherical clusters share one spread, which max_overlap already sets. Drop "
            "mean_overlap, or pass shape='ellipsoidal'."
        )
    least = float(largest) / (n_clusters * (n_clusters - 1) / 2)
    if not (isinstance(mean, Real) and least <= float(mean) <= float(largest)):
        raise ValueError(
            f"With {n_clusters} clusters and max_overlap={largest}, mean_overlap must "
            f"be from {least:.3g} to {largest}; got {mean!r}."
        )


def _ellipsoids(
    n_clusters: int,
    n_features: int,
    largest: float,
    mean: float | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return centres, and symmetric roots of covariances, with the given overlaps."""
    for _ in range(_MAX_LAYOUTS):
        means = rng.random((n_clusters, n_features))
        roots = np.array([_random_root(n_features, rng) for _ in range(n_clusters)])
        scales = _solve_scales(PairwiseOverlap(means, roots), n_clusters, largest, mean)
        if scales is not None:
            return means, roots * scales[:, None, None]
    raise ValueError(
        f"None of {_MAX_LAYOUTS} random layouts of {n_clusters} clusters in "
        f"{n_features} dimensions reaches max_overlap={largest} with "
        f"mean_overlap={mean}. A mean of about max_overlap / n_clusters is the easiest."
    )


def _random_root(n_features: int, rng: np.random.Generator) -> Floats:
    """Return the root of a Wishart matrix, made rounder if it is too eccentric."""
    factor = rng.standard_normal((n_features + 1, n_features))
    variances, axes = np.linalg.eigh(factor.T @ factor)
    shortfall = 1 - variances / variances[-1]
    if shortfall[0] > 1 - _MIN_VARIANCE_RATIO:
        shortfall *= (1 - _MIN_VARIANCE_RATIO) / shortfall[0]
    return (axes * np.sqrt(variances[-1] * (1 - shortfall))) @ axes.T


def _solve_scales(
    overlap: PairwiseOverlap, n_clusters: int, largest: float, mean: float | None
) -> Floats | None:
    """Return a scale for each cluster that gives the overlaps, or None if none does.

    All clusters grow until a pair reaches the largest overlap. That pair is then held,
    and the rest are rescaled until the mean is met or another pair must be held.
    """
    scales: Floats | None = np.full(n_clusters, 0.02)
    free = np.ones(n_clusters, dtype=bool)
    while scales is not None and free.any():
        moving = free[overlap.pairs].any(axis=1)
        target = None if free.all() else mean
        scales = _rescale(overlap, scales, free, largest, target)
        if scales is None or mean is None:
            return scales
        overlaps = overlap(scales)
        if abs(overlaps.mean() / mean - 1) < _TOLERANCE:
            return scales
        free[overlap.pairs[np.argmax(overlaps * moving)]] = False
    return None


def _rescale(
    overlap: PairwiseOverlap,
    scales: Floats,
    free: Mask,
    largest: float,
    mean: float | None,
) -> Floats | None:
    """Scale the free clusters by the one factor at which the first limit is met."""
    moving = free[overlap.pairs].any(axis=1)

    def excess(log_factor: float) -> float:
        overlaps = overlap(scales * np.exp(log_factor * free))
        share = overlaps[moving].max() / largest
        if mean is not None:
            share = max(share, overlaps.mean() / mean)
        return float(np.log(max(share, 1e-300)))

    # Overlap falls again once one cluster dwarfs another, so step out to a bracket.
    step = 0.4 if excess(0) < 0 else -0.4
    for end in step * np.arange(1, 30):
        if (excess(end) < 0) != (step > 0):
            return scales * np.exp(brentq(excess, end - step, end, xtol=1e-6) * free)
    return None
