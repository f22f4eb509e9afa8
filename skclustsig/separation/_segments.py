"""Cut clusters further where the cut is reproducible, though no valley shows."""

import numpy as np

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import split_by
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices

# A cut must remove this share of the whole data's variance to be worth having.
_MIN_SHARE = 0.12
# On average, the cuts of half-samples must put this share of the rows on its side.
_MIN_AGREEMENT = 0.93
_N_HALVES = 20
_MAX_ROWS = 1_000


def _halve(points: Floats, rng: np.random.Generator) -> Floats:
    return kmeans_path(
        points[:: 1 + len(points) // (4 * _MAX_ROWS)],
        [2],
        seed=draw_seed(rng),
        n_init=3,
    ).centers[0]


def _side(points: Floats, centers: Floats) -> Indices:
    beyond = (points - centers.mean(axis=0)) @ (centers[1] - centers[0]) > 0
    return beyond.astype(np.intp)


def find_segments(
    points: Floats, labels: Indices, min_size: int, rng: np.random.Generator
) -> Indices:
    """Halve each cluster by k-means, again while the cut is large and stable."""
    segments, todo = labels.copy(), split_by(labels)
    needed = _MIN_SHARE * points.var(axis=0).sum() * len(points)
    while todo:
        rows = todo.pop()
        part = points[rows]
        if len(rows) < 2 * min_size or part.var(axis=0).sum() * len(rows) <= needed:
            continue
        centers = _halve(part, rng)
        side = _side(part, centers)
        sizes = np.bincount(side, minlength=2)
        removed = sizes.prod() / len(rows) * np.square(centers[1] - centers[0]).sum()
        if sizes.min() < min_size or removed <= needed:
            continue
        probe = rng.permutation(len(rows))[: 2 * _MAX_ROWS]
        part, same = part[probe], np.empty(_N_HALVES)
        for i in range(_N_HALVES):
            half = rng.permutation(part)[: len(part) // 2]
            same[i] = np.mean(_side(part, _halve(half, rng)) == side[probe])
        if np.maximum(same, 1 - same).mean() >= _MIN_AGREEMENT:
            segments[rows[side == 1]] = segments.max() + 1
            todo += [rows[side == 0], rows[side == 1]]
    return segments
