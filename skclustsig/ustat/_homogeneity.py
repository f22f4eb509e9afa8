"""The test of "X is one cluster" against its best partition."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from skclustsig._engine._random import child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._limits import MAX_USTAT_ROWS
from skclustsig._input._validation import (
    check_execution,
    check_int,
    check_n_resamples,
    check_row_limit,
)
from skclustsig._stats._maximum import standardize
from skclustsig._stats._montecarlo import monte_carlo_pvalue, plainly_not_significant
from skclustsig._typing import (
    Floats,
    Labels,
    Matrix,
    MatrixLike,
    Metric,
    RandomStateLike,
)
from skclustsig.ustat._asymptotic import asymptotic_pvalue
from skclustsig.ustat._distances import check_input, distance_matrix, warn_if_distances
from skclustsig.ustat._null import DistanceNull, Sampler, UNull, check_null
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


def _search_each(
    centered: CenteredDistances,
    group_counts: Sequence[int],
    n_init: int,
    rng: np.random.Generator,
) -> list[Labels]:
    """Return the partition of largest standardized B_n for each number of groups."""
    # A second search is there for groups that the first cannot see however far apart
    # they are. Those are easy to find, and each start costs four times as much.
    efforts = (n_init, max(n_init // 4, 3))
    return [
        best_partition(centered, n_groups, effort, rng)
        for n_groups, effort in zip(group_counts, efforts, strict=False)
    ]


def _draw_statistics(
    sampler: Sampler, group_counts: Sequence[int], n_init: int, rng: np.random.Generator
) -> list[float]:
    """Return the largest standardized B_n of each search, on one data set drawn."""
    centered = CenteredDistances(sampler(rng))
    partitions = _search_each(centered, group_counts, n_init, rng)
    return [centered.standardized(labels) for labels in partitions]


def _strongest(observed: list[float], draws: list[list[float]]) -> tuple[int, Floats]:
    """Return which statistic stands out most, and each draw's own most, in its units.

    Every draw gets the same choice as the data, so the choice costs no false alarms.
    """
    ours, theirs = standardize(observed, draws)
    best = int(ours.argmax())
    pooled = np.array([observed, *draws])[:, best]
    return best, pooled.mean() + pooled.std() * theirs.max(axis=1)


def _is_futile(observed: list[float], level: float, draws: list[list[float]]) -> bool:
    best, null = _strongest(observed, draws)
    return bool(plainly_not_significant(observed[best], null, level))


class HomogeneityTester:
    """The dissimilarities ``D`` of checked data, and the test of any of its rows."""

    def __init__(
        self, X: Matrix, metric: Metric, null: UNull, n_init: int, resampler: Resampler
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
        group_counts: Sequence[int],
        n_resamples: int,
        seed: np.random.SeedSequence,
        futile_above: float | None = None,
    ) -> UTestResult:
        """Test ``rows`` against partitions into any of ``group_counts`` groups.

        The drawing stops once p is plainly above ``futile_above``. The asymptotic
        formula is for one number of groups, and takes the first.
        """
        counts = [k for k in group_counts if len(rows) >= min_rows(k)]
        counts = counts[:1] if self.asymptotic else counts
        centered = self.centered(rows)
        rng = np.random.default_rng(child_seed(seed, 0))
        partitions = _search_each(centered, counts, self.n_init, rng)
        observed = [centered.standardized(labels) for labels in partitions]
        if self.asymptotic:
            best, null = 0, np.empty(0)
            pvalue = asymptotic_pvalue(observed[0], len(rows), counts[0])
        else:
            draws = self.resampler.run(
                partial(_draw_statistics, self.null.sampler(rows), counts, self.n_init),
                child_seed(seed, 1),
                n_resamples,
                stop=partial(_is_futile, observed, futile_above)
                if futile_above
                else None,
                label=f"{' or '.join(map(str, counts))} groups in {len(rows)} rows",
            )
            best, null = _strongest(observed, draws)
            pvalue = float(monte_carlo_pvalue(observed[best], null))
        labels = in_order_of_appearance(partitions[best])
        variance = centered.standard_deviation(labels) ** 2
        return UTestResult(
            observed[best], pvalue, null, centered.bn(labels), variance, labels
        )


def in_order_of_appearance(labels: Labels) -> Labels:
    """Renumber the groups so that a partition has one spelling."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def homogeneity_test(
    X: MatrixLike,
    n_groups: int = 2,
    *,
    metric: Metric = "sqeuclidean",
    null: UNull = "simulated",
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
    data = check_input(X, metric)
    check_rows(data.shape[0], n_groups, "homogeneity_test")
    warn_if_distances(data, metric)
    with Resampler(n_jobs, verbose) as resampler:
        tester = HomogeneityTester(data, metric, null, n_init, resampler)
        return tester.test(np.arange(data.shape[0]), [n_groups], n_resamples, seed)
