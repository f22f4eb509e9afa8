"""B_n, and its test, for groups that are known in advance."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from skclustsig._engine._random import seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._labels import check_labels
from skclustsig._input._validation import (
    check_choice,
    check_execution,
    check_n_resamples,
    check_row_limit,
)
from skclustsig._stats._montecarlo import MonteCarloResult, monte_carlo_pvalue
from skclustsig._typing import Labels, MatrixLike, Metric, RandomStateLike
from skclustsig.ustat._distances import check_input, distance_matrix
from skclustsig.ustat._statistic import CenteredDistances


@dataclass(frozen=True)
class UTestResult(MonteCarloResult):
    """The outcome of a test on B_n.

    Attributes
    ----------
    statistic : float
        The standardized B_n: ``bn / sqrt(variance)``.
    pvalue : float
        The p-value of "all rows come from one distribution".
    null_distribution : ndarray of shape (n_resamples,)
        The statistic of each draw; empty with ``null="asymptotic"``.
    bn : float
        B_n, in the units of the dissimilarity.
    variance : float
        The exact variance of B_n over all permutations of the labels.
    labels : ndarray of shape (n_samples,)
        The partition that these belong to, numbered from 0.
    """

    bn: float
    variance: float
    labels: Labels


def _prepare(
    X: MatrixLike, labels: ArrayLike, metric: Metric
) -> tuple[CenteredDistances, Labels]:
    data = check_input(X, metric)
    check_row_limit(data.shape[0], "B_n", "Pass a sample of the rows.")
    codes = check_labels(labels, data.shape[0])
    sizes = np.bincount(codes)
    if len(sizes) not in (2, 3):
        raise ValueError(
            f"labels must name two or three groups; got {len(sizes)}. Compare more "
            "groups two or three at a time."
        )
    if np.sum(sizes == 1) > 1:
        raise ValueError(
            f"At most one group may be a single point; the sizes are {sizes.tolist()}. "
            "Merge or drop the others."
        )
    return CenteredDistances(distance_matrix(data, metric)), codes


def bn_statistic(
    X: MatrixLike, labels: ArrayLike, *, metric: Metric = "sqeuclidean"
) -> float:
    """Return B_n: how far distances between groups exceed those within.

    Its mean is 0 when all rows come from one distribution, and positive otherwise.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The data, or a square matrix of dissimilarities if ``metric="precomputed"``.
    labels : array-like of shape (n_samples,)
        Two or three groups, of which one may be a single row.
    metric : str or callable, default="sqeuclidean"
        Any metric of :func:`sklearn.metrics.pairwise_distances`, or "precomputed".

    Returns
    -------
    bn : float
        The statistic, in the units of the dissimilarity.

    Examples
    --------
    >>> from skclustsig.ustat import bn_statistic
    >>> round(bn_statistic([[0], [1], [10], [11]], [0, 0, 1, 1]), 2)
    66.33
    """
    centered, codes = _prepare(X, labels, metric)
    return centered.bn(codes)


def _permuted(
    centered: CenteredDistances, labels: Labels, rng: np.random.Generator
) -> float:
    return centered.standardized(rng.permutation(labels))


def utest(
    X: MatrixLike,
    labels: ArrayLike,
    *,
    metric: Metric = "sqeuclidean",
    null: str = "simulated",
    n_resamples: int = 999,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> UTestResult:
    """Test whether two or three groups, known in advance, differ.

    The labels must not come from clustering X: such groups always differ. Use
    :func:`homogeneity_test` for that question.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The data, or a square matrix of dissimilarities if ``metric="precomputed"``.
    labels : array-like of shape (n_samples,)
        Two or three groups, of which one may be a single row.
    metric : str or callable, default="sqeuclidean"
        Any metric of :func:`sklearn.metrics.pairwise_distances`, or "precomputed".
    null : {"simulated", "asymptotic"}, default="simulated"
        "simulated" permutes the labels, which is exact for any data. "asymptotic" takes
        the statistic to be standard normal, which needs many independent features.
    n_resamples : int, default=999
        The number of permutations.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the permutations.
    n_jobs : int, default=None
        The number of workers, as in joblib. It does not change the result.
    verbose : int, default=0
        Above 0, show progress.

    Returns
    -------
    result : object
        With ``statistic`` (the standardized B_n), ``pvalue``, ``null_distribution``,
        ``bn``, its exact permutation ``variance``, and ``labels``.

    Examples
    --------
    >>> from skclustsig.datasets import make_shifted_groups
    >>> from skclustsig.ustat import utest
    >>> X, y = make_shifted_groups((6, 6, 8), (0, 0.25, 0.5), random_state=0)
    >>> utest(X, y, random_state=0).pvalue
    0.001
    """
    check_choice("null", null, ("simulated", "asymptotic"))
    check_n_resamples(n_resamples)
    check_execution(n_jobs, verbose)
    seed = seed_sequence(random_state)
    centered, codes = _prepare(X, labels, metric)
    statistic, deviation = (
        centered.standardized(codes),
        centered.standard_deviation(codes),
    )
    if null == "asymptotic":
        draws = np.empty(0)
        pvalue = ndtr(-statistic) if deviation else 1.0
    else:
        with Resampler(n_jobs, verbose) as resampler:
            task = partial(_permuted, centered, codes)
            draws = np.array(resampler.run(task, seed, n_resamples))
        pvalue = monte_carlo_pvalue(statistic, draws)
    return UTestResult(
        statistic, float(pvalue), draws, centered.bn(codes), deviation**2, codes
    )
