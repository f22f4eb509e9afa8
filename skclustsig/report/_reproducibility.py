"""How well each cluster is found again when samples of the rows are clustered afresh.

The ways of clustering are quick ones of our own choice, so the score means the same for
labels from anywhere, and no slow fit is repeated.
"""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from skclustsig._engine._random import draw_seed
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices
from skclustsig.report._content import HIGHLY_REPRODUCIBLE
from skclustsig.report._sample import Sample, sample_within

_RESAMPLE_ROWS = 400
_WALK_ROWS = 600
_N_RESAMPLES = 20
_N_FEW_RESAMPLES = 5
# A smaller cluster matches some branch of any tree, so its score would mean nothing.
_MIN_ROWS_TO_RESAMPLE = 5
# A walk takes 2 ** 3 steps, each to one of 8 neighbours: far enough to follow a bent
# cluster, and too short to leak through a thin bridge.
_N_NEIGHBOURS = 8
_N_DOUBLINGS = 3


def reproducibility(
    sample: Sample, partitions: Sequence[Indices], rng: np.random.Generator
) -> list[Floats]:
    """Return, for each partition of the table, its clusters' scores from 0 to 1.

    Each resample is clustered without the labels, in several ways that suit different
    shapes. A cluster's score is its mean Jaccard index with its best match (Hennig's
    cluster-wise stability), under the way that suits it best.
    """
    members = [np.eye(codes.max() + 1)[codes[sample.rows]] for codes in partitions]
    everyone = np.hstack(members)
    is_large = everyone.sum(axis=0) >= _MIN_ROWS_TO_RESAMPLE
    by_resample = []
    for done in range(1, _N_RESAMPLES + 1):
        at = _resample(sample, _RESAMPLE_ROWS, rng)
        distances, seed = sample.distances[np.ix_(at, at)], draw_seed(rng)
        by_kmeans = [_match_kmeans(sample.points[at], m[at], seed) for m in members]
        by_resample.append(
            [
                np.concatenate(by_kmeans),
                _match_tree(distances, "ward", everyone[at]),
                _match_tree(_reachability(distances), "single", everyone[at]),
            ]
        )
        scores = np.mean(by_resample, axis=0).max(axis=0)
        if done == _N_FEW_RESAMPLES and scores.min() >= 0.99:
            break
    # The slowest way is tried only where it can change the verdict.
    if (scores[is_large] < HIGHLY_REPRODUCIBLE).any():
        by_walks = []
        count = np.clip(2_000 // len(sample.rows), _N_FEW_RESAMPLES, _N_RESAMPLES)
        for _ in range(count):
            at = _resample(sample, _WALK_ROWS, rng)
            distances = _walk_distances(sample.distances[np.ix_(at, at)])
            by_walks.append(_match_tree(distances, "average", everyone[at]))
        scores = np.maximum(scores, np.mean(by_walks, axis=0))
    ends = np.cumsum([m.shape[1] for m in members])
    return np.split(np.where(is_large, scores, np.nan), ends[:-1])


def _resample(sample: Sample, size: int, rng: np.random.Generator) -> Indices:
    """Return about so many positions in the sample, with some from every stratum."""
    share = min(max(size, 20 * len(sample.strata)) / len(sample.rows), 2 / 3)
    sizes = [
        max(round(share * len(rows)), min(15, -(-2 * len(rows) // 3)))
        for rows in sample.strata
    ]
    return np.concatenate(sample_within(sample.strata, sizes, sample.subjects, rng))


def _best_match(shared: Floats, sizes: Floats, members: Floats) -> Floats:
    """Return each cluster's best Jaccard index, from the rows it shares with groups."""
    return (shared / (sizes[:, None] + members.sum(axis=0) - shared)).max(axis=0)


def _match_kmeans(points: Floats, members: Floats, seed: int) -> Floats:
    k = members.shape[1]
    found = np.eye(k)[kmeans_path(points, [k], seed=seed, n_init=2).labels[0]]
    return _best_match(found.T @ members, found.sum(axis=0), members)


def _match_tree(distances: Floats, method: str, members: Floats) -> Floats:
    # The root is left out: it would match a large cluster without finding anything.
    tree = linkage(squareform(distances, checks=False), method)[:-1]
    branches = list(members)
    for left, right in tree[:, :2].astype(int).tolist():
        branches.append(branches[left] + branches[right])
    sizes = np.r_[np.ones(len(members)), tree[:, 3]]
    return _best_match(np.array(branches), sizes, members)


def _reachability(distances: Floats) -> Floats:
    """Stretch distances in sparse places, so that strays do not chain clusters."""
    rank = min(3, len(distances) - 1)
    core = np.partition(distances, rank, axis=1)[:, rank]
    return np.maximum(distances, np.maximum.outer(core, core))


def _walk_distances(distances: Floats) -> Floats:
    """Return how differently short random walks from each two rows end, from 0 to 1."""
    count = min(_N_NEIGHBOURS, len(distances) - 1)
    reach = np.partition(distances, count, axis=1)[:, [count]]
    is_near = (distances <= reach).astype(np.float32)
    # Rows that are each other's neighbours have the strongest link.
    links = is_near * is_near.T + (is_near + is_near.T) / 4
    ends = links / links.sum(axis=1, keepdims=True)
    for _ in range(_N_DOUBLINGS):
        ends = ends @ ends
    roots = np.sqrt(ends)
    apart = np.clip(1 - roots @ roots.T, 0, None)
    # Where walks never meet, the plain distance decides.
    return apart + 1e-6 * distances / (distances.max() or 1)
