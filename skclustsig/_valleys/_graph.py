"""The neighbour graph: which rows touch, and small pieces that follow thin shapes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from skclustsig._geometry._partitions import renumber, split_by
from skclustsig._geometry._samples import nearest_point
from skclustsig._typing import Floats, Indices, Labels
from skclustsig._valleys._graph_kernel import (
    both_ways,
    components,
    move_strays,
    shared_neighbours,
    smallest_in_rows,
    votes_of,
)
from skclustsig._valleys._pieces_kernel import join_points
from skclustsig._valleys._valley_kernel import Necks, contacts

# The nearest ten say how alike two rows' surroundings are. Ten more, with little
# weight, carry the graph across the gaps that chance leaves in a thin shape.
_N_CLOSE = 10
_N_EDGES = 20
_N_NEIGHBOURS = 48
_BLOCK_CELLS = 100_000
# The ratio is above 0.9 for a convex lump, and below 0.75 for a helix or a roll.
_THIN_RATIO, _THIN_ROWS = 0.8, 400


@dataclass(frozen=True)
class Graph:
    """A connected graph on points; its edges are sorted from the densest place on."""

    points: Floats
    edges: Indices
    weights: Floats
    #: Each point's nearest others, in order; the first of them are its edges.
    nearest: Indices
    #: Each point's mean distance to its nearest few.
    radius: Floats
    #: Each point's island: no edge but a bridge leads from one to another.
    islands: Indices

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The symmetric matrix of weights."""
        shape = (len(self.points),) * 2
        one_way = sparse.coo_array((self.weights, tuple(self.edges.T)), shape=shape)
        return (one_way + one_way.T).tocsr()

    @property
    def necks(self) -> Necks:
        """A new counter of links between groups of the points."""
        return Necks(np.ascontiguousarray(self.points), self.nearest)

    @cached_property
    def close_links(self) -> tuple[Indices, Indices]:
        """The links of each point with its nearest few: their starts, and far ends."""
        return both_ways(_edges_to(self.nearest[:, :_N_CLOSE]), len(self.points))[:2]

    def contacts(self, border: Indices) -> Indices:
        """Return a border's edges, less those that only reach across from afar."""
        return contacts(self.edges, self.weights, border)

    def votes(self, labels: Indices) -> Floats:
        """Return, for each point and label, the weight of its neighbours with it."""
        return votes_of(self.edges, self.weights, labels, labels.max() + 1)


def _edges_to(lists: Indices) -> Indices:
    """Return an edge from each point to each point in its list."""
    n, k = lists.shape
    return np.column_stack([np.repeat(np.arange(n), k), lists.ravel()])


def nearest_others(points: Floats, k: int) -> tuple[Floats, Indices]:
    """Return the distances to each point's k nearest others, and their numbers."""
    # For so many neighbours of so few points, this beats scikit-learn's trees.
    points = points - points.mean(axis=0)
    norms = np.square(points).sum(axis=1)
    padded = np.column_stack([points, np.ones(len(points))])
    terms = np.vstack([-2 * points.T, norms])
    nearest = np.empty((len(points), k), dtype=np.intp)
    squares = np.empty(nearest.shape)
    size = max(_BLOCK_CELLS // len(points), 16)
    for start in range(0, len(points), size):
        rows = slice(start, start + size)
        block = padded[rows] @ terms
        smallest_in_rows(block, start, nearest[rows])
        squares[rows] = np.take_along_axis(block, nearest[rows], axis=1)
    return np.sqrt((squares + norms[:, None]).clip(0)), nearest


def neighbour_graph(points: Floats) -> Graph:
    """Join each point to its nearest, weighted by the neighbours that they share."""
    n = len(points)
    k, n_close = min(_N_EDGES, n - 1), min(_N_CLOSE, n - 1)
    lengths, nearest = nearest_others(points, min(_N_NEIGHBOURS, n - 1))
    shared = shared_neighbours(nearest, k, n_close) / (n_close + 1)
    weights = (shared**2 + 1e-3) * np.exp(-3 * np.arange(k) / n_close)

    edges = _edges_to(nearest[:, :k])
    islands = renumber(components(edges, n))
    bridges, spans = _bridges(points, islands)
    edges = np.concatenate([edges, bridges])
    weights = np.append(weights, np.full(len(bridges), 1e-9))
    radius = lengths[:, :n_close].mean(axis=1)
    sparseness = np.append(lengths[:, :k], spans)
    sparseness += (radius[edges[:, 0]] + radius[edges[:, 1]]) / 2
    order = np.argsort(sparseness)
    edges, weights = edges.take(order, axis=0), weights[order]
    return Graph(points, edges, weights, nearest, radius, islands)


def _bridges(points: Floats, islands: Indices) -> tuple[Indices, Floats]:
    """Return the shortest edges that connect the islands, and their lengths."""
    bridges, parts = np.empty((0, 2), dtype=np.intp), islands
    while parts.any():
        for inside in sorted(split_by(parts), key=len)[:-1]:
            outside = np.flatnonzero(parts != parts[inside[0]])
            nearest = outside[nearest_point(points[inside], points[outside])]
            best = np.square(points[inside] - points[nearest]).sum(axis=1).argmin()
            bridges = np.concatenate([bridges, [[inside[best], nearest[best]]]])
        parts = renumber(components(islands[bridges], islands.max() + 1))[islands]
    spans = np.linalg.norm(points[bridges[:, 0]] - points[bridges[:, 1]], axis=1)
    return bridges, spans


def is_thin(rows: Floats, ratio: float = _THIN_RATIO) -> bool:
    """Tell whether rows lie along a curve or a sheet that bends in their widest axes.

    They are then much closer together than they are with each axis shuffled.
    """
    rows = rows[:: 1 + len(rows) // _THIN_ROWS]
    if len(rows) < 2 * _N_CLOSE or rows.shape[1] == 1:
        return False
    rows = rows - rows.mean(axis=0)
    rows = rows @ np.linalg.eigh(rows.T @ rows)[1][:, -3:]
    # This is a measure of shape, which any few shuffles serve: it needs no seed.
    shuffle = np.random.default_rng(0).permuted
    copies = [rows, *(shuffle(rows, axis=0) for _ in range(_THIN_ROWS // len(rows)))]
    gaps = [nearest_others(each, 3)[0].mean() for each in copies[:6]]
    return bool(gaps[0] < ratio * np.mean(gaps[1:]))


def graph_pieces(graph: Graph, min_size: int) -> Indices:
    """Join points by average linkage on the graph until each piece has ``min_size``."""
    starts, others, numbers = both_ways(graph.edges, len(graph.points))
    return renumber(join_points(starts, others, graph.weights[numbers], min_size))


def without_strays(graph: Graph, labels: Labels) -> Indices:
    """Give a point whose neighbours nearly all lie in another piece to that piece."""
    pieces = labels.astype(np.intp)
    move_strays(graph.edges, graph.weights, pieces, pieces.max() + 1)
    return pieces
