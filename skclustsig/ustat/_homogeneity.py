"""The test of "X is one cluster" against its best partition."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skclustsig._engine._random import RandomStateLike, child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._limits import MAX_USTAT_ROWS
from skclustsig._input._validation import (
    check_execution,
    check_int,
    check_n_resamples,
    check_row_limit,
)
from skclustsig._stats._montecarlo import monte_carlo_pvalue, plainly_not_significant
from skclustsig._typing import Labels
from skclustsig.ustat._asymptotic import asymptotic_pvalue
from skclustsig.ustat._distances import check_input, distance_matrix
from skclustsig.ustat._null import DistanceNull, Sampler, check_null
from skclustsig.ustat._search import best_partition, min_rows
from skclustsig.ustat._statistic import CenteredDistances
from skclustsig.ustat._utest import UTestResult


def check_rows(n_rows: int, n_groups: int, owner: str) -> None:
    """Raise unless the search can handle so many rows."""
    if n_rows < min_rows(n_groups):
        raise ValueError(
            f"{owner} needs at least {min_rows(n_groups)} rows to test for {n_groups} "
            f"groups; X has n_samples={n_rows}."
        )
    advice = "Use BootstrapKSelector, or StabilityKSelector for precomputed distances."
    check_row_limit(n_rows, owner, advice, MAX_USTAT_ROWS)


def _draw_statistic(
    sampler: Sampler, n_groups: int, n_init: int, rng: np.random.Generator
) -> float:
    """Return the largest standardized B_n of one data set drawn from the null."""
    centered = CenteredDistances(sampler(rng))
    return centered.standardized(best_partition(centered, n_groups, n_init, rng))


class HomogeneityTester:
    """The dissimilarities ``D`` of checked data, and the test of any of its rows."""

    def __init__(
        self, X: Any, metric: Any, null: Any, n_init: int, resampler: Resampler
    ) -> None:
        self.D = distance_matrix(X, metric)
        self.null = DistanceNull(X, self.D, metric, null)
        self.squared = self.null.squared
        self.asymptotic = null == "asymptotic"
        self.n_init = n_init
        self.resampler = resampler

    def centered(self, rows: Labels) -> CenteredDistances:
        """Return the centred distances among ``rows``."""
        return CenteredDistances(self.D[np.ix_(rows, rows)])

    def test(
        self,
        rows: Labels,
        n_groups: int,
        n_resamples: int,
        seed: np.random.SeedSequence,
        futile_above: float | None = None,
    ) -> UTestResult:
        """Test ``rows``; stop drawing once p is plainly above ``futile_above``."""
        centered = self.centered(rows)
        rng = np.random.default_rng(child_seed(seed, 0))
        labels = in_order_of_appearance(
            best_partition(centered, n_groups, self.n_init, rng)
        )
        statistic = centered.standardized(labels)
        if self.asymptotic:
            draws = np.empty(0)
            pvalue = asymptotic_pvalue(statistic, len(rows), n_groups)
        else:
            sampler = self.null.sampler(rows)
            task = partial(_draw_statistic, sampler, n_groups, self.n_init)
            stop: Callable[[list[float]], bool] | None = None
            if futile_above is not None:
                stop = partial(plainly_not_significant, statistic, alpha=futile_above)
            label = f"{n_groups} groups in {len(rows)} rows"
            draws = np.array(
                self.resampler.run(
                    task, child_seed(seed, 1), n_resamples, stop=stop, label=label
                )
            )
            pvalue = float(monte_carlo_pvalue(statistic, draws))
        variance = centered.standard_deviation(labels) ** 2
        return UTestResult(
            statistic, pvalue, draws, centered.bn(labels), variance, labels
        )


def in_order_of_appearance(labels: Labels) -> Labels:
    """Renumber the groups so that a partition has one spelling."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def homogeneity_test(
    X: Any,
    n_groups: int = 2,
    *,
    metric: Any = "sqeuclidean",
    null: Any = "simulated",
    n_init: int = 20,
    n_resamples: int = 199,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> UTestResult:
    """Test whether X is one cluster, against its best split in two or three.

    The statistic is the largest standardized B_n over all partitions, of which one
    group may be a single row. One far outlier can hide real groups from it; the
    clusterers of this module set such a row aside first.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The data, or a square matrix of dissimilarities if ``metric="precomputed"``.
        From ``n_groups + 2`` to 2,000 rows.
    n_groups : {2, 3}, default=2
        The number of groups in the partitions searched.
    metric : str or callable, default="sqeuclidean"
        Any metric of :func:`sklearn.metrics.pairwise_distances`, or "precomputed".
    null : {"simulated", "asymptotic"} or SpikedGaussianNull, default="simulated"
        "simulated" repeats the search on Gaussian data with the eigenvalues of X.
        "asymptotic" is the published formula, which holds only for independent
        features, at least ten for each row.
    n_init : int, default=20
        The starts of the search, without a one-row group and again with one. Up to
        10 rows (12 for two groups), every partition is tried instead.
    n_resamples : int, default=199
        The number of data sets drawn for a simulated null.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the search and the draws.
    n_jobs : int, default=None
        The number of workers, as in joblib. It does not change the result.
    verbose : int, default=0
        Above 0, show progress.

    Returns
    -------
    result : object
        With ``statistic``, ``pvalue``, ``null_distribution``, and the best partition's
        ``labels``, ``bn`` and its exact permutation ``variance``.

    Examples
    --------
    >>> from skclustsig.datasets import make_shifted_groups
    >>> from skclustsig.ustat import homogeneity_test
    >>> X, y = make_shifted_groups((15, 15), (0, 0.5), random_state=0)
    >>> homogeneity_test(X, 2, random_state=0).pvalue
    0.005
    >>> homogeneity_test(X[y == 0], 2, random_state=0).pvalue > 0.05
    True
    """
    check_int("n_groups", n_groups, 2, 3)
    check_null(null, metric)
    check_int("n_init", n_init, 1)
    check_n_resamples(n_resamples)
    check_execution(n_jobs, verbose)
    seed = seed_sequence(random_state)
    X = check_input(X, metric)
    check_rows(X.shape[0], n_groups, "homogeneity_test")
    with Resampler(n_jobs, verbose) as resampler:
        tester = HomogeneityTester(X, metric, null, n_init, resampler)
        return tester.test(np.arange(X.shape[0]), n_groups, n_resamples, seed)
