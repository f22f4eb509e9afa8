"""The neighbour graph: which rows touch, and small pieces that follow thin shapes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import pairwise_distances_argmin_min
from sklearn.neighbors import NearestNeighbors

from skclustsig._geometry._partitions import renumber
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._neck_kernel import Necks
from skclustsig._valleys._pieces_kernel import join_points

# The nearest ten say how alike two rows' surroundings are. Ten more, with little
# weight, carry the graph across the gaps that chance leaves in a thin shape.
_N_CLOSE = 10
_N_EDGES = 20
_N_NEIGHBOURS = 48


@dataclass(frozen=True)
class Graph:
    """A connected graph on points; its edges are sorted from the densest place on."""

    points: Floats
    edges: Indices
    weights: Floats
    #: Each point's nearest others, in order; the first of them are its edges.
    nearest: Indices

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The symmetric matrix of weights."""
        shape = (len(self.points),) * 2
        one_way = sparse.coo_array((self.weights, tuple(self.edges.T)), shape=shape)
        return (one_way + one_way.T).tocsr()

    @cached_property
    def necks(self) -> Necks:
        """The counter of links between groups of the points."""
        return Necks(np.ascontiguousarray(self.points), self.nearest)

    @cached_property
    def close_links(self) -> sparse.csr_array:
        """The symmetric matrix that links each point to its nearest few."""
        one_way = _membership(self.nearest[:, :_N_CLOSE])
        return (one_way + one_way.T).tocsr()

    def contacts(self, border: Indices) -> Indices:
        """Return a border's edges, less those that only reach across from afar."""
        weights = self.weights[border]
        return self.edges[border[weights >= 0.05 * weights.max()]]

    def votes(self, labels: Indices) -> Floats:
        """Return, for each point and label, the weight of its neighbours with it."""
        return self.matrix @ np.eye(labels.max() + 1)[labels]


def _membership(lists: Indices) -> sparse.csr_array:
    """Return the square matrix with a 1 for each point in each point's list."""
    n, k = lists.shape
    parts = np.ones(n * k), lists.ravel(), np.arange(n + 1) * k
    return sparse.csr_array(parts, shape=(n, n))


def neighbour_graph(points: Floats) -> Graph:
    """Join each point to its nearest, weighted by the neighbours that they share."""
    n = len(points)
    k, n_close = min(_N_EDGES, n - 1), min(_N_CLOSE, n - 1)
    search = NearestNeighbors(n_neighbors=min(_N_NEIGHBOURS, n - 1))
    lengths, nearest = search.fit(points).kneighbors()
    member = _membership(np.c_[np.arange(n), nearest[:, :n_close]])
    edges = np.c_[np.repeat(np.arange(n), k), nearest[:, :k].ravel()]
    shared = (member @ member.T)[edges[:, 0], edges[:, 1]] / (n_close + 1)
    weights = (shared**2 + 1e-3) * np.tile(np.exp(-3 * np.arange(k) / n_close), n)

    bridges, spans = _bridges(points, edges)
    edges = np.r_[edges, bridges]
    weights = np.r_[weights, np.full(len(bridges), 1e-9)]
    radius = lengths[:, :n_close].mean(axis=1)
    sparseness = np.r_[lengths[:, :k].ravel(), spans] + radius[edges].mean(axis=1)
    order = np.argsort(sparseness, kind="stable")
    return Graph(points, edges[order], weights[order], nearest)


def _bridges(points: Floats, edges: Indices) -> tuple[Indices, Floats]:
    """Return the shortest edges that connect the graph, and their lengths."""
    bridges, spans = edges[:0], np.empty(0)
    while True:
        ends = np.r_[edges, bridges].T
        shape = (len(points),) * 2
        graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=shape)
        n_parts, parts = connected_components(graph, directed=False)
        if n_parts == 1:
            return bridges, spans
        for part in np.argsort(np.bincount(parts))[:-1]:
            inside, outside = (
                np.flatnonzero(parts == part),
                np.flatnonzero(parts != part),
            )
            nearest, gaps = pairwise_distances_argmin_min(
                points[inside], points[outside]
            )
            best = gaps.argmin()
            bridges = np.r_[bridges, [[inside[best], outside[nearest[best]]]]]
            spans = np.r_[spans, gaps[best]]


def graph_pieces(graph: Graph, min_size: int) -> Indices:
    """Join points by average linkage on the graph until each piece has ``min_size``."""
    starts, others = graph.matrix.indptr, graph.matrix.indices
    starts, others = starts.astype(np.intp), others.astype(np.intp)
    return renumber(join_points(starts, others, graph.matrix.data, min_size))


def without_strays(graph: Graph, labels: Indices) -> Indices:
    """Give a point whose neighbours nearly all lie in another piece to that piece."""
    for _ in range(2):
        votes = graph.votes(labels)
        own = votes[np.arange(len(labels)), labels]
        labels = np.where(4 * own < votes.max(axis=1), votes.argmax(axis=1), labels)
    return renumber(labels)
