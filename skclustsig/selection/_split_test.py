"""Test, for each pair of neighbouring clusters, whether the two are one lump."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.cluster.hierarchy import cophenet
from scipy.spatial.distance import cdist, squareform

from skclustsig._engine._random import RandomStateLike, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._partitions import cluster_means
from skclustsig._input._caveats import data_caveats, format_summary
from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._labels import encode_labels
from skclustsig._input._limits import MAX_K
from skclustsig._input._validation import (
    check_alpha,
    check_data,
    check_execution,
    check_n_resamples,
    min_resamples,
)
from skclustsig._typing import Floats, MatrixLike
from skclustsig._valleys._counted import Table
from skclustsig._valleys._pairs import evidence_alone
from skclustsig._valleys._verdict import ValleyTest
from skclustsig.nulls._redraw import AnswersKeptNull, Redrawing

# Draws are made within the splits that are significant at this level.
_DRAWS_ALPHA = 0.1


@dataclass(frozen=True)
class SplitTestResult:
    """The outcome of :func:`split_test`, with one entry for each pair.

    Attributes
    ----------
    pairs : ndarray of shape (n_pairs, 2)
        The labels of the neighbouring clusters.
    statistic : ndarray of shape (n_pairs,)
        The evidence for a valley between them: the height at which they join in the
        tree of :func:`~skclustsig.merge_clusters`.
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


def split_test(
    X: MatrixLike,
    labels: ArrayLike,
    *,
    n_resamples: int = 199,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> SplitTestResult:
    """Test whether each pair of neighbouring clusters is one lump that was cut in two.

    It is the test of :func:`~skclustsig.merge_clusters`, reported by pair: two clusters
    are separate if that function keeps them apart. The labels may come from clustering
    X itself. Two clusters are neighbours if no other's centre lies between theirs.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The data, in the space and scale in which it was clustered.
    labels : array-like of shape (n_samples,)
        The cluster of each row. Rows labelled -1 are noise: they are in no pair, but
        they do fill a valley.
    n_resamples : int, default=199
        No p-value is below ``1 / (n_resamples + 1)``.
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
    names, codes = encode_labels(labels, len(values))
    if not 2 <= len(names) <= MAX_K:
        raise ValueError(
            f"labels must name from 2 to {MAX_K} clusters, noise apart; got "
            f"{len(names)}. To choose their number, use SignificantClustering."
        )

    with Resampler(n_jobs, verbose) as resampler:
        redraw = Redrawing(values, AnswersKeptNull())
        test = ValleyTest(_DRAWS_ALPHA, n_resamples, seed, resampler, redraw=redraw)
        verdict = test.merge(Table(values, "euclidean"), codes)
        tree, counted = verdict.tree, verdict.versions.counted
        moved = values[codes >= 0] - values[0]
        pairs = np.array(neighbouring_pairs(cluster_means(moved, codes[codes >= 0])))
        joined = squareform(cophenet(tree.merges.linkage()))[pairs[:, 0], pairs[:, 1]]
        alone = [evidence_alone(tree.landscape, tree.labels, a, b) for a, b in pairs]
    columns = column_names(X if frame_library(X) else values)
    points, n_counted = verdict.versions.points, len(tree.labels)
    chances = np.arange(n_resamples, 0, -1) / (n_resamples + 1)
    return SplitTestResult(
        names[pairs],
        joined,
        verdict.pvalues(joined, n_resamples),
        verdict.pvalues(np.maximum(joined, alone), n_resamples),
        np.tile(verdict.chance.level(chances)[:, None], len(pairs)),
        (
            *data_caveats(values, columns, points, n_counted, units_matter=True),
            *counted.caveats(),
        ),
    )
