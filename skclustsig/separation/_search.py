"""Propose groups: split the data wherever some set of pieces shows a valley."""

from collections.abc import Iterator

import numpy as np

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import renumber, split_by
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._graph import (
    Graph,
    graph_pieces,
    neighbour_graph,
    without_strays,
)
from skclustsig._valleys._landscape import Landscape, Split
from skclustsig._valleys._merging import FIRST_LEVEL, MergeTree

_K_VALUES = (2, 3, 4, 6, 9, 14, 20)
_ROWS_PER_K = 20
_MIN_PIECE = 8
_MAX_GRAPH_PIECES = 150
_MAX_BEND = 0.15
_DEGREES_OF_FREEDOM = 10


def _candidates(
    graph: Graph, level: float, rng: np.random.Generator
) -> Iterator[tuple[Indices, float]]:
    """Yield ways to cut points into pieces, each with the level to start merging at."""
    n = len(graph.points)
    k_values = [k for k in _K_VALUES if k == 2 or _ROWS_PER_K * k <= n]
    for labels in kmeans_path(
        graph.points, k_values, seed=draw_seed(rng), n_init=2
    ).labels:
        yield without_strays(graph, renumber(labels)), min(FIRST_LEVEL, level)
    # These follow curves. Kept waiting by a chance gap, they would join the next curve.
    yield graph_pieces(graph, max(_MIN_PIECE, n // _MAX_GRAPH_PIECES)), level


def propose_splits(
    land: Landscape, owner: Indices, level: float, rng: np.random.Generator
) -> tuple[list[Split], float]:
    """Split the sample, and then each part, while the evidence is above ``level``.

    Each row goes where its ``owner``, a position in the sample, does. Return the
    splits in order, and the most evidence for any split of the whole.
    """
    labels = np.zeros(len(land.sample), dtype=np.intp)
    # A part of the sample, its rows, and the place of each row's owner in that part.
    todo = [(np.arange(len(labels)), np.arange(len(owner)), owner)]
    splits, top = [], -np.inf
    while todo:
        part, rows, owners = todo.pop()
        if len(rows) < 2 * land.min_size or len(part) < 2:
            continue
        is_whole = len(part) == len(labels)
        graph = land.graph if is_whole else neighbour_graph(land.graph.points[part])
        options: list[tuple[Indices, MergeTree]] = []
        for pieces, start in _candidates(graph, level, rng):
            members = [rows[piece] for piece in split_by(pieces[owners])]
            tree = land.merge(land.sample[part], graph, pieces, members, start)
            options.append((pieces, tree))
            # Below the start, merges were not made in the order of their evidence.
            if is_whole and (tree.top > start or start <= FIRST_LEVEL):
                top = max(top, tree.top)
        # Square roots prefer several clear valleys to one overwhelming one.
        margins = [np.sqrt((tree.levels - level).clip(0)).sum() for _, tree in options]
        pieces, tree = options[np.argmax(margins)]
        if tree.top > level:
            groups = tree.cut(level)[pieces]
            labels[part] = labels.max() + 1 + groups
            weakest = tree.levels[tree.levels > level][0]
            splits.append(Split(renumber(labels), weakest, len(rows)))
            for inside, kept in zip(
                split_by(groups), split_by(groups[owners]), strict=True
            ):
                todo.append(
                    (part[inside], rows[kept], np.searchsorted(inside, owners[kept]))
                )
    return splits, top


def tidy_borders(land: Landscape, labels: Indices) -> Indices:
    """Move points on a border to the likelier side, between groups that are straight.

    The pieces' borders only roughly follow the valleys. These are steps of EM for a
    mixture of t distributions, in which a point can join only a group that it touches.
    """
    points, groups = land.graph.points, split_by(labels)
    bends = [land.valleys.bend(land.sample[group]) for group in groups]
    is_straight = np.less(bends, _MAX_BEND)
    shares = np.eye(len(groups))[labels]
    for _ in range(5):
        votes = land.graph.votes(labels)
        is_open = votes > 0.01 * votes.sum(axis=1, keepdims=True)
        is_open &= is_straight & is_straight[labels, None]
        is_open[np.arange(len(labels)), labels] = True
        scores = np.full(shares.shape, -np.inf)
        for group, rows in enumerate(is_open.T):
            scores[rows, group] = _log_density(points, shares[:, group], points[rows])
        moved = scores.argmax(axis=1)
        smallest = np.minimum([len(group) for group in groups], land.min_size)
        if (np.bincount(moved, minlength=len(groups)) < smallest).any():
            break
        labels, shares = moved, np.exp(scores - scores.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
    return labels


def _log_density(points: Floats, weights: Floats, at: Floats) -> Floats:
    """Return, up to a constant, the log of a t density fitted to weighted points."""
    total, d = weights.sum(), points.shape[1]
    points, weights = points[weights > 0], weights[weights > 0]
    mean = weights @ points / total
    scatter = (points - mean).T * weights @ (points - mean)
    # As if two more rows for each dimension had been spread equally in all directions.
    scatter += (2 * np.trace(scatter) / total + 1e-20) * np.eye(d)
    root = np.linalg.cholesky(scatter / (total + 2 * d))
    squares = np.square(np.linalg.solve(root, (at - mean).T)).sum(axis=0)
    tails = (_DEGREES_OF_FREEDOM + d) / 2 * np.log1p(squares / _DEGREES_OF_FREEDOM)
    return np.log(total) - np.log(np.diag(root)).sum() - tails
