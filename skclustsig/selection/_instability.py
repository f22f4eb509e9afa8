"""The draws that measure clustering instability, and the rules that read them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from skclustsig._frames import take_rows
from skclustsig.cluster._clusterer import Clusterer
from skclustsig.cluster._geometry import Labels
from skclustsig.cluster._holdout import assign_rows
from skclustsig.metrics._partition_distance import pair_disagreement

Floats = NDArray[np.float64]

# A resample with too few distinct rows for the largest k is drawn again, so often.
_MAX_REDRAWS = 20

# A candidate scored on a smaller share of the draws is not judged by the lucky rest.
_MIN_SCORED_SHARE = 0.5


def bootstrap_rows(
    population: Labels, size: int, min_distinct: int, rng: np.random.Generator
) -> Labels:
    """Draw, in order, ``size`` rows with replacement, enough of them distinct."""
    for _ in range(_MAX_REDRAWS):
        rows = np.sort(population[rng.integers(len(population), size=size)])
        if np.count_nonzero(np.diff(rows)) + 1 >= min_distinct:
            break
    return rows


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


def keeps_cluster(reference: Labels, labels: Labels) -> NDArray[np.bool_]:
    """Tell which rows keep their cluster, under the best one-to-one match of labels."""
    reference, labels = reference - reference.min(), labels - labels.min()
    size = int(max(reference.max(), labels.max())) + 1
    table = np.bincount(reference * size + labels, minlength=size * size)
    match = linear_sum_assignment(table.reshape(size, size), maximize=True)[1]
    return match[reference] == labels


@dataclass
class InstabilityDraws:
    """Each public method is one draw on ``X``, for the ``Resampler`` to repeat.

    Distances have shape (2, n_k), raw and then normalized. They are NaN for a k at
    which the clusterer returned too few clusters.
    """

    X: Any
    clusterer: Clusterer
    k_values: NDArray[np.int_]
    drops_copies: bool

    def bootstrap_pair(self, size: float, rng: np.random.Generator) -> Floats:
        """Compare, on all rows, the clusterings of two resamples of ``size`` x n."""
        return self._bootstrap_pair(np.arange(self.X.shape[0]), size, rng)

    def split_pair(self, rng: np.random.Generator) -> Floats:
        """Compare, on one third of the rows, the clusterings of the other two."""
        return self._split_pair(np.arange(self.X.shape[0]), rng)

    def outer_estimate(
        self, splits: bool, n_pairs: int, rng: np.random.Generator
    ) -> Floats:
        """Estimate the instability with a bootstrap sample in the place of the data."""
        population = self._resample(np.arange(self.X.shape[0]), 1, rng)
        pairs = [
            self._split_pair(population, rng)
            if splits
            else self._bootstrap_pair(population, 1, rng)
            for _ in range(n_pairs)
        ]
        return mean_and_error(np.array(pairs))[0]

    def rows_kept(
        self, sample: Labels, reference: Labels, rng: np.random.Generator
    ) -> NDArray[np.uint8]:
        """Return a bit per row: does a resample of ``sample`` keep it in its cluster?"""
        rows = np.arange(len(reference))
        labels = self._label(self._resample(sample, 1, rng), rows, rng)[0]
        return np.packbits(keeps_cluster(reference, labels[0]))

    def _resample(
        self, population: Labels, size: float, rng: np.random.Generator
    ) -> Labels:
        n_rows = round(size * len(population))
        return bootstrap_rows(population, n_rows, self.k_values[-1], rng)

    def _bootstrap_pair(
        self, population: Labels, size: float, rng: np.random.Generator
    ) -> Floats:
        first, second = (self._resample(population, size, rng) for _ in range(2))
        return self._compare(first, second, population, rng)

    def _split_pair(self, population: Labels, rng: np.random.Generator) -> Floats:
        third = len(population) // 3
        parts = np.split(rng.permutation(population), [third, 2 * third])
        return self._compare(np.sort(parts[0]), np.sort(parts[1]), parts[2], rng)

    def _compare(
        self, first: Labels, second: Labels, rows: Labels, rng: np.random.Generator
    ) -> Floats:
        a, a_complete = self._label(first, rows, rng)
        b, b_complete = self._label(second, rows, rng)
        distances = np.transpose(list(map(pair_disagreement, a + 1, b + 1)))
        return np.where(a_complete & b_complete, distances, np.nan)

    def _label(
        self, train: Labels, rows: Labels, rng: np.random.Generator
    ) -> tuple[Labels, NDArray[np.bool_]]:
        """Cluster the rows ``train``; return the labels of ``rows``, and which k count."""
        train = np.unique(train) if self.drops_copies else train
        pairwise = self.clusterer.pairwise
        resample = take_rows(self.X, train, pairwise=pairwise)
        path = self.clusterer.fit_path(resample, self.k_values, rng)
        # A row that was clustered keeps its label; only the others are assigned.
        position = np.full(self.X.shape[0], -1)
        position[train] = np.arange(len(train))
        position = position[rows]
        labels = path.labels.take(position, axis=1)
        if (unseen := np.flatnonzero(position < 0)).size:
            labels[:, unseen] = assign_rows(path, self.X, rows[unseen], train, pairwise)
        return labels, path.complete
