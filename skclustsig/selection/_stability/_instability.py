"""The draws that measure clustering instability, and the rules that read them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._holdout import (
    cuts_graph,
    fit_weighted_graph,
    label_rows,
    minds_copies,
)
from skclustsig._adapter._path import ClusterPath
from skclustsig._input._frames import take_rows
from skclustsig._typing import Floats, Ints, Labels, Mask, Matrix
from skclustsig.metrics._partition_distance import pair_disagreement
from skclustsig.selection._stability._subjects import Subjects

# Above this, two clusterings have an adjusted Rand index under 0.8.
UNSTABLE = 0.2

# Stability is no test, so summary() names one. Pickles from before merge_clusters keep
# the advice that they were made with.
_TEST_ADVICE = (
    "skclustsig.merge_clusters(X, labels_) tests whether these clusters are separate, "
    "whatever their shape, and BootstrapKSelector tests for compact ones."
)
_GROUPED_TEST_ADVICE = (
    "skclustsig.merge_clusters(X, labels_, groups=groups) tests whether these clusters "
    "are separate, whatever their shape."
)
FORMER_TEST_ADVICE = "BootstrapKSelector tests whether there are clusters at all."

# A candidate scored on a smaller share of the draws is not judged by the lucky rest.
_MIN_SCORED_SHARE = 0.5


def advice_on_tests(has_groups: bool) -> str:
    """Return the sentence that names a test, which stability is not."""
    return _GROUPED_TEST_ADVICE if has_groups else _TEST_ADVICE


def mean_and_error(draws: Floats) -> tuple[Floats, Floats]:
    """Return the mean along axis 0 and its standard error; NaN marks a missing draw."""
    counts = np.isfinite(draws).sum(axis=0)
    counts = np.where(counts >= _MIN_SCORED_SHARE * len(draws), counts, np.nan)
    mean = np.nansum(draws, axis=0) / counts
    squares = np.nansum(np.square(draws - mean), axis=0)
    return mean, np.sqrt(squares / np.where(counts > 1, counts * (counts - 1), np.nan))


def largest_stable(instability: Floats, tolerance: float) -> int:
    """Return the last position that is within ``tolerance`` of the minimum."""
    return int(np.flatnonzero(instability <= np.nanmin(instability) + tolerance)[-1])


def keeps_cluster(reference: Labels, labels: Labels) -> Mask:
    """Tell which rows keep their cluster, under the best one-to-one match of labels."""
    reference, labels = reference - reference.min(), labels - labels.min()
    size = int(max(reference.max(), labels.max())) + 1
    table = np.bincount(reference * size + labels, minlength=size * size)
    match = linear_sum_assignment(table.reshape(size, size), maximize=True)[1]
    return match[reference] == labels


class Clustered(NamedTuple):
    """The clusterings of one resample, and the rows of X that it holds."""

    path: ClusterPath
    rows: Labels


class InstabilityDraws:
    """Each public method is one draw on ``X``, for the ``Resampler`` to repeat.

    Distances have shape (2, n_k), raw and then normalized. They are NaN for a k at
    which the clusterer returned too few clusters. ``subjects`` is what is resampled; by
    default, all rows singly.
    """

    def __init__(
        self,
        X: Matrix,
        clusterer: Clusterer,
        k_values: Ints,
        subjects: Subjects | None = None,
    ) -> None:
        self.X, self.clusterer, self.k_values = X, clusterer, k_values
        self.subjects = subjects or Subjects.of(np.arange(X.shape[0]))
        self._drops_copies = minds_copies(clusterer, X, k_values[-1])
        self._cuts_graph = cuts_graph(clusterer, X)

    def bootstrap_pair(self, size: float, rng: np.random.Generator) -> Floats:
        """Compare, on all rows, the clusterings of two resamples of ``size`` x n."""
        return self._bootstrap_pair(self.subjects, size, rng)

    def split_pair(self, rng: np.random.Generator) -> Floats:
        """Compare, on one third of the subjects, the clusterings of the other two."""
        return self._split_pair(self.subjects, rng)

    def outer_estimate(
        self, splits: bool, n_pairs: int, rng: np.random.Generator
    ) -> Floats:
        """Estimate the instability with a bootstrap sample in the place of the data."""
        population = self.subjects.bootstrap(self.X, 1, self.k_values[-1], rng)
        pairs = [
            self._split_pair(population, rng)
            if splits
            else self._bootstrap_pair(population, 1, rng)
            for _ in range(n_pairs)
        ]
        return mean_and_error(np.array(pairs))[0]

    def rows_kept(
        self, reference: Labels, rng: np.random.Generator
    ) -> NDArray[np.uint8]:
        """Return a bit per row: whether a resample keeps its cluster."""
        clustered = self._cluster_resample(self.subjects, 1, rng)
        labels = self._label(clustered, np.arange(len(reference)))[0]
        return np.packbits(keeps_cluster(reference, labels))

    def _bootstrap_pair(
        self, population: Subjects, size: float, rng: np.random.Generator
    ) -> Floats:
        first, second = (
            self._cluster_resample(population, size, rng) for _ in range(2)
        )
        return self._compare(first, second, population.rows)

    def _split_pair(self, population: Subjects, rng: np.random.Generator) -> Floats:
        *trains, held_out = (part.rows for part in population.thirds(rng))
        first, second = (self._cluster(train, rng) for train in trains)
        return self._compare(first, second, held_out)

    def _cluster_resample(
        self, population: Subjects, size: float, rng: np.random.Generator
    ) -> Clustered:
        if not self._cuts_graph:
            drawn = population.bootstrap(self.X, size, self.k_values[-1], rng)
            return self._cluster(drawn.rows, rng)
        # The Bayesian bootstrap: gamma weights have the counts' mean and variance.
        distinct, copies = population.distinct()
        rows, weights = distinct.rows, rng.gamma(size * copies).repeat(distinct.sizes)
        X = take_rows(self.X, rows, pairwise=self.clusterer.pairwise)
        clusterer = self.clusterer.on_rows(rows)
        path = fit_weighted_graph(clusterer, X, weights, self.k_values, rng)
        return Clustered(path, rows)

    def _cluster(self, rows: Labels, rng: np.random.Generator) -> Clustered:
        rows = np.unique(rows) if self._drops_copies else rows
        X = take_rows(self.X, rows, pairwise=self.clusterer.pairwise)
        path = self.clusterer.on_rows(rows).fit_path(X, self.k_values, rng)
        return Clustered(path, rows)

    def _compare(self, first: Clustered, second: Clustered, rows: Labels) -> Floats:
        # Shifting makes noise (-1) a cluster like the others.
        a, b = self._label(first, rows) + 1, self._label(second, rows) + 1
        distances = np.transpose(list(map(pair_disagreement, a, b)))
        return np.where(first.path.complete & second.path.complete, distances, np.nan)

    def _label(self, clustered: Clustered, rows: Labels) -> Labels:
        return label_rows(*clustered, self.X, rows, self.clusterer.pairwise)
