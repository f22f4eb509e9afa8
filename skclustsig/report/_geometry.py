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
from skclustsig.report._content import HIGHLY_REPRODUCIBLE
from skclustsig.separation import SignificantClustering

_SAMPLE_ROWS = 1_500
_RESAMPLE_ROWS = 400
_VALLEY_ROWS = 600
_N_RESAMPLES = 20
_N_FEW_RESAMPLES = 5
_MAX_COMPONENTS = 30
# A smaller cluster matches some branch of any tree, so its score would mean nothing.
_MIN_ROWS_TO_RESAMPLE = 5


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
    values: Floats
    points: Floats  # The values on their principal components.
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
        return cls(rows, groups, X[rows], points, squareform(pdist(points)))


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


def reproducibility(
    sample: Sample, rng: np.random.Generator, *, seek_valleys: bool
) -> Floats:
    """Return how well each cluster is found again in resamples, from 0 to 1.

    Each resample is clustered afresh, without the labels, in several ways that suit
    different shapes. A cluster's score is its mean Jaccard index with its best match
    (Hennig's cluster-wise stability), under the way that suits it best.
    """
    is_large = np.array(
        [len(group) >= _MIN_ROWS_TO_RESAMPLE for group in sample.groups]
    )
    by_resample = []
    for done in range(1, _N_RESAMPLES + 1):
        at, counts = _resample(sample, _RESAMPLE_ROWS, rng)
        distances = sample.distances[np.ix_(at, at)]
        candidates = (
            _kmeans_counts(sample.points[at], distances, counts, draw_seed(rng)),
            _branch_counts(distances, "ward", counts),
            _branch_counts(_reachability(distances), "single", counts),
        )
        by_resample.append([_best_match(shared, counts) for shared in candidates])
        scores = np.mean(by_resample, axis=0).max(axis=0)
        if done == _N_FEW_RESAMPLES and scores.min() >= 0.99:
            break
    # The slowest way is tried only where it can change the verdict.
    if seek_valleys and (scores[is_large] < HIGHLY_REPRODUCIBLE).any():
        count = np.clip(2_000 // len(sample.rows), _N_FEW_RESAMPLES, _N_RESAMPLES)
        found = [_match_by_valleys(sample, rng) for _ in range(count)]
        scores = np.maximum(scores, np.mean(found, axis=0))
    return np.where(is_large, scores, np.nan)


def _resample(
    sample: Sample, size: int, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """Return positions in the sample, and their clusters as columns of 0 and 1."""
    n_clusters = len(sample.groups)
    share = min(max(size, 20 * n_clusters) / len(sample.rows), 2 / 3)
    drawn = [
        sample_within([group], share, min(15, -(-2 * len(group) // 3)), rng)[0]
        for group in sample.groups
    ]
    counts = np.repeat(np.eye(n_clusters), [len(group) for group in drawn], axis=0)
    return np.concatenate(drawn), counts


def _best_match(shared: Floats, counts: Floats) -> Floats:
    """Return each cluster's best Jaccard index, from the rows it shares with groups."""
    union = shared.sum(axis=1, keepdims=True) + counts.sum(axis=0) - shared
    return (shared / union).max(axis=0)


def _match_by_valleys(sample: Sample, rng: np.random.Generator) -> Floats:
    at, counts = _resample(sample, _VALLEY_ROWS, rng)
    # A lenient level, since fewer rows show a valley less clearly than all do.
    search = SignificantClustering(
        alpha=0.25, n_resamples=19, random_state=draw_seed(rng)
    )
    labels = search.fit_predict(sample.values[at])
    if not labels.any():
        return np.zeros(len(sample.groups))
    return _best_match(np.eye(labels.max() + 1)[labels].T @ counts, counts)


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
