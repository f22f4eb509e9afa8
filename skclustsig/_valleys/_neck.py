"""The evidence that too few links of the neighbour graph join two groups."""

import numpy as np

from skclustsig._typing import Floats, Indices, Mask
from skclustsig._valleys._graph import Graph

_MAX_NEAR = 100
# With fewer neighbours, the graph of one lump falls apart by chance.
_MIN_K = 6
_N_STEP = 10


def count_links(graph: Graph, first: Indices, second: Indices, k: int) -> Floats:
    """Count the links between two groups, for 1 to k neighbours of each point.

    Other points are passed over, or they would take the place of links.
    """
    side = np.zeros(len(graph.points), dtype=np.int8)
    side[first], side[second] = 1, -1
    both = np.concatenate([first, second])
    beside = side[graph.nearest[both]]
    ranks = np.cumsum(beside != 0, axis=1)[beside == -side[both, None]]
    return np.bincount(ranks, minlength=k + 1)[1 : k + 1].cumsum()


def _around(graph: Graph, group: Indices, site: Floats) -> Mask:
    """Mark a group's points near a site, but not those of another fold of it."""
    squares = np.square(graph.points[group] - site).sum(axis=1)
    order = group[squares.argsort()[: min(len(group) // 2, _MAX_NEAR)]]
    is_open = np.zeros(len(graph.points), dtype=bool)
    is_open[order] = True
    reached = order[:_MIN_K]
    while len(reached):
        is_open[reached] = False
        beside = graph.nearest[reached, :_N_STEP].ravel()
        reached = np.unique(beside[is_open[beside]])
    return np.isin(group, order[~is_open[order]])


def neck_evidence(
    graph: Graph, first: Indices, second: Indices, edge: Indices
) -> float:
    """Return the evidence that two groups, which touch at ``edge``, meet in a neck.

    A cut through one lump severs about as many links as a cut through either group,
    and never fewer than one through a line. This holds whatever the lump's shape.
    """
    n_known = np.isin(graph.nearest[edge], np.r_[first, second]).sum(axis=1).min()
    k = np.arange(1, min(len(first), len(second), n_known + 1))
    if not len(k):
        return 0.0
    along_a_line = k * (k + 3) / 4
    site, inside = graph.points[edge].mean(axis=0), []
    for group in (first, second):
        is_near = _around(graph, group, site)
        inside.append(count_links(graph, group[is_near], group[~is_near], len(k)))
    # Half, as a group that is touched in its middle is cut on both sides.
    expected = np.maximum(along_a_line, np.minimum(*inside) / 2)
    depth = (1 - np.sqrt(count_links(graph, first, second, len(k)) / expected)).clip(0)
    # On a line, this is a little below minus the log of the chance of so few links. A
    # wider lump is as many lines side by side.
    evidence = 0.9 * k * expected / along_a_line * depth**1.5
    return float(evidence[min(_MIN_K, len(k)) - 1 :].max())
