"""Test, for each pair of neighbouring clusters, whether the two are one lump."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from skclustsig._adapter._geometry import cluster_means
from skclustsig._adapter._kmeans import kmeans_path
from skclustsig._engine._random import RandomStateLike, draw_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._caveats import format_summary, wide_column_caveats
from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._limits import MAX_K
from skclustsig._input._validation import (
    check_alpha,
    check_data,
    check_execution,
    check_labels,
    check_n_resamples,
    min_resamples,
)
from skclustsig._stats._montecarlo import monte_carlo_pvalue
from skclustsig._typing import Floats, Indices, Mask

# Places on the line that has one centre at 0 and the other at 1: the two peaks, then
# the candidates for the valley. The kernel at the middle barely reaches the centres.
_PLACES = np.array([0, 1, 0.3, 0.4, 0.5, 0.6, 0.7])
_BANDWIDTH = 0.15

# A gap between two clusters lies along their widest axes; more axes only add noise.
_MAX_AXES = 10
_RIDGE = 2.0
# The statistic's null distribution hardly changes with more rows than this.
_MAX_NULL_ROWS = 500
_N_INIT = 3


@dataclass(frozen=True)
class SplitTestResult:
    """The outcome of :func:`split_test`, with one entry for each pair.

    Attributes
    ----------
    pairs : ndarray of shape (n_pairs, 2)
        The labels of the neighbouring clusters.
    statistic : ndarray of shape (n_pairs,)
        The depth of the valley between them, in standard deviations of its null
        distribution above that distribution's mean.
    pvalue : ndarray of shape (n_pairs,)
        The p-value of "the two are one lump", corrected for the number of pairs.
    uncorrected_pvalue : ndarray of shape (n_pairs,)
        The same for each pair alone.
    null_distribution : ndarray of shape (n_resamples, n_pairs)
        The statistic of each data set drawn.
    caveats : tuple of str
        What in the data may mislead the test.
    """

    pairs: NDArray[Any]
    statistic: Floats
    pvalue: Floats
    uncorrected_pvalue: Floats
    null_distribution: Floats
    caveats: tuple[str, ...] = ()

    def summary(self, alpha: float = 0.05) -> str:
        """Return the verdict on each pair in a few plain lines.

        Parameters
        ----------
        alpha : float, default=0.05
            The accepted chance of calling any pair separate by mistake.

        Returns
        -------
        summary : str
            The text.
        """
        check_alpha(alpha)
        evidence = [
            f"{a} and {b}: {'separate' if p <= alpha else 'may be one lump'} "
            f"(p = {p:.3g})"
            for (a, b), p in zip(self.pairs.tolist(), self.pvalue, strict=True)
        ]
        caveats = list(self.caveats)
        if len(self.null_distribution) < min_resamples(alpha):
            caveats.append(
                f"No p-value can reach {alpha}. Use n_resamples={min_resamples(alpha)} "
                "or more."
            )
        verdict = (
            f"Separate pairs of neighbouring clusters: {np.sum(self.pvalue <= alpha)} "
            f"of {len(self.pairs)} (alpha = {alpha})."
        )
        return format_summary(verdict, evidence, caveats)


def neighbouring_pairs(centers: Floats) -> list[tuple[int, int]]:
    """Return the pairs whose midpoint has no nearer centre (the Gabriel graph)."""
    squared = cdist(centers, centers, "sqeuclidean")
    return [
        (a, b)
        for a, b in combinations(range(len(centers)), 2)
        if (squared[a] + squared[b]).min() >= squared[a, b] * (1 - 1e-9)
    ]


def in_corridor(to_centers: Floats, centers: Floats, a: int, b: int) -> Mask:
    """Tell which rows, moved along the line from a to b, hit the border the two share.

    Two cells of a partition have a waist where they meet, which would pass for a
    valley. The corridor is equally wide all along, and takes rows of any cluster.
    ``to_centers`` holds the squared distance from each row to each centre.
    """
    gap = centers[b] - centers[a]
    if len(centers) == 2 or not gap.any():
        return np.ones(len(to_centers), dtype=bool)
    past_border = (to_centers[:, a] - to_centers[:, b]) / (gap @ gap)
    moved = to_centers + past_border[:, None] * (centers @ gap)
    return np.delete(moved, [a, b], axis=1).min(axis=1) >= moved[:, a]


def valley_depth(
    pair: Floats, in_second: Mask, counted: Mask | slice, others: Floats
) -> float:
    """Return how far the density between two clusters falls below that of both.

    It is the density of ``pair[counted]`` along Fisher's discriminant of ``pair``. The
    rows ``others`` can only fill the valley. Square roots give all counts one noise.
    """
    centers = cluster_means(pair, in_second.astype(np.intp))
    gap = centers[-1] - centers[0]
    if not gap.any():
        return 0.0
    residuals = pair - centers[in_second.astype(np.intp)]
    scatter = residuals.T @ residuals
    # Shrinking towards the line between the centres keeps few rows from overfitting.
    ridge = _RIDGE * (np.trace(scatter) + gap @ gap) / len(pair)
    direction = np.linalg.solve(scatter + ridge * np.eye(len(gap)), gap)
    rows = np.vstack([others, pair[counted]])
    position = (rows - centers[0]) @ direction / (gap @ direction)
    kernel = np.exp(-0.5 * np.square((position - _PLACES[:, None]) / _BANDWIDTH))
    peak = kernel[:2, len(others) :].sum(axis=1).min()
    valley = kernel[2:].sum(axis=1).min()
    # Rounded, so that two single rows tie with all their draws.
    return round(float(np.sqrt(peak) - np.sqrt(valley)), 8)


def principal_axes(X: Floats) -> tuple[Floats, Floats]:
    """Return the widest axes of X, as rows, and its spread along each."""
    _, values, axes = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    rank = min(int(np.sum(values > 1e-7 * values[0])), _MAX_AXES, len(X) - 1)
    return axes[:rank], values[:rank] / np.sqrt(len(X))


@dataclass
class _FlatLumps:
    """Draw a flat lump for each pair, halve it by k-means, and measure the valley."""

    sizes: list[int]
    spreads: list[Floats]

    def __call__(self, rng: np.random.Generator) -> Floats:
        depths = np.zeros(len(self.sizes))
        for i, (n_rows, spread) in enumerate(
            zip(self.sizes, self.spreads, strict=True)
        ):
            if not spread.size:
                continue
            box = rng.random((n_rows, len(spread)))
            # The nearest matrix with orthonormal columns has exactly the pair's shape.
            left, _, right = np.linalg.svd(box - box.mean(axis=0), full_matrices=False)
            X = left @ right * spread
            labels = kmeans_path(X, [2], seed=draw_seed(rng), n_init=_N_INIT).labels[0]
            depths[i] = valley_depth(X, labels == 1, slice(None), X[:0])
        return depths


def step_down_pvalues(observed: Floats, null: Floats) -> Floats:
    """Return Westfall and Young's p-values, which hold the family-wise error rate.

    Each statistic is ranked among the draws' largest, over the tests that are no more
    significant than it. Unlike Holm's method this needs no more draws for more tests.
    """
    order = np.argsort(observed, kind="stable")
    largest = np.maximum.accumulate(null[:, order], axis=1)
    pvalues = np.empty(len(order))
    stepwise = monte_carlo_pvalue(observed[order], largest)
    pvalues[order] = np.maximum.accumulate(stepwise[::-1])[::-1]
    return pvalues


def split_test(
    X: Any,
    labels: ArrayLike,
    *,
    n_resamples: int = 199,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> SplitTestResult:
    """Test whether each pair of neighbouring clusters is one lump that was cut in two.

    The evidence is a valley in the density between the two centres. It is compared with
    the valleys that k-means finds in flat lumps of the pair's size and shape, so the
    labels may come from clustering X itself. The clusters must be compact: rings around
    one centre have no valley between their centres.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The data, in the space and scale in which it was clustered.
    labels : array-like of shape (n_samples,)
        The cluster of each row. Rows labelled -1 are noise: they are in no pair, but
        they do fill a valley.
    n_resamples : int, default=199
        The number of lumps drawn for each pair. No p-value is below
        ``1 / (n_resamples + 1)``.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers; the result does not depend on it.
    verbose : int, default=0
        Above 0, show progress.

    Returns
    -------
    result : SplitTestResult
        With ``pairs`` and, for each, ``statistic``, ``pvalue`` (corrected for the
        number of pairs), ``uncorrected_pvalue`` and a column of ``null_distribution``.
        Its ``summary()`` says the same in words.

    Examples
    --------
    >>> from sklearn.cluster import KMeans
    >>> from sklearn.datasets import make_blobs
    >>> from skclustsig.selection import split_test
    >>> X, _ = make_blobs(300, centers=[[0, 0], [8, 0]], random_state=0)
    >>> labels = KMeans(2, random_state=0).fit_predict(X)
    >>> result = split_test(X, labels, random_state=0)
    >>> result.pairs.tolist(), result.pvalue.tolist()
    ([[0, 1]], [0.005])
    """
    check_n_resamples(n_resamples)
    check_execution(n_jobs, verbose)
    seed = seed_sequence(random_state)
    values = np.asarray(check_data(X), dtype=np.float64)
    names, codes = _check_clusters(labels, len(values))
    caveats = _caveats(values, column_names(X if frame_library(X) else values))

    values = values - values[0]  # Unlike the mean, this leaves constant columns at 0.
    centers = cluster_means(values[codes >= 0], codes[codes >= 0])
    pairs = neighbouring_pairs(centers)
    to_centers = cdist(values, centers, "sqeuclidean")
    depths, sizes, spreads = [], [], []
    for a, b in pairs:
        rows = (codes == a) | (codes == b)
        axes, spread = principal_axes(values[rows])
        corridor = in_corridor(to_centers, centers, a, b)
        pair, others = values[rows] @ axes.T, values[corridor & ~rows] @ axes.T
        depths.append(valley_depth(pair, codes[rows] == b, corridor[rows], others))
        sizes.append(min(int(rows.sum()), _MAX_NULL_ROWS))
        spreads.append(spread)

    with Resampler(n_jobs, verbose) as resampler:
        draws = resampler.run(_FlatLumps(sizes, spreads), seed, n_resamples)
    # Standardizing over the data and the draws together keeps them exchangeable.
    table = np.array([depths, *draws])
    table = (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-6)
    observed, null = table[0], table[1:]
    return SplitTestResult(
        names[np.array(pairs)],
        observed,
        step_down_pvalues(observed, null),
        monte_carlo_pvalue(observed, null),
        null,
        tuple(caveats),
    )


def _check_clusters(labels: ArrayLike, n_rows: int) -> tuple[NDArray[Any], Indices]:
    """Return the clusters' names, and each row's position among them; -1 for noise."""
    labels = np.asarray(labels)
    if any(
        label is None or str(label) in ("nan", "<NA>") for label in set(labels.flat)
    ):
        raise ValueError("labels has missing values. Give such rows the label -1.")
    codes = check_labels(labels, n_rows)
    names = np.unique(labels)
    is_cluster = np.array([name != -1 for name in names.tolist()])
    if not 2 <= is_cluster.sum() <= MAX_K:
        raise ValueError(
            f"labels must name from 2 to {MAX_K} clusters, noise apart; got "
            f"{is_cluster.sum()}. To choose their number, use BootstrapKSelector."
        )
    return names[is_cluster], np.where(is_cluster, is_cluster.cumsum() - 1, -1)[codes]


def _caveats(X: Floats, names: list[Any]) -> list[str]:
    caveats = wide_column_caveats(X, names)
    if len(np.unique(X, axis=0)) < 0.9 * len(X):
        caveats.append(
            "Many rows are repeated. With counts or ratings in few columns, the gaps "
            "between the possible values can pass for valleys."
        )
    return caveats
