"""What the positions of the rows say about clusters, whatever found them.

All of it is computed on a sample, so its cost does not grow with the table.
"""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist, squareform
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

from skclustsig._engine._random import draw_seed
from skclustsig._typing import Floats, Indices, Mask

_SAMPLE_ROWS = 1_500
_RESAMPLE_ROWS = 400
_N_RESAMPLES = 20
_MAX_COMPONENTS = 30
#: A smaller cluster matches some branch of any tree, so its score would mean nothing.
MIN_ROWS_TO_RESAMPLE = 5


def sample_within(
    groups: list[Indices], share: float, at_least: int, rng: np.random.Generator
) -> list[Indices]:
    """Return a share of each group's members, but enough that no group is lost."""
    sizes = [min(len(g), max(round(share * len(g)), at_least)) for g in groups]
    pairs = zip(groups, sizes, strict=True)
    return [np.sort(rng.choice(group, size, replace=False)) for group, size in pairs]


@dataclass
class Sample:
    """Rows from every cluster, in the order of the clusters, with their distances."""

    rows: Indices
    groups: list[Indices]  # Positions in ``rows``.
    points: Floats  # On their principal components.
    distances: Floats

    @classmethod
    def of(
        cls, X: Floats, members: list[Indices], rng: np.random.Generator
    ) -> "Sample":
        share = _SAMPLE_ROWS / sum(map(len, members))
        at_least = int(np.clip(_SAMPLE_ROWS // len(members), 3, 40))
        chosen = sample_within(members, share, at_least, rng)
        rows = np.concatenate(chosen)
        points = X[rows] - X[rows].mean(axis=0)
        if points.any():
            points /= np.abs(points).max()
            n_components = min(*points.shape, _MAX_COMPONENTS)
            pca = PCA(n_components, random_state=draw_seed(rng))
            points = pca.set_output(transform="default").fit_transform(points)
        ends = np.cumsum([len(group) for group in chosen])
        groups = np.split(np.arange(len(rows)), ends[:-1])
        return cls(rows, groups, points, squareform(pdist(points)))


def nearest_clusters(sample: Sample) -> Indices:
    """Return for each cluster the one that its rows come closest to.

    Centres would mislead: those of two rings coincide. The closest tenth of the rows
    is heard, and not the one closest row, which may be a stray.
    """
    starts = [group[0] for group in sample.groups]
    to_cluster = np.minimum.reduceat(sample.distances, starts, axis=1)
    reach = np.array([np.quantile(to_cluster[g], 0.1, axis=0) for g in sample.groups])
    np.fill_diagonal(reach, np.inf)
    return (reach + reach.T).argmin(axis=1)


def typical_rows(sample: Sample, has_gaps: Mask, count: int = 3) -> list[list[int]]:
    """Return each cluster's most central rows; those without gaps come first."""
    typical = []
    for group in sample.groups:
        remoteness = sample.distances[np.ix_(group, group)].sum(axis=1)
        rows = sample.rows[group]
        typical.append(rows[np.lexsort([remoteness, has_gaps[rows]])[:count]].tolist())
    return typical


def reproducibility(sample: Sample, rng: np.random.Generator) -> Floats:
    """Return how well each cluster is found again in resamples, from 0 to 1.

    Each resample is clustered afresh, without the labels, in three ways that suit
    different shapes. A cluster's score is its mean Jaccard index with its best match
    (Hennig's cluster-wise stability), under the way that suits it best.
    """
    n_clusters, n_rows = len(sample.groups), len(sample.rows)
    share = min(max(_RESAMPLE_ROWS, 20 * n_clusters) / n_rows, 2 / 3)
    scores = np.zeros((3, n_clusters))
    for _ in range(_N_RESAMPLES):
        drawn = [
            sample_within([g], share, min(15, -(-2 * len(g) // 3)), rng)[0]
            for g in sample.groups
        ]
        at = np.concatenate(drawn)
        counts = np.repeat(np.eye(n_clusters), [len(g) for g in drawn], axis=0)
        distances = sample.distances[np.ix_(at, at)]
        candidates = (
            _kmeans_counts(sample.points[at], distances, counts, draw_seed(rng)),
            _branch_counts(distances, "ward", counts),
            _branch_counts(_reachability(distances), "single", counts),
        )
        for score, shared in zip(scores, candidates, strict=True):
            union = shared.sum(axis=1, keepdims=True) + counts.sum(axis=0) - shared
            score += (shared / union).max(axis=0) / _N_RESAMPLES
    is_large = [len(group) >= MIN_ROWS_TO_RESAMPLE for group in sample.groups]
    return np.where(is_large, np.minimum(scores.max(axis=0), 1), np.nan)


def _kmeans_counts(
    points: Floats, distances: Floats, counts: Floats, seed: int
) -> Floats:
    """Return how many rows of each cluster are in each cluster of k-means."""
    n_distinct = np.count_nonzero(~np.tril(distances < 1e-6, -1).any(axis=1))
    k = min(counts.shape[1], int(n_distinct))
    labels = KMeans(k, n_init=2, random_state=seed).fit_predict(points)
    return np.eye(k)[labels].T @ counts


def _reachability(distances: Floats) -> Floats:
    """Stretch distances in sparse places, so that strays do not chain clusters."""
    rank = min(3, len(distances) - 1)
    core = np.partition(distances, rank, axis=1)[:, rank]
    return np.maximum(distances, np.maximum.outer(core, core))


def _branch_counts(distances: Floats, method: str, counts: Floats) -> Floats:
    """Return how many rows of each cluster are on each branch of a linkage tree."""
    tree = linkage(squareform(distances, checks=False), method)
    branches = list(counts)
    for left, right in tree[:-1, :2].astype(int).tolist():
        branches.append(branches[left] + branches[right])
    # The root is left out: it would match a large cluster without finding anything.
    return np.array(branches)
