"""The evidence that too few links of the neighbour graph join two groups."""

import numpy as np

from skclustsig._typing import Floats, Indices
from skclustsig._valleys._graph import Graph

_MAX_NEAR = 100
# With fewer neighbours, the graph of one lump falls apart by chance.
_MIN_K = 6


def count_links(graph: Graph, first: Indices, second: Indices, k: int) -> Floats:
    """Count the links between two groups, for 1 to k neighbours of each point."""
    side = np.zeros(len(graph.points), dtype=np.int8)
    side[first], side[second] = 1, -1
    both = np.concatenate([first, second])
    return (side[graph.nearest[both, :k]] == -side[both, None]).sum(axis=0).cumsum()


def neck_evidence(
    graph: Graph, first: Indices, second: Indices, edge: Indices
) -> float:
    """Return the evidence that two groups, which touch at ``edge``, meet in a neck.

    A cut through one lump severs about as many links as a cut through either group,
    and never fewer than one through a line. This holds whatever the lump's shape.
    """
    k = np.arange(1, min(len(first), len(second), graph.nearest.shape[1] + 1))
    along_a_line = k * (k + 3) / 4
    site, inside = graph.points[edge].mean(axis=0), []
    for group in (first, second):
        n_near = min(len(group) // 2, _MAX_NEAR)
        order = np.square(graph.points[group] - site).sum(axis=1).argpartition(n_near)
        near, far = group[order[:n_near]], group[order[n_near:]]
        inside.append(count_links(graph, near, far, len(k)))
    # Half, as a group that is touched in its middle is cut on both sides.
    expected = np.maximum(along_a_line, np.minimum(*inside) / 2)
    depth = (1 - np.sqrt(count_links(graph, first, second, len(k)) / expected)).clip(0)
    # On a line, this is a little below minus the log of the chance of so few links. A
    # wider lump is as many lines side by side.
    evidence = 0.9 * k * expected / along_a_line * depth**1.5
    return float(evidence[min(_MIN_K, len(k)) - 1 :].max())
