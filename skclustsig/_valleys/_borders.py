"""Move the borders of groups to where the valleys are."""

import numpy as np

from skclustsig._geometry._partitions import split_by
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._graph import Graph
from skclustsig._valleys._landscape import Landscape

_MAX_BEND = 0.15
_DEGREES_OF_FREEDOM = 10
# If a group loses more of its points, EM is on its way to other groups.
_MOST_MOVED = 0.2


def tidy_borders(
    landscape: Landscape, sample: Indices, graph: Graph, labels: Indices
) -> Indices:
    """Move points on a border to the likelier side, between groups that are straight.

    The pieces' borders only roughly follow the valleys. These are steps of EM for a
    mixture of t distributions, in which a point can join only a group that it touches.
    ``graph`` is that of the landscape's rows ``sample``.
    """
    points, groups = graph.points, split_by(labels)
    bends = list(map(landscape.valleys.bend, (sample[group] for group in groups)))
    is_straight = np.less(bends, _MAX_BEND)
    start, shares = labels, np.eye(len(groups))[labels]
    sizes = np.bincount(labels)
    most = np.minimum(_MOST_MOVED * sizes, (sizes - landscape.limits.min_size).clip(0))
    for _ in range(5):
        votes = graph.votes(labels)
        is_open = votes > 0.01 * votes.sum(axis=1, keepdims=True)
        is_open &= is_straight & is_straight[labels, None]
        is_open[np.arange(len(labels)), labels] = True
        if is_open.sum() == len(labels):
            break
        scores = np.full(shares.shape, -np.inf)
        scores[np.arange(len(labels)), labels] = 0
        is_open &= is_open.sum(axis=1, keepdims=True) > 1
        for group in np.flatnonzero(is_open.any(axis=0)):
            rows = is_open[:, group]
            scores[rows, group] = _log_density(points, shares[:, group], points[rows])
        moved = scores.argmax(axis=1)
        if (np.bincount(start[moved != start], minlength=len(groups)) > most).any():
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
