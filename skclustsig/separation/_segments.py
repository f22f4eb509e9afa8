"""Segments: as many groups as were asked for, or those that reproducible cuts give."""

from typing import Literal

import numpy as np

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import cut_tree, renumber, split_by
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices
from skclustsig.separation._divide import core_and_halo, divide_groups, join_groups

# Groups that are already apart divide the rows usefully, however long they are, unless
# one of them holds nearly all.
DOMINANT_SHARE = 0.9
# A cut must remove this share of the whole data's variance to be worth having.
_MIN_SHARE = 0.12
# On average, the cuts of half-samples must put this share of the rows on its side.
_MIN_AGREEMENT = 0.93
_N_HALVES = 20
_MAX_ROWS = 1_000


def find_segments(
    points: Floats,
    labels: Indices,
    subclusters: Indices,
    linkage: Floats,
    n_segments: int | Literal["auto"],
    min_size: int,
    rng: np.random.Generator,
    *,
    counted: Indices,
) -> Indices:
    """Return each row's segment, numbered from 0 in no particular order.

    ``subclusters`` is nested in ``labels``, and ``linkage`` is the tree over those. A
    number gives exactly that many segments, or a ValueError if the rows are too few.
    Segments are unions of clusters, or lie between the two levels, or within
    subclusters. A cut leaves fewer than ``min_size`` rows only for lack of another.
    ``counted`` holds the numbers of the independent rows, on which "auto" judges a cut.
    """
    if n_segments == "auto":
        return _halve_while_stable(points, subclusters, counted, min_size, rng)
    if n_segments <= labels.max() + 1:
        return renumber(cut_tree(linkage[:, :2].astype(np.intp), n_segments)[labels])
    if n_segments <= subclusters.max() + 1:
        return join_groups(points, labels, subclusters, n_segments, rng)
    return divide_groups(points, subclusters, n_segments, min_size, rng)


def _halve(points: Floats, rng: np.random.Generator) -> Floats:
    return kmeans_path(
        points[:: 1 + len(points) // (4 * _MAX_ROWS)],
        [2],
        seed=draw_seed(rng),
        n_init=3,
    ).centers[0]


def _side(points: Floats, centers: Floats) -> Indices:
    step = centers[1] - centers[0]
    beyond = points @ step > centers.mean(axis=0) @ step
    return beyond.astype(np.intp)


def _halve_while_stable(
    points: Floats,
    labels: Indices,
    counted: Indices,
    min_size: int,
    rng: np.random.Generator,
) -> Indices:
    """Halve a dominant group by k-means, again while the cut is large and stable."""
    segments, counts = labels.copy(), np.zeros(len(labels), dtype=bool)
    counts[counted] = True
    todo = [
        rows for rows in split_by(labels) if len(rows) > DOMINANT_SHARE * len(labels)
    ]
    if not todo:
        return segments
    if (side := core_and_halo(points[todo[0]], rng)) is not None:
        segments[todo[0][side == 1]] = segments.max() + 1
        return segments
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
        # Half-samples that shared subjects or copies would agree on any cut.
        probe = rng.permutation(np.flatnonzero(counts[rows]))[: 2 * _MAX_ROWS]
        if len(probe) < 2 * min_size:
            continue
        part, same = part[probe], np.empty(_N_HALVES)
        for i in range(_N_HALVES):
            half = rng.permutation(part)[: len(part) // 2]
            same[i] = np.mean(_side(part, _halve(half, rng)) == side[probe])
        if np.maximum(same, 1 - same).mean() >= _MIN_AGREEMENT:
            segments[rows[side == 1]] = segments.max() + 1
            todo += [rows[side == 0], rows[side == 1]]
    return segments
