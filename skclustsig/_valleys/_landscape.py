"""All rows for measuring valleys, and a sample of them for finding what touches."""

from copy import copy
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from skclustsig._geometry._samples import nearest_point
from skclustsig._input._limits import MIN_CLUSTER_SIZE
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._depth import Depth, depth_of, evidence_of_depth, line_between
from skclustsig._valleys._graph import Graph, is_thin, neighbour_graph
from skclustsig._valleys._valley_kernel import MANY_ROWS, Gauge, Valleys

#: No lump is exactly straight, so with enough rows any would show a fainter valley.
AUTO_DEPTH = 0.1
# How far a row is shaken, as a share of its distance to its nearest few.
_SHAKE = 0.3
# With more of a bend, a dip may be only the lump's shape.
_STRAIGHT_BEND = 0.08


class Limits(NamedTuple):
    """The size of the sample; the smallest group and shallowest valley that count."""

    max_samples: int = 4_000
    min_size: int = MIN_CLUSTER_SIZE
    min_depth: float | None = None


class Landscape:
    """The rows ``kept`` of a table in coordinates, with the graph of a sample."""

    def __init__(
        self, rows: Floats, kept: Indices, sample: Indices, limits: Limits
    ) -> None:
        self.rows, self.kept, self.sample, self.limits = rows, kept, sample, limits
        self.points = rows[sample]
        #: Whether the graph's points are all the rows.
        self.is_whole = len(sample) == len(rows)
        self._anchors = rows

    @cached_property
    def graph(self) -> Graph:
        """The neighbour graph of the sample."""
        return neighbour_graph(self.points)

    @property
    def valleys(self) -> Valleys:
        """A new kernel that measures valleys among the rows."""
        links = self.graph.close_links if self.is_whole else None
        return Valleys(self.rows, links, self._anchors)

    def varied(
        self, rows: Floats, kept: Indices, rng: np.random.Generator
    ) -> "Landscape":
        """Return the landscape of another version of the rows, with this one's graph.

        What touches what is much the same in every version, and the graph is dear.
        The rows are shaken a little too. A real valley hardly changes then, while a
        narrow gap that the search picked from many closes.
        """
        other = copy(self)
        other.kept, other.graph = kept, self.graph
        if np.array_equal(kept, self.kept):
            other.kept, other.owner = self.kept, self.owner
        else:
            other.owner, other.is_whole = nearest_point(rows, self.points), False
        n_dims, sampled = rows.shape[1], len(self.sample) / len(self.rows)
        shake = _SHAKE * sampled ** (1 / n_dims) / np.sqrt(n_dims) * self.graph.radius
        other.rows = rng.standard_normal(rows.shape)
        other.rows *= shake[other.owner, None]
        other.rows += rows
        return other

    @cached_property
    def owner(self) -> Indices:
        """For each row, the position in the sample of the nearest point."""
        if self.is_whole:
            return self.sample
        owner = nearest_point(self.rows, self.points)
        owner[self.sample] = np.arange(len(self.sample))
        return owner

    def gauge(
        self, sample: Indices, graph: Graph, n_rows: int, largest: float = np.inf
    ) -> Gauge:
        """Return the measure of evidence on a graph of the rows ``sample``."""
        return Gauge(
            self.valleys,
            # The links of a sample that favours remote rows say nothing of the density.
            graph.necks if self.is_whole else None,
            partial(self._evidence_of_all, n_rows),
            sample,
            graph.edges,
            graph.weights,
            n_rows,
            self.limits.min_size,
            largest,
        )

    def depth(self, first: Indices, second: Indices, border: Indices) -> Depth:
        """Return the depth of the valley between two groups, where it is least."""
        smaller = min(len(first), len(second))
        if smaller >= MANY_ROWS and self._is_straight(first, second):
            return depth_of(line_between(self.rows, first, second))
        edges = self.sample[self.graph.contacts(border)]
        sides = self.valleys.profile(first, second, edges, len(first) + len(second))
        return depth_of(np.concatenate(sides[:2]))

    def pair(self, sides: Indices) -> tuple[Indices, Indices, Indices]:
        """Return the rows marked 1, those marked -1, and the edges between them."""
        ends = sides[self.sample][self.graph.edges]
        border = np.flatnonzero(ends[:, 0] * ends[:, 1] < 0)
        return np.flatnonzero(sides > 0), np.flatnonzero(sides < 0), border

    def fill_noise(self, labels: Indices) -> Indices:
        """Give the rows labelled -1 the label of the nearest labelled point.

        Left out, they would leave valleys where the data has none.
        """
        labels, noise = labels.copy(), labels < 0
        if noise.any():
            known = self.sample[~noise[self.sample]]
            nearest = nearest_point(self.rows[noise], self.rows[known])
            labels[noise] = labels[known[nearest]]
        return labels

    def _is_straight(self, first: Indices, second: Indices) -> bool:
        groups = np.concatenate([first, second]), first, second
        if any(bend > _STRAIGHT_BEND for bend in map(self.valleys.bend, groups)):
            return False
        return not any(is_thin(self.rows[x[:: 1 + len(x) // 200]]) for x in groups[1:])

    def _evidence_of_all(self, n_rows: int, first: Indices, second: Indices) -> float:
        """Return evidence that keeps growing with the rows, unlike a patch's."""
        if not self._is_straight(first, second):
            return -np.inf
        line = line_between(self.rows, first, second)
        least = self.limits.min_depth
        depth = AUTO_DEPTH if least is None else min(least, AUTO_DEPTH)
        # The 1 pays for this second look at the pair.
        return evidence_of_depth(line, depth) - np.log(n_rows / len(line)) - 1
