"""Merge pieces, those with the least evidence of a valley between them first."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from skclustsig._geometry._partitions import renumber
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._graph import Graph
from skclustsig._valleys._valley_kernel import Gauge, Merger

# Pairs with less evidence than this show no sign of a valley, and merge at once.
FIRST_LEVEL = 1.0

#: The rows of two groups, and the numbers of the edges between them.
Pair = tuple[Indices, Indices, Indices]
#: Yields the evidence of each pair, to a loop that may stop early.
PairTest = Callable[[Iterator[Pair]], Iterable[float]]


@dataclass(frozen=True)
class MergeTree:
    """Merges, numbered as in SciPy's linkage, and the evidence that each overrode.

    Each level is the most evidence of that merge and those before it.
    """

    children: Indices
    levels: Floats

    @property
    def top(self) -> float:
        """The highest level at which two or more groups are left."""
        return float(self.levels[-1]) if len(self.levels) else -np.inf

    def cut(self, level: float) -> Indices:
        """Return each piece's group after the merges up to ``level``."""
        return renumber(self._roots(level))

    def above(self, level: float, names: Indices) -> "MergeTree":
        """Return the tree over the groups of ``cut(level)``, numbered by ``names``."""
        n_pieces, n_groups = len(self.levels) + 1, len(names)
        n_below = n_pieces - n_groups
        number = np.arange(2 * n_pieces - 1) - 2 * n_below
        number[np.unique(self._roots(level))] = names
        return MergeTree(number[self.children[n_below:]], self.levels[n_below:])

    def members(self) -> list[list[int]]:
        """Return the pieces in each piece, and then in each merge."""
        members = [[piece] for piece in range(len(self.levels) + 1)]
        for first, second in self.children:
            members.append(members[first] + members[second])
        return members

    def capped(self, caps: Floats) -> "MergeTree":
        """Lower each merge, and those within it, to its cap; and sort them again."""
        n_pieces = len(self.levels) + 1
        levels = np.r_[np.zeros(n_pieces), np.minimum(self.levels, caps)]
        for merge in range(n_pieces - 2, -1, -1):
            inner = self.children[merge]
            levels[inner] = np.minimum(levels[inner], levels[n_pieces + merge])
        order = np.argsort(levels[n_pieces:], kind="stable")
        number = np.r_[np.arange(n_pieces), n_pieces + np.argsort(order)]
        return MergeTree(number[self.children[order]], levels[n_pieces:][order])

    def linkage(self) -> Floats:
        """Return the tree in SciPy's format, with the evidence as the height."""
        counts = [len(pieces) for pieces in self.members()[len(self.levels) + 1 :]]
        return np.c_[np.sort(self.children), self.levels.clip(0), counts]

    def _roots(self, level: float) -> Indices:
        n_pieces = len(self.levels) + 1
        n_merges = int(np.searchsorted(self.levels, level, side="right"))
        root = np.arange(n_pieces + n_merges)
        for merge in range(n_merges - 1, -1, -1):
            root[self.children[merge]] = root[n_pieces + merge]
        return root[:n_pieces]


NO_MERGES = MergeTree(np.empty((0, 2), dtype=np.intp), np.empty(0))


def merge_pieces(
    graph: Graph,
    pieces: Indices,
    rows: Indices,
    owners: Indices,
    test: Gauge | PairTest,
    level: float = FIRST_LEVEL,
) -> MergeTree:
    """Merge the ``pieces`` of the graph's points into one.

    Each of the ``rows`` is in the piece of the point that ``owners`` gives for it.
    Of the pairs whose evidence is within the ``level``, the most strongly linked goes
    first. When none is left, the level rises to the least evidence. So a piece joins
    its own lump before it meets the next, while it is too small to show a valley.
    """
    if (n_pieces := pieces.max() + 1) == 1:
        return NO_MERGES
    merger = Merger(graph.edges, graph.weights, pieces, n_pieces, rows, owners, level)
    found = merger.by_gauge(test) if isinstance(test, Gauge) else merger.by_test(test)
    return MergeTree(*found)
